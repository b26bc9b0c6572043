import itertools

import numpy as np
import pytest

import thermoc as tc
from tests.estimators import dense
from tests.estimators.dense import ghz, pieces, shadows
from thermoc import ThermocError
from thermoc.ir import Program, gate, random_clifford, state_vector

DESIGN = ["".join(letters) for letters in itertools.product("XYZ", repeat=3)]


@pytest.mark.parametrize(
    ("ensemble", "shots", "options"),
    [
        ("pauli", 600, {}),
        ("pauli", 200, {}),
        ("fixed", 270, {"bases": DESIGN}),
        ("block:2", 300, {}),
        ("clifford", 300, {}),
        ("clifford", 500, {"shots_per_setting": 10}),
    ],
)
def test_fidelity_is_unbiased_and_covers(ensemble, shots, options):
    state = dense.random_program(4)
    rho = dense.density(state, [0, 1, 2])
    runs = list(pieces(shadows(state, ensemble, shots=80 * shots, qubits=[0, 1, 2], **options), 80))
    vector, clifford = np.linalg.eigh(rho)[1][:, -1], Program(3, [random_clifford(range(3), 2)])
    for target, amplitudes in [(vector, vector), (clifford, state_vector(clifford))]:
        found = [tc.fidelity(run, target) for run in runs]
        dense.assert_unbiased_and_covering(found, (amplitudes.conj() @ rho @ amplitudes).real)


@pytest.mark.filterwarnings("ignore:With . separately")
@pytest.mark.parametrize("ensemble", ["pauli", "block:2", "block:3", "clifford"])
def test_stabilizer_and_dense_arithmetic_agree(ensemble):
    record = shadows(dense.random_program(5), ensemble, shots=200)
    for seed in range(3):
        target = Program(5, [random_clifford(range(5), seed)])
        fast, plain = tc.fidelity(record, target), tc.fidelity(record, state_vector(target))
        assert (fast.value, fast.error) == pytest.approx((plain.value, plain.error), abs=1e-6)


@pytest.mark.parametrize(("n", "shots"), [(50, 2000), (70, 400)])
def test_wide_ghz_states(n, shots):
    record = shadows(ghz(n), "clifford", shots=shots, backend="stim")
    found = tc.fidelity(record, ghz(n))
    dense.assert_close(found, 1)
    assert found.error**2 * shots < 3  # Eq. 8, for a projector
    dense.assert_close(tc.fidelity(record, ghz(n).then(gate("s", n - 1))), 0.5)
    dense.assert_close(tc.fidelity(record, ghz(n).then(gate("z", 0))), 0)


def test_a_program_that_is_not_clifford():
    state = dense.random_program(6)
    dense.assert_close(tc.fidelity(shadows(state, "clifford", shots=1000), state), 1)


def test_local_shadows_of_a_wide_state_warn_or_are_refused():
    with pytest.warns(UserWarning, match="rare shots"):
        tc.fidelity(shadows(ghz(12), shots=100), ghz(12))
    with pytest.raises(ThermocError, match="'clifford'"):
        tc.fidelity(shadows(ghz(40), shots=10, backend="stim"), ghz(40))


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (ghz(3), "has 3 qubits"),
        ([1, 0], "4 amplitudes"),
        ([1, 1, 0, 0], "Normalise"),
        ([np.nan, 0, 0, 0], "Normalise"),
        ("ghz", "Program or a vector"),
    ],
)
def test_bad_states(target, message):
    with pytest.raises(ThermocError, match=message):
        tc.fidelity(shadows(ghz(2), shots=10), target)
