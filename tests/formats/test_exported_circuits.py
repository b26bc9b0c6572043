"""Circuits as the real exporters write them, against those libraries' own meaning."""

import itertools

import cirq
import numpy as np
import pytest
import qiskit
from pytket import Circuit
from pytket.qasm import circuit_to_qasm_str
from qiskit.circuit import Parameter, ParameterVector, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_clifford, random_unitary

import thermoc as tc
from thermoc.formats.circuits.files import state_preparation
from thermoc.ir import matrix, state_vector

ROUTES = {"live": lambda circuit: circuit, "text": qiskit.qasm3.dumps}


def unitary(circuit):
    return Operator(circuit).reverse_qargs().data


def same_up_to_phase(program, expected):
    return abs(np.vdot(matrix(program), expected)) == pytest.approx(len(expected))


@pytest.mark.parametrize("seed", range(3))
def test_live_qiskit_circuits_keep_their_global_phase(seed):
    circuit = random_circuit(4, 5, seed=seed)
    circuit.global_phase = 0.3
    circuit.unitary(random_unitary(4, seed=seed), [2, 0])
    circuit.append(library.SGate().control(2, ctrl_state=1, annotated=True), [3, 0, 1])
    circuit.cx(1, 2, ctrl_state=0)
    impostor = qiskit.QuantumCircuit(1, name="h")
    impostor.t(0)
    circuit.append(impostor.to_gate(), [1])
    np.testing.assert_allclose(matrix(tc.from_circuit(circuit)), unitary(circuit), atol=1e-8)
    circuit.append(random_clifford(2, seed=seed), [1, 3])
    assert same_up_to_phase(tc.from_circuit(circuit), unitary(circuit))


@pytest.mark.parametrize("route", ROUTES)
def test_parameters_in_any_alphabet(route):
    theta, phis = ParameterVector("\u03b8", 2), [Parameter("\u03c6"), Parameter("\u03d5")]
    circuit = qiskit.QuantumCircuit(2)
    circuit.ry(2 * theta[0] + phis[0], 0)
    circuit.rzx(theta[1] * phis[1].sin(), 0, 1)
    values = dict(zip([*theta, *phis], [0.3, 0.7, -0.2, 1.1], strict=True))
    program = tc.from_circuit(ROUTES[route](circuit))
    names = ["\u03b8[0]", "\u03b8[1]"] if route == "live" else ["_\u03b8_0_", "_\u03b8_1_"]
    bound = program.bind(dict(zip([*names, "\u03c6", "\u03d5"], values.values(), strict=True)))
    assert same_up_to_phase(bound, unitary(circuit.assign_parameters(values)))


@pytest.mark.parametrize("dumps", [qiskit.qasm2.dumps, qiskit.qasm3.dumps])
def test_a_circuit_laid_out_on_a_device_with_delays(dumps):
    circuit = random_circuit(3, 4, seed=1)
    circuit.delay(100, 0)
    placed = qiskit.transpile(
        circuit, basis_gates=["ecr", "rz", "sx"], coupling_map=[[0, 1], [1, 2]], seed_transpiler=1
    )
    assert same_up_to_phase(tc.from_circuit(dumps(placed)), unitary(placed))


def test_aliases_and_loose_bits():
    circuit = qiskit.QuantumCircuit([qiskit.circuit.Qubit(), qiskit.circuit.Qubit()])
    circuit.add_register(qiskit.QuantumRegister(name="a", bits=circuit.qubits))
    circuit.add_register(qiskit.QuantumRegister(name="b", bits=circuit.qubits[::-1]))
    circuit.ch(0, 1)
    text = qiskit.qasm3.dumps(circuit, allow_aliasing=True)
    assert same_up_to_phase(tc.from_circuit(text), unitary(circuit))


def test_gate_modifiers_match_the_qiskit_importer():
    text = """OPENQASM 3.0; include "stdgates.inc"; qubit[3] q;
    gate g(t) a { rz(t) a; gphase(0.3); h a; }
    ctrl @ negctrl @ g(0.4) q[2], q[0], q[1]; inv @ g(tau / 5) q[1]; pow(3) @ t q[0];
    ctrl(2) @ inv @ s q[0], q[1], q[2]; ctrl @ gphase(0.2) q[1];"""
    expected = unitary(qiskit.qasm3.loads(text.replace("ctrl @ gphase(0.2)", "p(0.2)")))
    np.testing.assert_allclose(matrix(tc.from_circuit(text)), expected, atol=1e-9)


def test_an_inverted_final_measurement_leaves_the_state_alone():
    a, b = cirq.LineQubit.range(2)
    gates = cirq.Circuit(cirq.ry(0.4)(a), cirq.CX(a, b), cirq.X(b))
    for mask in itertools.product([False, True], repeat=2):
        circuit = gates + cirq.measure(a, b, invert_mask=mask)
        for form in (circuit, circuit.to_qasm()):
            state = state_vector(state_preparation(tc.from_circuit(form)))
            np.testing.assert_allclose(state, gates.final_state_vector(), atol=1e-6)


def test_pennylane_exports():
    qml = pytest.importorskip("pennylane", reason="PennyLane is the exporter")

    def gates():
        qml.Hadamard(0)
        qml.GlobalPhase(0.2, wires=[0, 1])
        qml.IsingXY(0.3, [0, 1])
        qml.GlobalPhase(0.1)
        qml.Rot(0.1, 0.2, 0.3, 1)

    tape = qml.tape.make_qscript(gates)()
    program = state_preparation(tc.from_circuit(qml.to_openqasm(tape)))
    assert same_up_to_phase(program, qml.matrix(tape, wire_order=[0, 1]))


@pytest.mark.parametrize("dumps", [qiskit.qasm2.dumps, qiskit.qasm3.dumps])
@pytest.mark.parametrize(
    "gate", [library.PauliGate("XYZ"), library.StatePreparation([0.5, 0.5, 0.5j, -0.5])]
)
def test_qiskit_gates_whose_arguments_are_not_angles(dumps, gate):
    circuit = qiskit.QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    assert same_up_to_phase(tc.from_circuit(dumps(circuit)), unitary(circuit))


def test_every_kind_of_delay_is_the_identity():
    circuit = qiskit.QuantumCircuit(2)
    circuit.delay(1.5, 0, unit="us")
    circuit.delay(10, 1, unit="ns")
    sources = [qiskit.qasm2.dumps(circuit)]
    circuit.delay(circuit.add_stretch("slack"), 0)
    for source in (*sources, circuit, qiskit.qasm3.dumps(circuit)):
        assert np.array_equal(matrix(tc.from_circuit(source)), np.eye(4))


@pytest.mark.parametrize("header", ["qelib1", "hqslib1", "hqslib1_dev"])
def test_each_header_of_pytket(header):
    circuit = Circuit(2).H(0).ZZPhase(0.3, 0, 1).Ry(0.2, 1)
    text = circuit_to_qasm_str(circuit, header=header)
    assert same_up_to_phase(tc.from_circuit(text), circuit.get_unitary())


def test_pennylanes_identity_on_several_wires():
    qml = pytest.importorskip("pennylane")
    tape = qml.tape.QuantumScript([qml.Identity([0, 1]), qml.X(1)])
    program = tc.from_circuit(qml.to_openqasm(tape, measure_all=False))
    assert same_up_to_phase(program, qml.matrix(tape, wire_order=[0, 1]))
