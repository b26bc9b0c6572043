"""Random expressions of block-encodings, each built beside its dense matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thermoc as tc
from thermoc import ir
from thermoc.ir import PauliSum, Program, gate

A = PauliSum({"X0 X1": 0.5, "Z0": -1.0, "": 0.3})
B = PauliSum({"Y0": 0.4, "Z0 Z1": 0.7})
OWN = ir.BlockEncoding(
    qubits=[0],
    alpha=2,
    shift=-0.5,
    ancillas=[2],
    circuit=[gate("h", 2), gate("cx", 2, 0), gate("h", 2)],
)
TURN = [gate("t", 0), gate("cry", 0, 1, angle=0.8)]
LEAVES = [
    (ir.BlockEncoding(A), A.to_matrix()),
    (ir.BlockEncoding(B, [1, 0]), B.on([1, 0]).to_matrix()),
    (OWN, PauliSum({"X0": 1, "": 0.5}, 2).to_matrix()),
    (ir.LinearCombination([1], [TURN]), ir.matrix(Program(2, TURN))),
]
NUMBERS = st.sampled_from([2, -0.5, 1j, np.float64(0.3), 0.6 - 0.8j])


def grown(parts):
    return st.one_of(
        st.builds(lambda a, b: (a[0] + b[0], a[1] + b[1]), parts, parts),
        st.builds(lambda a, b: (a[0] - 3 * b[0], a[1] - 3 * b[1]), parts, parts),
        st.builds(lambda a, b: (a[0] @ b[0], a[1] @ b[1]), parts, parts),
        st.builds(lambda c, a: (c * a[0], c * a[1]), NUMBERS, parts),
        st.builds(lambda c, a: (c - a[0] / 2, c * np.eye(4) - a[1] / 2), NUMBERS, parts),
        st.builds(lambda a: (a[0].adjoint(), a[1].conj().T), parts),
    )


def expressions(leaves):
    return st.recursive(st.sampled_from(LEAVES), grown, max_leaves=leaves)


def meaning(op, width=3, system=2):
    return op.alpha * ir.matrix(Program(width, [op]), system) + op.shift * np.eye(1 << system)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(expressions(5), expressions(2))
def test_random_expressions_match_dense_matrices(first, second):
    (a, dense), (b, other) = first, second
    np.testing.assert_allclose(meaning(a), dense, atol=1e-10)
    if len(a.qubits) == len(b.qubits) == 2:
        a, b = (x + 0 * LEAVES[3][0].alpha for x in (a, b))
        order = [np.argsort(x.combination().qubits) for x in (a, b)]
        swap = [np.eye(4)[[0, 2, 1, 3]] if o[0] else np.eye(4) for o in order]
        wanted = np.kron(swap[0] @ dense @ swap[0], swap[1] @ other @ swap[1])
        np.testing.assert_allclose(meaning(a.tensor(b), 6, 4), wanted, atol=1e-10)


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(expressions(2), st.sampled_from(["qsim", "H2-1"]))
def test_any_hermitian_result_feeds_a_sequence_and_compiles(expression, target):
    a, dense = expression
    hermitian = a + a.adjoint()
    x = (dense + dense.conj().T - hermitian.shift * np.eye(4)) / hermitian.alpha
    program = Program(3, [ir.QSPSequence(hermitian, [0, 0, 0], [0, 0], 0.25)])
    wanted = 0.75 * (2 * x @ x - np.eye(4)) + 0.25 * x
    np.testing.assert_allclose(ir.matrix(program, 2), wanted, atol=1e-10)
    assert tc.compile(program, target).check().status == "passed"


@pytest.mark.parametrize("backend", ["direct", "qsim"])
def test_a_combination_runs(backend):
    (a, left), (b, right) = LEAVES[:2]
    op = a @ b + 1j * b
    record = tc.run(Program(2, [op, ir.Measure([0, 1])]), backend, shots=2000, seed=1, workers=1)
    wanted = np.abs((left @ right + 1j * right)[:, 0] / op.alpha) ** 2
    found = np.bincount(record.bits["m"] @ [2, 1], minlength=4) / record.total_attempts
    assert np.all(np.abs(found - wanted) <= 4 * np.sqrt(wanted / record.total_attempts))


def test_pauli_sums_are_added_term_by_term():
    total = ir.BlockEncoding(A) - 2 * ir.BlockEncoding(B, [1, 2]) + 1
    assert total == ir.BlockEncoding(A - 2 * B.on([1, 2]) + 1)


def test_errors_are_tracked():
    a = ir.LinearCombination([2], [gate("x", 0)], error=0.01)
    b = ir.LinearCombination([3], [gate("z", 0)], error=0.1)
    assert [(x.alpha, x.error) for x in (a + b, -2j * a, a @ b, a.tensor(b))] == [
        pytest.approx(pair) for pair in [(5, 0.11), (4, 0.02), (6, 0.231), (6, 0.231)]
    ]


def test_what_has_no_meaning_is_refused():
    a, b = LEAVES[0][0], LEAVES[1][0]
    with pytest.raises(tc.ThermocError, match="not Hermitian, which QSP needs"):
        ir.verify(Program(2, [ir.QSPSequence(a @ b, [0, 0])]))
    ir.verify(Program(2, [ir.QSPSequence(a @ ir.BlockEncoding(A**2), [0, 0])]))
    with pytest.raises(tc.ThermocError, match="one encoding's ancillas"):
        OWN + ir.BlockEncoding({"Z2": 1})
    with pytest.raises(tc.ThermocError, match="nothing to encode"):
        0 * (a @ b)
    wide = ir.BlockEncoding(tc.models.xxz(20))
    other = ir.BlockEncoding(tc.models.tfim(20))
    ir.verify(Program(20, [ir.QSPSequence(wide @ other + other @ wide, [0, 0])]))
    with pytest.warns(UserWarning, match="cannot be checked to be Hermitian"):
        ir.verify(Program(20, [ir.QSPSequence(wide @ other, [0, 0])]))
