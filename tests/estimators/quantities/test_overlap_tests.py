import numpy as np
import pytest

import thermoc as tc
from tests.estimators import dense
from thermoc.ir import OverlapTest, Program, state_vector

A, B = dense.random_program(2), dense.random_program(2, seed=3)
AMPLITUDE = np.vdot(state_vector(A), state_vector(B))
RHO, SIGMA = dense.density(A, [0]), dense.density(B, [0])


def measure(test, shots):
    return tc.run(Program(0, [test]), "direct", shots=shots, seed=1, workers=1)


@pytest.mark.parametrize(
    ("test", "truth"),
    [
        (OverlapTest("swap", (A, B), keep=(0,)), np.trace(RHO @ SIGMA).real),
        (OverlapTest("swap", (A, A, A), keep=(0,)), np.trace(RHO @ RHO @ RHO).real),
        (OverlapTest("destructive", (A, B)), abs(AMPLITUDE) ** 2),
        (OverlapTest("uncompute", (A, B)), abs(AMPLITUDE) ** 2),
        (OverlapTest("hadamard", (A, B)), AMPLITUDE.real),
        (OverlapTest("hadamard", (A, B), imaginary=True), AMPLITUDE.imag),
    ],
)
def test_each_kind_is_unbiased_and_covers(test, truth):
    runs = dense.pieces(measure(test, 40_000), 100)
    dense.assert_unbiased_and_covering(list(map(tc.measured_overlap, runs)), truth)


def test_a_perfect_overlap_has_an_error_and_a_wrong_key_is_refused():
    record = measure(OverlapTest("uncompute", (A, A), key="same"), 100)
    found = tc.measured_overlap(record, "same")
    assert found.value == 1 and found.interval[0] == pytest.approx(1 - 3 / 100, abs=0.005)
    with pytest.raises(tc.ThermocError, match="Its tests are 'same'"):
        tc.measured_overlap(record)
