import math

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

import thermoc as tc
from thermoc.algorithms.partition.ansatz import Ansatz, nested_generators, term_generators
from thermoc.algorithms.partition.exact_probe import ExactProbe
from thermoc.algorithms.partition.measured_probe import MeasuredProbe
from thermoc.algorithms.partition.ratios import Spectrum
from thermoc.algorithms.partition.run_setup import RunSetup
from thermoc.ir import state_vector
from thermoc_backends.registry import get_backend

MODELS = ["xyz:n=2", "tfim:n=2", "diagonal:n=3"]
SERIES = np.array([[1.0, 0.5, -0.3, 0.2], [0.7, -0.9, 0.1, 0.1]])


def sample(model):
    """A Hamiltonian, a state of three gates, and four more generators."""
    h = tc.models.parse(model)
    rng = np.random.default_rng(3)
    pool = term_generators(h)
    gates = [pool[k] for k in rng.permutation(len(pool))]
    return h, Ansatz.start(h).grown(gates[:3]).moved(rng.uniform(0.2, 0.6, 3)), gates[3:7]


def exactly(h):
    return ExactProbe(Spectrum(h), get_backend("direct"))


def on_system(matrix, ansatz):
    return np.kron(matrix, np.eye(1 << (ansatz.num_qubits - ansatz.system)))


def measured(h, shots, overlap="uncompute", backend="direct"):
    setup = RunSetup(get_backend(backend), shots, 0.01, np.random.default_rng(1), 1, None, False)
    return MeasuredProbe(Spectrum(h), setup, overlap)


