"""The figures of docs/partition-function.md. Run with -s to see them."""

import math
import time
import warnings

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
            tc.models.parse(model), beta, seed=seed, workers=1, **options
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


@pytest.mark.parametrize("model", ["tfim:n=4", "tfim:n=6", "diagonal:n=10"])
def test_exact_pfcs_is_within_5_percent(model):
    result, caught = estimated(model, 2, method="pfcs")
    assert relative_error(result, EXACT[model][0]) < 0.05
    assert not caught


@pytest.mark.parametrize("seed", range(10))
def test_pfcs_from_shots_alone_is_within_15_percent(seed):
    result, _ = estimated("tfim:n=3", 1, seed, method="pfcs", shots=2000)
    assert relative_error(result, tc.exact_gibbs(tc.models.tfim(3), 1).log_z) < 0.15


@pytest.mark.parametrize("model", ["hubbard:rows=2,cols=2", "tfim:n=10"])
def test_large_pfcs_runs_own_up_to_their_bias(model):
    result, caught = estimated(model, 2, method="pfcs")
    assert relative_error(result, EXACT[model][0]) < 0.05 or "failing" in caught[0]
    assert abs(result.log_z.value - EXACT[model][0]) < 2 * result.bias
