import json

import cirq
import numpy as np
import pytest
import sympy
from pytket import Circuit, OpType, Qubit
from pytket import circuit as tk
from pytket.passes import DecomposeBoxes
from pytket.pauli import Pauli

import thermoc as tc
from thermoc.formats.circuits.files import state_preparation
from thermoc.ir import Measure, gate, matrix
from thermoc_ir.reference import distribution

Q = cirq.LineQubit.range(4)
T = sympy.Symbol("t")


def same(program, unitary):
    np.testing.assert_allclose(matrix(program), unitary, atol=1e-8)


def random_unitary(qubits):
    return cirq.testing.random_unitary(2**qubits, random_state=qubits)


POWERS = "XPow YPow ZPow HPow CXPow CZPow CCXPow CCZPow XXPow YYPow ZZPow SwapPow ISwapPow"


@pytest.mark.parametrize("name", POWERS.split())
def test_cirq_powers_keep_their_phase(name):
    for exponent in (1, -1, 0.5, -0.25, 0.37, 2, T):
        for shift in (0, -0.5, 0.3):
            power = getattr(cirq, f"{name}Gate")(exponent=exponent, global_shift=shift)
            circuit = cirq.Circuit(power.on(*Q[::-1][: cirq.num_qubits(power)]))
            program = tc.from_circuit(circuit)
            bound = program.bind({"t": 0.81}) if exponent is T else program
            same(bound, cirq.resolve_parameters(circuit, {"t": 0.81}).unitary(Q))


@pytest.mark.parametrize(
    "op",
    [
        cirq.rx(0.3)(Q[1]).with_tags("tag"),
        cirq.ry(2 * T + 1)(Q[0]),
        cirq.I(Q[2]),
        cirq.global_phase_operation(1j),
        cirq.global_phase_operation(1j**T),
        cirq.CSWAP(Q[2], Q[0], Q[1]),
        cirq.FSimGate(0.3, 0.7)(Q[2], Q[0]),
        cirq.FSimGate(T, 0.7)(Q[2], Q[0]),
        cirq.PhasedXZGate(x_exponent=0.2, z_exponent=0.4, axis_phase_exponent=0.9)(Q[1]),
        cirq.PhasedXPowGate(exponent=T, phase_exponent=0.3, global_shift=0.2)(Q[1]),
        cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=0.3)(Q[0], Q[3]),
        *(cirq.MatrixGate(random_unitary(n))(*Q[:n][::-1]) for n in (1, 2, 3)),
        cirq.MatrixGate(random_unitary(2))(Q[0], Q[2]).controlled_by(Q[1], control_values=[0]),
        cirq.Y.controlled(control_values=cirq.SumOfProducts([[0, 1], [1, 0]]))(*Q[:3]),
        cirq.global_phase_operation(-1j).controlled_by(Q[0]),
        cirq.qft(*Q[:3]),
        -1j * cirq.X(Q[0]) * cirq.Y(Q[2]),
        (cirq.X(Q[0]) * cirq.Y(Q[2])) ** 0.3,
        cirq.SingleQubitCliffordGate.Y_sqrt(Q[0]),
        cirq.QubitPermutationGate([1, 2, 0])(*Q[:3]),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.T(Q[0]), cirq.CX(*Q[:2])), repetitions=-3),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.rz(1)(Q[0]))).controlled_by(Q[1]),
    ],
    ids=lambda op: str(op)[:25],
)
def test_cirq_operations(op):
    circuit = cirq.Circuit(op)
    program = tc.from_circuit(circuit, qubits=Q)
    bound = program.bind(dict.fromkeys(program.parameters, 0.81))
    same(bound, cirq.resolve_parameters(circuit, {"t": 0.81}).unitary(Q))


@pytest.mark.parametrize("seed", range(5))
def test_random_cirq_circuits_load_from_json(write, seed):
    qubits = cirq.GridQubit.rect(2, 2)
    circuit = cirq.testing.random_circuit(qubits, 8, 1.0, random_state=seed)
    same(tc.load_circuit(write(cirq.to_json(circuit))), circuit.unitary())


