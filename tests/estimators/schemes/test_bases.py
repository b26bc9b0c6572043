import numpy as np
import pytest

import thermoc as tc
from tests.estimators.dense import shadows
from thermoc import PauliSum, ThermocError
from thermoc.ir import PauliRotation, Program, gate, state_vector


def hits(bases, h):
    return [sum(all(b[q] == p for q, p in pauli) for b in bases) for pauli in h.paulis if pauli]


@pytest.mark.parametrize("h", [tc.models.xyz(5), tc.models.hubbard(2, 2), PauliSum({"X0 Y99": 1})])
def test_every_term_is_measured(h):
    for bases in (tc.grouped_bases(h), tc.grouped_bases(h, 60), tc.derandomised_bases(h, 60)):
        assert {len(label) for label in bases} == {h.num_qubits}
        assert min(hits(bases, h)) > 0


def test_shots_go_in_proportion_to_the_coefficients():
    assert sorted(tc.grouped_bases(tc.models.xxz(6))) == ["XXXXXX", "YYYYYY", "ZZZZZZ"]
    h = PauliSum({"X0": 3, "Z0": 1})
    for choose in (tc.grouped_bases, tc.derandomised_bases):
        assert hits(choose(h, 400), h) == pytest.approx([300, 100], abs=1)
        assert choose("II", 2) == ["ZZ", "ZZ"]
    with pytest.raises(ThermocError, match="need 2 bases"):
        tc.grouped_bases(h, 1)


def test_derandomising_measures_the_rarest_pauli_more_often_than_chance():
    labels = tc.local_paulis(6)
    counts = hits(tc.derandomised_bases(labels, 180), PauliSum(dict.fromkeys(labels, 1)))
    assert min(counts) >= 0.9 * 180 / 9


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seeds", [12, pytest.param(200, marks=pytest.mark.slow)])
def test_chosen_bases_cut_the_energy_error_of_lih_to_a_third(shared_data, seeds):
    h = tc.load_hamiltonian(shared_data / "hamiltonians" / "symmer_LiH_STO-3G_JW.json")
    excitations = {"Y2 X3 X10 X11": 0.23, "Y2 X3 X4 X11": 0.12, "Y2 X3 X4 X5": 0.08}
    filled = [gate("x", q) for q in range(4)]
    state = Program(12, [filled, map(PauliRotation, excitations, excitations.values())])
    vector, shots = state_vector(state), 10_000
    energy = np.vdot(vector, h.to_sparse() @ vector).real
    errors, bars = {}, {}
    for name, bases, method in [
        ("random, mean", (), "mean"),
        ("random", (), "matched"),
        ("grouped", tc.grouped_bases(h), "matched"),
        ("derandomised", tc.derandomised_bases(h, shots), "matched"),
    ]:
        runs = (shadows(state, shots=shots, bases=bases, seed=seed) for seed in range(seeds))
        found = [tc.estimate(run, h, method=method)[0] for run in runs]
        errors[name] = np.sqrt(np.mean([(e.value - energy) ** 2 for e in found]))
        bars[name] = np.mean([e.error for e in found])
        print(f"{name}: root-mean-square error {errors[name]:.4f}, mean bar {bars[name]:.4f}")
    assert errors["derandomised"] < errors["random"] / 3
    for name in ("grouped", "derandomised"):
        assert errors[name] < errors["random, mean"] / 3 and bars[name] < bars["random"] / 3
        assert errors[name] == pytest.approx(bars[name], rel=3 / (2 * seeds) ** 0.5)
