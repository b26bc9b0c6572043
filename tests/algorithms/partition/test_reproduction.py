"""The figures of docs/partition-function.md. Run with -s to see them."""

import math
import time
import warnings

import numpy as np
import pytest

import thermoc as tc

pytestmark = pytest.mark.slow

# ln Z at beta = 2, 3 and 4, from free fermions, a binomial sum and sector diagonalisation.
EXACT = {
    "tfim:n=4": (10.828819, 15.943729, 21.090383),
    "tfim:n=6": (15.944467, 23.559431, 31.209213),
    "tfim:n=10": (26.261291, 38.874720, 51.576228),
    "tfim:n=16": (41.854155, 61.934402, 82.201353),
    "diagonal:n=10": (0.902449, 0.407746, 0.168419),
    "diagonal:n=16": (1.243076, 0.594106, 0.257574),
    "hubbard:rows=2,cols=2": (8.673398, 11.810935, 15.142279),
    "hubbard:rows=2,cols=3": (13.816765, 18.972106, 24.374868),
    "hubbard:rows=2,cols=4": (18.972930, 26.199703, 33.765131),
}


def estimated(model, beta, seed=1, **options):
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = tc.partition_function(
            tc.load_hamiltonian(model), beta, seed=seed, workers=1, **options
        )
    print(f"\n{model} in {time.process_time() - start:.0f} CPU-seconds\n{result}")
    return result, [str(warning.message) for warning in caught]


def relative_error(point, exact):
    error = math.expm1(point.log_z.value - exact)
    print(f"Z is off by {error:+.2%}")
    return abs(error)


@pytest.mark.parametrize("model", EXACT)
def test_the_filter_is_within_5_percent(model):
    result, _ = estimated(model, 4)
    for beta, exact in zip((2, 3, 4), EXACT[model], strict=True):
        assert relative_error(result.at(beta), exact) < 0.05


def check_pfcs(result, exact):
    assert relative_error(result, exact) < 0.05
    assert result.bias / 3 < abs(result.log_z.value - exact) < 3 * result.bias


@pytest.mark.parametrize(
    "model", ["tfim:n=6", "diagonal:n=10", "hubbard:rows=2,cols=2", "tfim:n=10"]
)
def test_exact_pfcs_is_within_5_percent(model):
    result, caught = estimated(model, 2, method="pfcs")
    check_pfcs(result, EXACT[model][0])
    assert not caught


def test_exact_pfcs_reaches_beta_4_on_the_hubbard_model():
    result, _ = estimated("hubbard:rows=2,cols=2", 4, method="pfcs")
    check_pfcs(result, EXACT["hubbard:rows=2,cols=2"][2])


@pytest.mark.parametrize(
    ("model", "field"),
    [("hubbard:rows=2,cols=2,U=4", 0), ("xxz:n=10", 0), ("tfim:n=10", 0), ("tfim:n=10", 0.4)],
)
def test_exact_pfcs_on_shuffled_and_disordered_files(model, field, tmp_path):
    h, rng = tc.models.parse(model), np.random.default_rng(2)
    h += tc.PauliSum([(field, f"Z{q}") for q in range(h.num_qubits)])
    places = rng.permutation(h.num_qubits)
    lines = [
        f"{c * rng.uniform(0.5, 1.5)} " + " ".join(f"{letter}{places[q]}" for q, letter in pauli)
        for c, pauli in h.items()
        if pauli
    ]
    (path := tmp_path / "terms.txt").write_text("\n".join(rng.permutation(lines)))
    result, _ = estimated(path, 2, method="pfcs")
    check_pfcs(result, tc.exact_gibbs(tc.load_hamiltonian(path), 2).log_z)


@pytest.mark.parametrize("seed", range(10))
def test_pfcs_from_shots_alone_is_within_15_percent(seed):
    result, _ = estimated("tfim:n=3", 1, seed, method="pfcs", shots=2000)
    assert relative_error(result, tc.exact_gibbs(tc.models.tfim(3), 1).log_z) < 0.15