@pytest.mark.parametrize("model", [*MODELS, "hubbard:rows=1,cols=2"])
def test_the_candidates_start_the_evolution_exactly(model):
    h = tc.models.parse(model)
    start = Ansatz.start(h)
    assert start.num_qubits == h.num_qubits * (1 if "diagonal" in model else 2)
    geometry = exactly(h).geometry(start, term_generators(h))
    cooling = 4 * geometry.force @ np.linalg.pinv(geometry.metric, 1e-5) @ geometry.force
    assert cooling == pytest.approx(np.linalg.eigvalsh(h.to_matrix()).var(), rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_exact_expectations_match_finite_differences_of_the_reference(model):
    h, ansatz, more = sample(model)
    grown = ansatz.grown(more)
    state = state_vector(grown.program())
    shifts = 1e-5 * np.eye(7)
    up, down = ([state_vector(grown.moved(s * d).program()) for d in shifts] for s in (1, -1))
    rows = (np.array(up) - down) / 2e-5
    np.testing.assert_allclose(rows @ state.conj(), 0, atol=1e-8)  # no global phase to remove
    image = on_system(h.to_matrix(), ansatz) @ state
    if ansatz.copies == 2:
        image = (image + np.kron(np.eye(1 << h.num_qubits), h.to_matrix().T) @ state) / 2
    spectrum = Spectrum(h)
    probe = exactly(h)
    geometry = probe.geometry(ansatz, more)
    np.testing.assert_allclose(geometry.metric, (rows.conj() @ rows.T).real, atol=1e-6)
    np.testing.assert_allclose(geometry.force, -(rows.conj() @ image).real / 2, atol=1e-6)
    variance = np.vdot(image, image) - np.vdot(state, image) ** 2
    assert geometry.variance == pytest.approx(variance.real, rel=1e-5)

    values, vectors = np.linalg.eigh(on_system(spectrum.x.to_matrix(), ansatz))
    weights = abs(vectors.conj().T @ state) ** 2
    np.testing.assert_allclose(probe.means(ansatz, SERIES)[0], chebval(values, SERIES.T) @ weights)


@pytest.mark.parametrize(
    ("model", "backend"), [*((m, "direct") for m in MODELS), (MODELS[0], "qsim")]
)
def test_circuits_measure_what_the_exact_probe_gives(model, backend):
    h, ansatz, more = sample(model)
    exact, probe = exactly(h), measured(h, 10_000, backend=backend)
    want, got = exact.geometry(ansatz, more), probe.geometry(ansatz, more)
    assert abs(got.metric - want.metric).max() < 5 * got.metric_error
    assert (abs(got.force - want.force) <= 4 * got.force_error + 1e-12).all()
    assert abs(want.force).max() > 10 * got.force_error.max()
    assert got.variance == pytest.approx(want.variance, abs=0.04 * h.one_norm**2)
    values, covariance = probe.means(ansatz, SERIES)
    assert (abs(values - exact.means(ansatz, SERIES)[0]) < 4 * covariance.diagonal() ** 0.5).all()


@pytest.mark.parametrize("model", ["tfim:n=4", "xxz:n=4", "xyz:n=3", "hubbard:rows=1,cols=2"])
@pytest.mark.parametrize("count", [0, 15, 16, 50])
def test_the_simulator_runs_the_very_circuit_that_a_device_would(model, count):
    h, rng = tc.models.parse(model), np.random.default_rng(count)
    pool = term_generators(h) + nested_generators(h)
    assert len(pool) > len(term_generators(h))
    gates = [pool[k] for k in rng.integers(len(pool), size=count)]
    angles, along = rng.normal(size=(2, count))
    angles[::7] = 0
    simulator = get_backend("direct").purifications(h)
    state = simulator.state(gates, angles)
    want = state_vector(Ansatz.start(h).grown(gates).moved(angles).program())
    np.testing.assert_allclose(simulator.matrix(state).ravel(), want, atol=1e-12)

    # One gate's angle enters as a sine and a cosine, so this difference is its exact derivative.
    shifts = np.pi / 2 * np.eye(count)
    rows = [
        (simulator.state(gates, angles + d) - simulator.state(gates, angles - d)) / 2
        for d in shifts
    ]
    rows = np.array([*rows, simulator.image(state) / h.one_norm])
    np.testing.assert_allclose(simulator.gram(gates, angles, rows[-1]), rows @ rows.T, atol=1e-5)
    moving = simulator.derivative(gates, angles, along)
    np.testing.assert_allclose(moving, along @ rows[:-1], atol=1e-12)
    if count:
        assert simulator.slopes(state, moving, gates[-1:]) == pytest.approx(rows[-2] @ moving)


@pytest.mark.parametrize(
    ("terms", "size"),
    [
        (tc.models.tfim(5).items(), math.comb(10, 5)),  # free fermions
        ([*tc.models.tfim(5).items(), (0.3, "Z2")], (4**5 + 2**5) // 2),  # real and symmetric
        (tc.models.xyz(3).items(), 4**3),
        (tc.models.diagonal(5).items(), 2**5),
    ],
)
def test_the_sector_follows_from_the_terms_in_any_order_and_strength(terms, size):
    h, rng = tc.PauliSum(terms), np.random.default_rng(0)
    places = rng.permutation(h.num_qubits)
    other = [
        (c * rng.uniform(0.5, 2), " ".join(f"{a}{places[q]}" for q, a in p)) for c, p in h.items()
    ]
    for each in (h, tc.PauliSum(other)):
        assert get_backend("direct").purifications(each).size == size


def test_the_covariance_of_two_series_is_that_of_repeated_runs():
    h, ansatz, _ = sample("tfim:n=2")
    probe = measured(h, 200)
    values, covariances = zip(*(probe.means(ansatz, SERIES) for _ in range(150)), strict=True)
    found = np.cov(np.transpose(values))
    np.testing.assert_allclose(
        np.mean(covariances, 0), found, atol=4 * found.max() * (2 / 150) ** 0.5
    )


@pytest.mark.parametrize("kind", ["uncompute", "pauli", "block:2", "clifford"])
def test_each_kind_of_overlap(kind):
    h, a, _ = sample("diagonal:n=3")
    b = a.moved(np.full(3, 0.4))
    want = abs(np.vdot(state_vector(a.program()), state_vector(b.program()))) ** 2
    assert 0.2 < want < 0.8
    assert exactly(h).overlap(a, b) == pytest.approx(want)
    # A snapshot of three qubits has a standard deviation below 2 on either side.
    assert measured(h, 8000, kind).overlap(a, b) == pytest.approx(want, abs=3 * 2 / 4000**0.5)
