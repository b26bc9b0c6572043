import json
import sys

import cirq
import numpy as np
import pytest
import sympy
from pytket import Qubit
from pytket.pauli import Pauli, QubitPauliString, QubitPauliTensor
from pytket.utils import QubitPauliOperator

import thermoc as tc

H = tc.PauliSum([(-1.5, ""), (0.5, "X0 Z1"), (0.25, "Y1 Y3"), (-0.125, "Y3"), (2.0, "Z0")])


def library(name):
    return pytest.importorskip(name, reason=f"{name} is not installed; thermoc does not need it")


# Each library's own matrix, with qubit 0 as the most significant bit.
MATRICES = {
    "cirq": lambda op: op.matrix(cirq.LineQubit.range(4)),
    "pytket": lambda op: op.to_sparse_matrix(4).toarray(),
    "qiskit": lambda op: library("qiskit.quantum_info").Operator(op).reverse_qargs().data,
    "pennylane": lambda op: library("pennylane").matrix(op, wire_order=range(4)),
    "openfermion": lambda op: library("openfermion").get_sparse_operator(op, 4).toarray(),
}


@pytest.mark.parametrize("name", MATRICES)
def test_operators_go_both_ways(name):
    library(name)
    operator = tc.to_operator(H, name)
    np.testing.assert_allclose(MATRICES[name](operator), H.to_matrix(), atol=1e-12)
    assert tc.from_operator(operator) == tc.load_hamiltonian(operator) == H
    for edge in (tc.PauliSum([]), tc.PauliSum([(2, "")]), tc.PauliSum([(1e-12, "X2")])):
        assert tc.from_operator(tc.to_operator(edge, name)).terms == edge.terms


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("name", MATRICES)
def test_printouts_load(write, name, show):
    library(name)
    if (name, show) == ("cirq", repr):
        show = cirq.to_json
    assert tc.load_hamiltonian(write(show(tc.to_operator(H, name)))) == H


def test_cirq_qubits_and_single_paulis():
    a, b = cirq.GridQubit(0, 1), cirq.GridQubit(2, 0)
    operator = 2 * cirq.X(b) * cirq.Z(a)
    assert tc.from_operator(operator).terms == ((2, "Z0 X1"),)
    assert tc.from_operator(operator, qubits=[b, "idle", a]).terms == ((2, "X0 Z2"),)
    assert tc.from_operator(cirq.Y(cirq.LineQubit(3))).terms == ((1, "Y3"),)
    assert tc.from_operator(-cirq.DensePauliString("XZI")) == tc.PauliSum([(-1, "XZI")])
    for bad, options, cause in [
        (operator, {"qubits": [a]}, "not in qubits"),
        (operator, {"qubits": [a, b, a]}, "twice"),
        (1j * operator, {}, "not Hermitian"),
        (operator.with_coefficient(sympy.Symbol("t")), {}, "Bind"),
        (cirq.H(a), {}, "not a sum of Paulis"),
    ]:
        with pytest.raises(tc.ThermocError, match=cause):
            tc.from_operator(bad, **options)


def test_pytket_registers_and_json(write):
    string = QubitPauliString([Qubit("b", 0), Qubit("a", 5)], [Pauli.X, Pauli.Z])
    assert tc.from_operator(string).terms == ((1, "Z0 X1"),)
    assert tc.from_operator(QubitPauliTensor(Qubit(2), Pauli.Y, -2)).terms == ((-2, "Y2"),)
    assert tc.load_hamiltonian(write(json.dumps(tc.to_operator(H, "pytket").to_list()))) == H
    with pytest.raises(tc.ThermocError, match="Bind"):
        tc.from_operator(QubitPauliOperator({string: sympy.Symbol("t")}))


@pytest.mark.filterwarnings("ignore:.*qubit 0 is taken")
def test_qiskit_objects_and_lists(write, refusal):
    info = library("qiskit.quantum_info")
    operator = info.SparsePauliOp(
        ["IIZX", "IIII", "YIYI", "YIII", "IIIZ"], [0.5, -1.5, 0.25, -0.125, 2]
    )
    observable = info.SparseObservable(operator)
    assert tc.from_operator(operator) == tc.from_operator(observable) == H
    assert tc.from_operator(info.Pauli("-IXZ")) == tc.PauliSum([(-1, "ZXI")])
    for printed in (operator.to_list(), operator.to_sparse_list(), observable):
        assert tc.load_hamiltonian(write(str(printed))) == H
    assert "cut short" in refusal(tc.load_hamiltonian, str(info.SparsePauliOp(["XZ"] * 1001)))


