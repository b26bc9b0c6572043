import numpy as np
import pytest
import sympy
from pytket import OpType
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Operator

from thermoc_backends.emitters.qasm import to_qasm
from thermoc_backends.emitters.tket import to_tket
from thermoc_ir import (
    Conditional,
    Gate,
    Measure,
    PauliRotation,
    PostSelect,
    Program,
    Reset,
    ThermocError,
    gate,
    matrix,
)
from thermoc_ir.gates import GATES

QISKIT_READERS = (qasm2.loads, QuantumCircuit.from_qasm_str)


def table_gate(name, values):
    """On scrambled qubits, with qubit 0 idle."""
    kind = GATES[name]
    qubits = [3, 1, 4, 2, 5][: kind.qubits + len(values)]
    angles = [0.7312, -2.1, 1e-5][: kind.angles]
    op = Gate(name, qubits[: kind.qubits], angles, qubits[kind.qubits :], values)
    return Program(6, [op])


def assert_equal_up_to_phase(found, expected):
    phase = np.vdot(found, expected)
    assert np.allclose(found * phase / abs(phase), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", GATES)
def test_tket_matches_the_reference_with_its_phase(name):
    for values in ((), (1,), (0,), (1, 1), (1, 0)):
        program = table_gate(name, values)
        assert np.allclose(to_tket(program).get_unitary(), matrix(program), rtol=0, atol=1e-10)


@pytest.mark.parametrize("values", [(), (1,), (0,)])
def test_qasm_matches_the_reference_in_every_reader(values):
    program = Program(6, [table_gate(name, values) for name in GATES])
    text = to_qasm(program)
    for read in (*QISKIT_READERS, lambda text: qasm2.loads(text, strict=True)):
        assert_equal_up_to_phase(Operator(read(text)).reverse_qargs().data, matrix(program))
    assert_equal_up_to_phase(circuit_from_qasm_str(text).get_unitary(), matrix(program))


def test_a_native_two_qubit_gate_stays_one_gate():
    program = Program(3, [gate("rzz", 0, 2, angle=0.3), gate("cx", 1, 0), gate("cz", 1, 2)])
    text = to_qasm(program)
    assert [read(text).size() for read in QISKIT_READERS] == [3, 3]
    assert circuit_from_qasm_str(text).n_2qb_gates() == to_tket(program).n_2qb_gates() == 3


def test_symbols_stay_in_radians_in_tket_and_are_refused_in_qasm():
    t = sympy.Symbol("t")
    program = Program(2, [gate("ry", 0, angle=2 * t), gate("crz", 0, 1, angle=t)])
    program = program.then(gate("gphase", angle=t))
    circuit = to_tket(program)
    circuit.symbol_substitution({t: 0.4})
    assert np.allclose(circuit.get_unitary(), matrix(program.bind({"t": 0.4})))
    with pytest.raises(ThermocError, match="Bind them first"):
        to_qasm(program)


def test_wide_registers_and_awkward_keys():
    keys = ["_scratch", "Upper", "x", "q", "postselect", "wide_0", "c_x", "if", "_"]
    ops = [Measure(range(70), "wide"), *(Measure(0, key) for key in keys), PostSelect(range(70))]
    program = Program(70, [*ops, Reset(1), PostSelect(1)])
    circuit, text = to_tket(program), to_qasm(program)
    assert max(register.size for register in circuit.c_registers) == 63
    for loaded in (circuit, circuit_from_qasm_str(text)):
        measured = {c.bits[0] for c in loaded.get_commands() if c.op.type == OpType.Measure}
        assert len(measured) == loaded.n_bits == 70 + len(keys) + 71
    assert [read(text).num_clbits for read in QISKIT_READERS] == [circuit.n_bits] * 2


def classical_run(circuit):
    """The final qubit values of a circuit of X gates, measurements and conditionals."""
    state = dict.fromkeys(circuit.qubits + circuit.bits, 0)
    for command in circuit.get_commands():
        op, args = command.op, command.args
        if op.type == OpType.Conditional:
            if sum(state[bit] << i for i, bit in enumerate(args[: op.width])) != op.value:
                continue
            op, args = op.op, args[op.width :]
        if op.type == OpType.Measure:
            state[args[1]] = state[args[0]]
        else:
            state[args[0]] ^= 1
    return [state[qubit] for qubit in circuit.qubits]


@pytest.mark.parametrize("number", range(16))
def test_conditionals_on_parts_of_a_register(number):
    bits = [number >> i & 1 for i in range(4)]
    tests = [((0,), (1,)), ((2, 0), (1, 0)), ((1, 2), (1, 1)), ((3,), (0,))]
    branches = [Conditional("m", gate("x", 4 + i), *test) for i, test in enumerate(tests)]
    flips = [gate("x", q) for q in range(4) if bits[q]]
    program = Program(8, [flips, Measure(range(4)), branches])
    expected = bits + [int(tuple(bits[b] for b in where) == values) for where, values in tests]
    text = to_qasm(program)
    assert classical_run(to_tket(program)) == expected
    assert classical_run(circuit_from_qasm_str(text)) == expected
    assert all(read(text).num_clbits == 4 for read in QISKIT_READERS)


def test_what_cannot_be_exported_is_refused():
    for emit in (to_tket, to_qasm):
        with pytest.raises(ThermocError, match="Compile the program"):
            emit(Program(1, [PauliRotation("X0", 0.1)]))
        with pytest.raises(ThermocError, match="at most 32 bits"):
            emit(Program(40, [Measure(range(40)), Conditional("m", gate("x", 0), range(40))]))
    with pytest.raises(ThermocError, match="cx-all"):
        to_qasm(Program(4, [gate("cccx", 0, 1, 2, 3)]))
