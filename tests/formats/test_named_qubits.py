"""Operators on named and grid qubits, as the libraries print and save them."""

import json

import cirq
import pytest
from pytket import Qubit
from pytket.circuit import Node
from pytket.pauli import Pauli, QubitPauliString
from pytket.utils import QubitPauliOperator

import thermoc as tc

EXPECTED = tc.PauliSum({"X2 Z1": 0.5, "Y0": -0.25, "": 1.5})
SORTED = "numbered from 0 in this order"


def in_cirq(a, b, c):
    operator = 0.5 * cirq.X(c) * cirq.Z(b) - 0.25 * cirq.Y(a) + 1.5
    return operator, [str(operator), repr(operator), cirq.to_json(operator)]


def in_pennylane(a, b, c):
    qml = pytest.importorskip("pennylane")
    operator = 0.5 * qml.X([c]) @ qml.Z([b]) - 0.25 * qml.Y([a]) + 1.5 * qml.I([c, b])
    return operator, [str(operator), repr(operator), str(operator.pauli_rep)]


def in_pytket(a, b, c):
    strings = [([c, b], [Pauli.X, Pauli.Z]), ([a], [Pauli.Y]), ([], [])]
    terms = zip(strings, (0.5, -0.25, 1.5), strict=True)
    operator = QubitPauliOperator({QubitPauliString(*string): value for string, value in terms})
    saved = operator.to_list()
    return operator, [str(operator), json.dumps(saved), json.dumps(saved, indent=2)]


@pytest.mark.parametrize(
    ("build", "qubits"),
    [
        (in_cirq, [cirq.GridQubit(-1, 3), cirq.GridQubit(0, 2), cirq.GridQubit(0, 10)]),
        (in_cirq, [cirq.NamedQubit(name) for name in ("a b", "q2", "q10")]),
        (in_cirq, [cirq.LineQubit(x) for x in (-2, -1, 5)]),
        (in_pennylane, ["aux", "q10", "q2"]),
        (in_pennylane, [(0, 2), (0, 10), (1, 0)]),
        (in_pytket, [Qubit("a", 2), Qubit("a", 10), Qubit("b", 0)]),
        (in_pytket, [Node(1), Qubit("q", 0), Qubit("q", 1)]),
        (in_pytket, [Qubit("g", 0, 2), Qubit("g", 0, 10), Qubit("g", 1, 0)]),
    ],
)
def test_text_is_numbered_as_the_operator_is_and_says_so(build, qubits, write, refusal):
    operator, texts = build(*qubits)
    for source in [operator, *(f"# for Z(beta)\n{text}" for text in texts[:1]), *texts]:
        with pytest.warns(UserWarning, match=SORTED):
            assert tc.load_hamiltonian(write(source) if type(source) is str else source) == EXPECTED
    assert "which qubit of a run" in refusal(tc.load_observables, texts[0])


@pytest.mark.filterwarnings("error")
def test_one_register_and_a_given_order_need_no_warning(write):
    _, texts = in_pytket(*(Qubit("spin", i) for i in range(3)))
    assert all(tc.load_hamiltonian(write(text)) == EXPECTED for text in texts)
    qubits = cirq.GridQubit.rect(1, 3)[::-1]
    assert tc.from_operator(in_cirq(*qubits)[0], qubits=qubits) == EXPECTED
    assert tc.load_hamiltonian(write("# Z(beta) of a spin\n0.5 Z0")) == tc.PauliSum({"Z": 0.5})


@pytest.mark.parametrize("text", ["0.5 * X('a') @ Z(0)", "0.5 * X(a) + 2 Z0", "X(q(0, 1))*Z(q(0))"])
def test_names_beside_numbers_have_no_order(text, refusal):
    assert "not numbered" in refusal(tc.load_hamiltonian, text)
