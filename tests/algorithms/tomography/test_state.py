from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chisquare

import thermoc as tc
from thermoc.algorithms.tomography.architecture import Architecture
from thermoc.algorithms.tomography.bitstrings import to_indices

FIXTURE = Path(__file__).parents[2] / "fixtures" / "neural-state-v1.zip"


def random_state(shape, seed, spread=0.15):
    rng = np.random.default_rng(seed)
    weights = (shape.initial(rng) + rng.normal(0, spread, shape.size) for _ in range(2))
    return tc.NeuralState(shape, *weights)


@pytest.fixture(scope="module")
def small():
    return random_state(Architecture(3, 2, 4, 16), 0)


@pytest.fixture(scope="module")
def wide():
    """Just too wide to be summed over, so its predictions are sampled."""
    state = random_state(Architecture(13, 1, 2, 4), 1, spread=0.4)
    return state, state.amplitudes()


def expectation(vector, observable):
    n = len(vector).bit_length() - 1
    terms = [(1, observable)] if isinstance(observable, str) else observable.terms
    return np.vdot(vector, tc.PauliSum(terms, n).to_sparse() @ vector).real


def test_samples_follow_the_normalised_amplitudes(small, wide):
    assert np.linalg.norm(wide[1]) == pytest.approx(1, abs=1e-5)
    chances = abs(small.amplitudes()) ** 2
    assert chances.max() > 3 * chances.min()
    samples = small.sample(20_000, seed=1)
    counts = np.bincount(to_indices(samples), minlength=8)
    assert chisquare(counts, 20_000 * chances / chances.sum()).pvalue > 1e-3
    assert np.array_equal(samples[:300], small.sample(300, seed=1))


def test_amplitudes_take_text_or_bits_with_qubit_zero_first(small):
    vector = small.amplitudes()
    assert small.amplitudes("100") == pytest.approx(vector[[4]])
    assert small.amplitudes(["011", "100", "011"]) == pytest.approx(vector[[3, 4, 3]])
    assert small.amplitudes([[1, 1, 0]]) == pytest.approx(vector[[6]])
    assert small.amplitudes([]).shape == (0,)


@pytest.mark.parametrize("strings", ["01", "012", ["010", "1"], [[0, 1, 2]], 5, [None]])
def test_bad_bitstrings(small, strings):
    with pytest.raises(tc.ThermocError, match="has 3 bits"):
        small.amplitudes(strings)


def test_summed_expectations_equal_the_matrices(small):
    observables = [*tc.local_paulis(3, 3), "III", tc.models.xyz(3) + 2.0]
    found = small.expectations(observables)
    truths = [expectation(small.amplitudes(), observable) for observable in observables]
    assert found.values_array == pytest.approx(truths, abs=1e-5)
    assert not found.errors_array.any()
    with pytest.raises(tc.ThermocError, match="spans 4 qubits"):
        small.expectations("Z3")


def test_sampled_expectations_lie_within_their_errors(wide):
    state, vector = wide
    observables = ["Z0", "Y1", "X2 Y12", "XYZXYZXYZXYZX", tc.models.tfim(3) + 1.0]
    found = state.expectations(observables, samples=3000, seed=2)
    truths = np.array([expectation(vector, observable) for observable in observables])
    assert (abs(found.values_array - truths) < 4 * found.errors_array).all()
    assert (abs(truths) > 8 * found.errors_array).sum() >= 3


def test_fidelity_with_each_kind_of_state(small):
    other = random_state(Architecture(3, 2, 4, 16), 5)
    programs = [tc.target_state("ghz:n=3"), tc.target_state("heisenberg:n=3")]
    pairs = [(program, tc.ir.state_vector(program)) for program in programs]
    for given, vector in [*pairs, (other, other.amplitudes()), (3 * np.eye(8)[2], np.eye(8)[2])]:
        truth = abs(np.vdot(vector, small.amplitudes())) ** 2
        assert small.fidelity(given).value == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("other", [np.ones(4), np.ones(7), np.zeros(8), ["a"], "ghz:n=4"])
def test_bad_states_to_compare_with(small, other):
    with pytest.raises(tc.ThermocError, match=r"qubits|finite amplitudes"):
        small.fidelity(other)


def test_sampled_fidelity_lies_within_its_error(wide):
    state, vector = wide
    other = vector * np.exp(1j * np.random.default_rng(3).normal(0, 0.8, len(vector)))
    plus = tc.Program(13, [tc.ir.gate("h", q) for q in range(13)])
    for given, dense in ((other, other), (plus, tc.ir.state_vector(plus))):
        found = state.fidelity(given, samples=3000, seed=4)
        assert abs(found.value - abs(np.vdot(dense, vector)) ** 2) < 4 * found.error < 0.1
    assert state.fidelity(state, samples=256, seed=1).value == pytest.approx(1)


def test_fidelity_from_shadows(small):
    program = tc.target_state("heisenberg:n=3")
    record = tc.run(tc.shadow_program(program, "clifford"), "direct", shots=8000, seed=1)
    found = small.fidelity(record)
    assert abs(found.value - small.fidelity(program).value) < 4 * found.error < 0.06
    with pytest.raises(tc.ThermocError, match="needs Clifford shadows"):
        small.fidelity(tc.run(tc.shadow_program(program), "direct", shots=5, seed=1))


def test_shadow_fidelity_warns_when_the_samples_miss_much_of_the_state(wide):
    record = tc.run(tc.shadow_program(tc.Program(13), "clifford"), "stim", shots=20, seed=1)
    with pytest.warns(UserWarning, match="Raise samples"):
        wide[0].fidelity(record, samples=256, seed=1)


def test_saving_and_loading(small, tmp_path):
    path = tmp_path / "state.zip"
    small.save(path)
    assert np.array_equal(tc.NeuralState.load(path).amplitudes(), small.amplitudes())
    with pytest.raises(tc.ThermocError, match="already exists"):
        small.save(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(tc.ThermocError, match="damaged"):
        tc.NeuralState.load(path)


def test_a_stored_state_still_means_the_same():
    state = tc.NeuralState.load(FIXTURE)
    assert state.fidelity([1, 0, 0, 0, 0, 0, 0, 1j]).value > 0.99
    assert "3 qubits" in repr(state)