def test_pennylane_wires_and_printouts(write, refusal):
    qml = library("pennylane")
    named = 2 * qml.X("b") @ qml.Z("a")
    assert tc.from_operator(named, qubits=["b", "a"]).terms == ((2, "X0 Z1"),)
    sentence = tc.to_operator(H, "pennylane").pauli_rep
    assert tc.from_operator(sentence) == tc.load_hamiltonian(write(str(sentence))) == H
    nested = 0.5 * (qml.X(0) + 3 * qml.Y(1)) @ (qml.Z(2) - qml.X(3))
    loaded = tc.load_hamiltonian(write(str(nested)))
    np.testing.assert_allclose(loaded.to_matrix(), qml.matrix(nested, wire_order=range(4)))
    hopping = 0.5 * qml.FermiC(0) * qml.FermiA(1)
    assert "fermionic" in refusal(tc.load_hamiltonian, str(hopping))
    for bad, cause in [(hopping, "fermionic"), (qml.RX(0.3, 0), "Hermitian")]:
        with pytest.raises(tc.ThermocError, match=cause):
            tc.from_operator(bad)


@pytest.mark.parametrize("plain_text", [False, True])
def test_openfermion_files(tmp_path, plain_text):
    of = library("openfermion")
    of.save_operator(tc.to_operator(H, "openfermion"), "h", str(tmp_path), plain_text=plain_text)
    assert tc.load_hamiltonian(tmp_path / "h.data") == H
    of.save_operator(of.FermionOperator("0^ 1"), "f", str(tmp_path), plain_text=plain_text)
    for fermionic in (tmp_path / "f.data", of.FermionOperator("0^ 1")):
        with pytest.raises(tc.ThermocError, match="fermionic operator is not Hermitian"):
            tc.load_hamiltonian(fermionic)


def test_an_absent_or_unknown_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "openfermion", None)
    with pytest.raises(tc.ThermocError, match="pip install openfermion"):
        tc.to_operator(H, "openfermion")
    with pytest.raises(tc.ThermocError, match="Choose from cirq"):
        tc.to_operator(H, "quil")


LOPSIDED = tc.PauliSum({"X0 Z1": 0.123456789, "Y2": -2.5e-7, "": 1.5, "Z0 Y1 X2": 1 / 3})


def test_cirq_reprs_keep_every_digit(write, refusal):
    a, b = cirq.LineQubit.range(2)
    assert tc.load_hamiltonian(write(repr(tc.to_operator(LOPSIDED, "cirq")))) == LOPSIDED
    for string in (-cirq.X(a) * cirq.Z(b), cirq.DensePauliString("XZ", coefficient=-1)):
        assert tc.load_hamiltonian(write(repr(string))) == tc.PauliSum({"XZ": -1})
    whole = repr(tc.to_operator(LOPSIDED, "cirq"))
    mixed = repr(cirq.X(cirq.GridQubit(0, 1)) + cirq.Z(a))
    for text in (mixed, whole[: whole.rindex("frozenset") - 2]):
        assert "from_operator" in refusal(tc.load_hamiltonian, text)


def test_live_lists_of_terms_read_as_their_files_do():
    theirs, tket = tc.to_operator(LOPSIDED, "qiskit"), tc.to_operator(LOPSIDED, "pytket")
    with pytest.warns(UserWarning, match="rightmost letter"):
        assert tc.load_hamiltonian(theirs.to_list()) == LOPSIDED
    for terms in (theirs.to_sparse_list(), tket.to_list(), tket.get_dict()):
        assert tc.load_hamiltonian(terms) == LOPSIDED


def test_matrix_operators_keep_their_librarys_qubit_order():
    qml = pytest.importorskip("pennylane")
    from qiskit.quantum_info import Operator

    theirs = Operator(tc.to_operator(LOPSIDED, "qiskit"))
    hermitian = qml.Hermitian(LOPSIDED.on([2, 1, 0]).to_matrix(), wires=[2, 1, 0])
    for operator in (theirs, hermitian):
        assert np.allclose(tc.from_operator(operator).to_matrix(), LOPSIDED.to_matrix(), atol=1e-12)
    with pytest.raises(tc.ThermocError, match="Qiskit's matrices have it as the lowest"):
        tc.from_operator(theirs.data)
