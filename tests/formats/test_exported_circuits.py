"""Circuits as the real exporters write them, against those libraries' own meaning."""

import itertools
import math

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from hypothesis import given
from hypothesis import strategies as st
from pytket import Circuit
from pytket.circuit import logic_exp
from pytket.qasm import circuit_to_qasm_str
from qiskit.circuit import Parameter, ParameterVector, library
from qiskit.circuit.classical import expr
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_clifford, random_unitary

import thermoc as tc
from thermoc.formats.circuits.files import state_preparation
from thermoc.ir import matrix, state_vector
from thermoc_ir.reference import distribution

ROUTES = {"live": lambda circuit: circuit, "text": qiskit.qasm3.dumps}


def unitary(circuit):
    return Operator(circuit).reverse_qargs().data


def same_up_to_phase(program, expected):
    return abs(np.vdot(matrix(program), expected)) == pytest.approx(len(expected))


def flips(program):
    """For each value of the three bits of `c`, whether the bit `out` reads 1."""
    table = {}
    for outcome, chance in distribution(program).items():
        bits = dict(outcome)
        assert chance == pytest.approx(1 / 8)
        value = sum(int(bits[f"c_{i}"]) << i for i in range(3))
        table[value] = bits["out"] == "1"
    return [table[value] for value in range(8)]


def coins():
    c, out = qiskit.ClassicalRegister(3, "c"), qiskit.ClassicalRegister(1, "out")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(4, "q"), c, out)
    circuit.h(range(3))
    circuit.measure(range(3), c)
    return circuit, c


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        (lambda c: (c[1], 0), lambda v: not v & 2),
        (lambda c: (c[1], True), lambda v: v & 2),
        (lambda c: (c, 5), lambda v: v == 5),
        (lambda c: expr.not_equal(c, 6), lambda v: v != 6),
        (lambda c: expr.less(c, 3), lambda v: v < 3),
        (lambda c: expr.greater_equal(c, 5), lambda v: v >= 5),
        (lambda c: expr.logic_or(c[0], expr.logic_not(c[2])), lambda v: v & 1 or not v & 4),
        (lambda c: expr.bit_xor(c[0], c[1]), lambda v: v & 1 != v >> 1 & 1),
        (lambda c: expr.equal(expr.bit_and(c, 5), 4), lambda v: v & 5 == 4),
        (lambda c: expr.bit_and(c[0], expr.equal(c, 3)), lambda v: v == 3),
        (lambda c: expr.equal(expr.bit_not(c), 1), lambda v: v == 6),
        (lambda c: expr.equal(expr.shift_left(c, 1), 4), lambda v: v & 3 == 2),
        (lambda c: expr.cast(c, expr.lift(True).type), lambda v: v),
        (lambda c: expr.index(c, 2), lambda v: v & 4),
    ],
)
def test_qiskit_conditions_and_their_else(route, condition, truth):
    circuit, c = coins()
    with circuit.if_test(condition(c)) as otherwise:
        circuit.x(3)
    with otherwise:
        circuit.z(3)
    circuit.measure(3, 3)
    assert flips(tc.from_circuit(ROUTES[route](circuit))) == [bool(truth(v)) for v in range(8)]


@pytest.mark.parametrize("route", ROUTES)
def test_qiskit_switches_loops_boxes_and_delays(route):
    circuit, c = coins()
    circuit.delay(2.5, 3, unit="us")
    with circuit.switch(c) as case:
        with case(1, 6):
            circuit.x(3)
        with case(2), circuit.box():
            circuit.z(3)
        with case(case.DEFAULT), circuit.if_test((c[2], 1)), circuit.for_loop(range(1, 6, 2)) as i:
            circuit.rx(i * math.pi / 9, 3)
    circuit.measure(3, 3)
    assert flips(tc.from_circuit(ROUTES[route](circuit))) == [v == 1 or v >= 4 for v in range(8)]