def test_cirq_measurements_and_conditions():
    a, b, c, d = Q
    circuit = cirq.Circuit(
        cirq.X(a),
        cirq.measure(a, b, key="first pair"),
        cirq.measure(b, key="_flag", invert_mask=(True,)),
        cirq.reset(a),
        cirq.X(c).with_classical_controls(sympy.Eq(sympy.Symbol("first pair"), 2), "_flag"),
        cirq.X(d).with_classical_controls(sympy.Eq(sympy.Symbol("first pair"), 1)),
        cirq.X(b).with_classical_controls(cirq.BitMaskKeyCondition("first pair", bitmask=2)),
        cirq.measure(*Q, key="end"),
    )
    expected = cirq.Simulator(seed=0).run(circuit).measurements["end"][0]
    assert list(expected) == [0, 1, 1, 0]
    outcome = (("end", "0110"), ("first_pair", "10"), ("m_flag", "1"))
    assert distribution(tc.from_circuit(circuit)) == pytest.approx({outcome: 1})


def nested_repeats():
    op = cirq.X(Q[0])
    for _ in range(5):
        op = cirq.CircuitOperation(cirq.FrozenCircuit(op), repetitions=1000)
    return op


@pytest.mark.parametrize(
    ("ops", "cause"),
    [
        (cirq.depolarize(0.1)(Q[0]), "noise"),
        (cirq.XPowGate(dimension=3)(cirq.LineQid(0, 3)), "qudits"),
        (cirq.X(Q[0]).with_classical_controls("m"), "before its measurement"),
        (
            [cirq.measure(Q[0], key="m"), cirq.X(Q[2]).with_classical_controls(sympy.S("m + 1"))],
            "Compare keys",
        ),
        (nested_repeats(), "1,000,000 gates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cirq_refusals(ops, cause):
    with pytest.raises(tc.ThermocError, match=cause):
        tc.from_circuit(cirq.Circuit(ops))


TKET_GATES = {
    (1, 0): "X Y Z H S Sdg T Tdg V Vdg SX SXdg noop",
    (1, 1): "Rx Ry Rz U1 GPI GPI2",
    (1, 2): "U2 PhasedX",
    (1, 3): "U3 TK1",
    (2, 0): "CX CY CZ CH CV CVdg CS CSdg CSX CSXdg SWAP ECR ZZMax ISWAPMax Sycamore",
    (2, 1): "CRx CRy CRz CU1 XXPhase YYPhase ZZPhase ISWAP ESWAP",
    (2, 2): "FSim PhasedISWAP NPhasedX",
    (2, 3): "CU3 TK2 AAMS",
    (3, 0): "CCX CSWAP BRIDGE CnX CnY CnZ",
    (3, 1): "CnRx CnRy CnRz XXPhase3 PhaseGadget",
    (0, 1): "Phase",
}


@pytest.mark.parametrize(("shape", "names"), TKET_GATES.items())
def test_tket_gates_keep_their_phase_and_idle_qubits(shape, names):
    qubits, angles = shape
    for name in names.split():
        values = [2.7, -0.4, 1.3][:angles]
        circuit = Circuit(4).add_gate(getattr(OpType, name), values, [2, 0, 1][:qubits])
        same(tc.from_circuit(circuit.add_phase(0.3)), circuit.get_unitary())


def test_tket_boxes_symbols_and_implicit_swaps(write):
    inner = Circuit(3).Ry(T, 0).SWAP(0, 1).SWAP(1, 2).CX(0, 2).add_phase(0.2)
    inner.replace_SWAPs()
    circuit = Circuit(4).H(0).SWAP(0, 3).Rz(2 * T + 0.1, 0).SWAP(3, 1).FSim(T, 0.2, 1, 2)
    circuit.add_gate(tk.CircBox(inner), [3, 0, 2])
    circuit.add_gate(tk.PauliExpBox([Pauli.X, Pauli.I, Pauli.Y], 0.3), [1, 0, 3])
    circuit.add_gate(tk.Unitary2qBox(random_unitary(2)), [2, 1])
    circuit.add_gate(
        tk.QControlBox(tk.Unitary1qBox(random_unitary(1)), 2, [False, True]), [3, 1, 0]
    )
    circuit.add_barrier([0, 1])
    circuit.replace_SWAPs()
    assert circuit.has_implicit_wireswaps
    programs = [tc.from_circuit(circuit), tc.load_circuit(write(json.dumps(circuit.to_dict())))]
    # On boxes, get_unitary overlooks implicit swaps and substitution forgets control values.
    DecomposeBoxes().apply(circuit)
    circuit.symbol_substitution({T: 0.81})
    for program in programs:
        same(program.bind({"t": 0.81}), circuit.get_unitary())


def test_tket_measurements_follow_implicit_swaps():
    circuit = Circuit(3, 3).X(0).SWAP(0, 1).SWAP(1, 2).measure_all()
    circuit.replace_SWAPs()
    program = tc.from_circuit(circuit)
    assert distribution(program) == pytest.approx({(("c", "001"),): 1})
    assert tc.ir.state_vector(state_preparation(program))[0b001] == pytest.approx(1)


def test_tket_conditions_and_registers():
    circuit = Circuit(3, 3).X(0).Measure(0, 0).Measure(1, 1).Reset(0)
    circuit.X(2, condition_bits=[0, 1, 2], condition_value=1)
    circuit.X(2, condition_bits=[0, 1], condition_value=2)
    circuit.X(2, condition_bits=[2], condition_value=1).Measure(2, 2)
    outcome = (("c_0", "1"), ("c_1", "0"), ("c_2", "1"))
    assert distribution(tc.from_circuit(circuit)) == pytest.approx({outcome: 1})
    named = Circuit()
    for qubit in (Qubit("b", 0), Qubit("a", 7)):
        named.add_qubit(qubit)
    assert tc.from_circuit(named.X(Qubit("b", 0))) == tc.Program(2, [gate("x", 1)])
    with pytest.raises(tc.ThermocError, match="ClassicalTransform"):
        tc.from_circuit(circuit.add_c_transform([1, 0], [0]))


def test_stored_programs_and_other_things(tmp_path, refusal):
    program = tc.Program(1, [gate("rx", 0, angle="t")])
    program.save(tmp_path / "p")
    assert tc.load_circuit(tmp_path / "p") == tc.from_circuit(program) == program
    assert "truncated" in refusal(tc.load_circuit, '{"commands": [')
    assert "pytket cannot read" in refusal(tc.load_circuit, '{"commands": []}')
    assert "not a circuit" in refusal(tc.load_circuit, '{"XX": 1}')
    for thing, cause in [(3, "OpenQASM text"), ("bell.qasm", "load_circuit")]:
        with pytest.raises(tc.ThermocError, match=cause):
            tc.from_circuit(thing)


def test_state_preparation_drops_only_final_measurements():
    h, x = gate("h", 0), gate("x", 1)
    program = tc.Program(2, [tc.ir.Reset((0, 1)), h, Measure(0, "a"), x, Measure(1, "b")])
    assert state_preparation(program) == tc.Program(2, [h, x])
    for ops, cause in [
        ([Measure(0), h], "qubit 0 after measuring"),
        ([x, tc.ir.Reset(1)], "resets qubit 1"),
        ([Measure(0), tc.ir.Conditional("m", [x])], "branches"),
        ([tc.ir.RandomState(0)], "RandomState"),
        ([gate("rx", 0, angle="t")], "Bind"),
    ]:
        with pytest.raises(tc.ThermocError, match=cause):
            state_preparation(tc.Program(2, ops))
