import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import thermoc as tc
from thermoc import PauliSum, ThermocError

MATRICES = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
TERMS = st.lists(st.tuples(st.floats(-3, 3), st.text("IXYZ", min_size=3, max_size=3)), max_size=6)


@given(TERMS)
def test_matrix_and_algebra(terms):
    h = PauliSum(terms, 3)
    dense = sum(
        (c * functools.reduce(np.kron, [MATRICES[x] for x in label]) for c, label in terms),
        np.zeros((8, 8)),
    )
    np.testing.assert_allclose(h.to_matrix(), dense, atol=1e-12)
    np.testing.assert_allclose((h @ h).to_matrix(), dense @ dense, atol=1e-10)
    np.testing.assert_allclose((2 * h - 1).to_matrix(), 2 * dense - np.eye(8), atol=1e-12)
    np.testing.assert_allclose((1 - h / 2).to_matrix(), np.eye(8) - dense / 2, atol=1e-12)
    assert PauliSum(terms[::-1], 3) == h == PauliSum(h.terms, 3)


def test_terms_are_merged_and_sorted():
    h = PauliSum([(1, "Z3 X1"), (0.5, "ixiz"), (0, "Y0"), (2, ""), (1j, "Z0"), (-1j, "Z0")])
    assert h.terms == ((2.0, ""), (1.5, "X1 Z3"))
    assert (h.num_qubits, h.constant, h.one_norm, str(h)) == (4, 2, 1.5, "2 I + 1.5 X1 Z3")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"X0": 1j}, "not Hermitian.*'X0'"),
        ({"X0": float("nan")}, "finite number"),
        ({"X0": "1"}, "finite number"),
        ({"X0 Z0": 1}, "names a qubit twice"),
        ({"Q1": 1}, "not a Pauli label"),
        ({"X100000000": 1}, "must be below"),
        ("X0", r"\(coefficient, label\) pairs"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(ThermocError, match=message):
        PauliSum(terms)


@given(TERMS)
def test_powers_and_matrices(terms):
    h = PauliSum(terms, 3)
    dense = h.to_matrix()
    np.testing.assert_allclose((h * h).to_matrix(), dense @ dense, atol=1e-10)
    for power in (0, 3):
        wanted = np.linalg.matrix_power(dense, power)
        np.testing.assert_allclose((h**power).to_matrix(), wanted, atol=1e-8)
    for matrix in (dense, dense.tolist(), h.to_sparse()):
        np.testing.assert_allclose(PauliSum.from_matrix(matrix).to_matrix(), dense, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PauliSum.from_matrix([[0, 1], [0, 0]]), "not Hermitian"),
        (lambda: PauliSum.from_matrix(np.eye(3)), r"2\^n by 2\^n"),
        (lambda: PauliSum.from_matrix([[1, 0], [0]]), r"2\^n by 2\^n"),
        (lambda: PauliSum.from_matrix([[np.nan, 0], [0, 1]]), "finite numbers"),
        (lambda: PauliSum({"X": 1}) ** -1, "power of a Pauli sum"),
        (lambda: PauliSum({"X": 1}) * PauliSum({"Z": 1}), "not Hermitian"),
        (lambda: tc.thermal_filter("ZZ", 1.0), "PauliSum or a dict"),
    ],
)
def test_bad_arithmetic(call, message):
    with pytest.raises(ThermocError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: PauliSum({"ZZ": 1}, 3),
        lambda: PauliSum({"ZZ": 1, "XXX": 1}),
        lambda: PauliSum({"ZZ": 1, "X2": 1}),
        lambda: tc.ir.verify(tc.Program(3, [tc.ir.PauliRotation("ZZ", 1.0)])),
        lambda: tc.shadow_program(tc.Program(3), bases=["ZZ"]),
    ],
)
def test_a_short_dense_label_is_never_padded_silently(call):
    with pytest.warns(UserWarning, match="'ZZ' is shorter than the 3 qubits"):
        call()


@pytest.mark.filterwarnings("error")
def test_the_identity_and_sparse_labels_may_be_short():
    assert tc.ir.BlockEncoding({"I": 1, "Z0": 1, "XXX": 1}).qubits == (0, 1, 2)