@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        (lambda c: logic_exp.if_not_bit(c[0]), lambda v: not v & 1),
        (lambda c: logic_exp.reg_neq(c, 1), lambda v: v != 1),
        (lambda c: logic_exp.reg_geq(c, 3), lambda v: v >= 3),
        (lambda c: logic_exp.reg_lt(c, 6), lambda v: v < 6),
        (lambda c: c[0] ^ c[2], lambda v: v & 1 != v >> 2),
        (lambda c: (c[0] & c[1]) | c[2], lambda v: v >= 3),
        (lambda c: logic_exp.reg_eq(c & 6, 2), lambda v: v & 6 == 2),
    ],
)
def test_pytket_conditions(condition, truth):
    circuit = Circuit(4)
    c, out = circuit.add_c_register("c", 3), circuit.add_c_register("out", 1)
    for i in range(3):
        circuit.H(i).Measure(circuit.qubits[i], c[i])
    circuit.add_barrier([3], data="sleep(1.5)").add_barrier([0, 1], data="order2")
    circuit.X(3, condition=condition(c)).Measure(circuit.qubits[3], out[0])
    text = circuit_to_qasm_str(circuit, header="hqslib1")
    assert flips(tc.from_circuit(text)) == [bool(truth(v)) for v in range(8)]


OPERATORS = ["&", "|", "^", "==", "!=", "<", ">", "<=", ">=", "&&", "||"]
LEAVES = st.sampled_from(["c", "c[0]", "c[1]", "c[2]", "0", "1", "3", "6"])
TREES = st.recursive(LEAVES, lambda t: st.tuples(t, st.sampled_from(OPERATORS), t), max_leaves=5)


def written(tree):
    return tree if isinstance(tree, str) else f"({written(tree[0])} {tree[1]} {written(tree[2])})"


def value_of(tree, c):
    if isinstance(tree, str):
        return {"c": c, **{f"c[{i}]": c >> i & 1 for i in range(3)}}.get(tree, tree)
    a, symbol, b = int(value_of(tree[0], c)), tree[1], int(value_of(tree[2], c))
    if symbol in ("&&", "||"):
        return bool(a and b) if symbol == "&&" else bool(a or b)
    return eval(f"{a} {symbol} {b}")


@given(TREES)
def test_any_expression_flips_where_it_is_true(tree):
    text = f"""qubit[4] q; bit[3] c; bit out; h q[0:2]; c = measure q[0:2]; x q[0:2];
    if ({written(tree)} != 0) x q[3]; out = measure q[3];"""
    assert flips(tc.from_circuit(text)) == [int(value_of(tree, c)) != 0 for c in range(8)]


def test_operators_bind_as_in_c_and_else_if_chains():
    text = """qubit[4] q; bit[3] c; bit out; h q[{0, 1, 2}]; c = measure q[0:2];
    if (c[1] & c == 3) x q[3]; else if (c[0]) z q[3]; else { if (c == "100") x q[3]; }
    out = measure q[3];"""
    assert flips(tc.from_circuit(text)) == [v in (3, 4) for v in range(8)]


def test_an_assigned_register_is_not_silently_left_out_of_records():
    with pytest.warns(UserWarning, match="assigns values to 'c'"):
        tc.from_circuit("qreg q[1]; creg c[2]; measure q[0] -> c[0]; c = 2;")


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


def test_a_qiskit_while_loop_is_refused_with_what_works():
    circuit, c = coins()
    with circuit.while_loop((c, 1)):
        circuit.x(3)
    with pytest.raises(tc.ThermocError, match=r"while_loop.*if_test"):
        tc.from_circuit(circuit)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirq_exports_with_conditions(version):
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        cirq.H(a),
        cirq.measure(a, key="m"),
        cirq.X(b).with_classical_controls("m"),
        cirq.X(c).with_classical_controls(sympy.Eq(sympy.Symbol("m"), 0)),
        cirq.measure(b, c, key="end"),
    )
    outcomes = distribution(tc.from_circuit(circuit.to_qasm(version=version)))
    assert {tuple(bits for _, bits in outcome) for outcome in outcomes} == {
        ("10", "1"),
        ("01", "0"),
    }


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
