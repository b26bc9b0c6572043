import numpy as np
import pytest
from scipy.linalg import expm

import thermoc as tc
from tests.estimators.dense import expectation, pauli_matrix
from thermoc import PauliSum, ThermocError


@pytest.mark.parametrize("beta", [0, 1e-9, 0.8, 20])
@pytest.mark.parametrize(
    "h",
    [
        tc.models.xyz(3),
        tc.models.xxz(3),
        tc.models.diagonal(3),
        PauliSum({"Y1": 1}, 3),
        PauliSum({"": 2}, 3),
    ],
)
def test_against_the_matrix_exponential(h, beta):
    matrix = sum(c * pauli_matrix(label, 3) for c, label in h.terms)
    weights = expm(-beta * matrix)
    rho, exact = weights / np.trace(weights), tc.exact_gibbs(h, beta)
    energy, log_z = expectation(rho, h), np.log(np.trace(weights).real)
    capacity = beta**2 * (np.trace(rho @ matrix @ matrix).real - energy**2)
    found = (exact.log_z, exact.energy, exact.entropy, exact.heat_capacity, exact.free_energy)
    free_energy = -log_z / beta if beta else -np.inf
    expected = (log_z, energy, log_z + beta * energy, capacity, free_energy)
    assert found == pytest.approx(expected, rel=1e-12, abs=1e-8)
    np.testing.assert_allclose(exact.density_matrix, rho, atol=1e-10)
    np.testing.assert_allclose(exact.populations, np.linalg.eigvalsh(rho)[::-1], atol=1e-10)
    observables = [*tc.local_paulis(3, 3), h]
    truths = [expectation(rho, o) for o in observables]
    np.testing.assert_allclose(exact.expectations(observables), truths, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "beta", "log_z"),
    [
        ("xxz:n=10", 1, 11.630567),
        ("diagonal:n=16", 3, 0.594106),
        ("hubbard:rows=2,cols=3", 4, 24.374868),
    ],
)
def test_known_partition_functions(model, beta, log_z):
    assert tc.exact_gibbs(tc.models.parse(model), beta).log_z == pytest.approx(log_z, abs=1e-6)


def test_refusals():
    for call, message in [
        (lambda: tc.exact_gibbs(tc.models.xxz(40), 1), "too large to diagonalise"),
        (lambda: tc.exact_gibbs(tc.models.tfim(13), 1), "too large to diagonalise"),
        (lambda: tc.exact_gibbs(tc.models.ising(13), 1).density_matrix, "too large"),
        (lambda: tc.exact_gibbs(tc.models.xxz(2), -1), "beta"),
        (lambda: tc.exact_gibbs("xxz:n=2", 1), "PauliSum"),
        (lambda: tc.exact_gibbs(tc.models.xxz(2), 1).expectations("Z2"), "qubit 2"),
    ]:
        with pytest.raises(ThermocError, match=message):
            call()


def test_a_sector_against_the_projected_matrix():
    h, sector = tc.models.hubbard(1, 2), {range(2): 1, range(2, 4): 1}
    inside = [0b0101, 0b0110, 0b1001, 0b1010]
    energies, vectors = np.linalg.eigh(h.to_sparse().toarray()[np.ix_(inside, inside)])
    rho = np.zeros((16, 16), dtype=complex)
    rho[np.ix_(inside, inside)] = vectors * np.exp(-0.7 * energies) @ vectors.conj().T
    found, labels = tc.exact_gibbs(h, 0.7, sector=sector), tc.local_paulis(4)
    assert found.log_z == pytest.approx(np.log(np.trace(rho).real))
    rho /= np.trace(rho)
    np.testing.assert_allclose(found.density_matrix, rho, atol=1e-12)
    truths = [expectation(rho, label) for label in labels]
    np.testing.assert_allclose(found.expectations(labels), truths, atol=1e-12)
