import pickle

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytket.qasm import circuit_from_qasm_str
from qiskit import qasm2
from qiskit.quantum_info import Operator
from scipy.linalg import expm

import thermoc as tc
from tests.compiler.hamiltonians import random_sum
from thermoc import ir
from thermoc.ir import Program, gate
from thermoc_backends.targets import Target
from thermoc_ir.gates import GATES

KINDS = [
    "qsim",
    "H2-1",
    "cx-all",
    "cz-line",
    "cz-grid",
    "cz-heavy-hex",
    "ms-all",
    "sqrt-iswap-grid",
]
ONE_WAY = Target(
    "one-way",
    None,
    "ecr",
    "sx",
    [(1, 0), (1, 2), (3, 2), (3, 4), (5, 4), (5, 6), (0, 7)],
    directed=True,
)
ANGLES = st.sampled_from([0.0, np.pi, np.pi / 2, -np.pi / 2, 2 * np.pi]) | st.floats(-7, 7)


def assert_same_up_to_phase(found, expected, atol=1e-8):
    phase = np.exp(1j * np.angle(np.vdot(expected, found)))
    np.testing.assert_allclose(found, phase * expected, atol=atol)


@st.composite
def operations(draw, qubits, depth=2):
    qubits = draw(st.permutations(qubits))
    kind = draw(st.integers(0, 9 if depth and len(qubits) > 1 else 6))
    if kind < 6:
        names = [n for n, g in GATES.items() if g.qubits <= len(qubits) and "and" not in n]
        name = draw(st.sampled_from(names))
        size = GATES[name].qubits
        controls = qubits[size : size + draw(st.sampled_from([0, 0, 1, 1, 2, 4]))]
        angles = [draw(ANGLES) for _ in range(GATES[name].angles)]
        values = [draw(st.integers(0, 1)) for _ in controls]
        return ir.Gate(name, qubits[:size], angles, controls, values)
    if kind == 6:
        pauli = tuple((q, draw(st.sampled_from("IXYZ"))) for q in qubits)
        return ir.PauliRotation(pauli, draw(ANGLES))
    split = 0 if kind == 7 else draw(st.integers(1, min(3, len(qubits) - 1)))
    body = draw(st.lists(operations(qubits[split:], depth - 1), min_size=1, max_size=3))
    if kind == 7:
        return ir.Block("part", body, inverse=draw(st.booleans()))
    return ir.Controlled(qubits[:split], body, [draw(st.integers(0, 1)) for _ in range(split)])


@pytest.mark.parametrize("target", [*KINDS, ONE_WAY], ids=lambda x: getattr(x, "name", x))
@settings(max_examples=15)
@given(
    ops=st.lists(operations(list(range(5))), max_size=4),
    spare=st.integers(0, 3),
    toolchain=st.sampled_from(["thermoc", "tket", "cirq", "qiskit"]),
    minimise=st.sampled_from(["gates", "depth"]),
)
def test_random_circuits_keep_their_meaning(target, ops, spare, toolchain, minimise):
    program = Program(5, [ops, ops[:1]])
    compiled = tc.compile(
        program, target, max_qubits=5 + spare, toolchain=toolchain, minimise=minimise
    )
    assert compiled.check(), compiled.check()


@pytest.mark.parametrize(
    "target", ["qsim", "H2-1", "cz-line", "cz-heavy-hex", "ms-all", "sqrt-iswap-grid", ONE_WAY]
)
@pytest.mark.parametrize("seed", [1])
def test_emitted_circuits_match_the_block_and_the_polynomial(target, seed):
    h = random_sum(2, 3 + seed, seed) + 0.7
    x = (h.to_matrix() - 0.7 * np.eye(4)) / h.one_norm
    plan = tc.thermal_filter(h, 0.6, degree=3)
    values, vectors = np.linalg.eigh(x)
    series = np.polynomial.chebyshev.chebval(values, plan.sequence.polynomial())
    polynomial = (vectors * series) @ vectors.conj().T
    decay = plan.scale * expm(-0.3 * (h.to_matrix() - plan.lower_bound * np.eye(4)))
    np.testing.assert_allclose(polynomial, decay, atol=0.01)
    for op, expected in ((ir.BlockEncoding(h), x), (plan.sequence, polynomial)):
        compiled = tc.compile(Program(2, [op]), target, max_qubits=7)
        width, qasm = compiled.cost.qubits, compiled.to_qasm()
        for unitary in (
            compiled.to_cirq().unitary(cirq.LineQubit.range(width)),
            compiled.to_tket().get_unitary(),
            circuit_from_qasm_str(qasm).get_unitary(),
            Operator(qasm2.loads(qasm)).reverse_qargs().data,
        ):
            assert_same_up_to_phase(unitary[:: 2 ** (width - 2), :: 2 ** (width - 2)], expected)


@pytest.mark.parametrize("target", KINDS)
def test_a_controlled_body_keeps_its_global_phase(target):
    minus_one = [gate("x", 1), gate("z", 1), gate("x", 1), gate("z", 1)]
    program = Program(2, [ir.Controlled([0], [*minus_one, ir.PauliRotation("II", 0.8)])])
    expected = np.diag([1, 1, -np.exp(-0.4j), -np.exp(-0.4j)])
    assert_same_up_to_phase(ir.matrix(tc.compile(program, target).circuit(), 2), expected)


def own_encoding():
    """(X0 + Z0) / 2, from a circuit that is not its own inverse."""
    circuit = [gate("h", 1), gate("cx", 1, 0), ir.Gate("z", [0], [], [1], [0]), gate("h", 1)]
    circuit += [gate("ch", 1, 2), gate("cy", 2, 3)]
    return ir.BlockEncoding(tc.PauliSum({"X": 1, "Z": 1}), [0], 2, 0, [1, 2, 3], circuit)


def heralded_programs():
    h = tc.PauliSum({"X0": 0.4, "Z0 Z1": -0.7, "Y1": 0.2})
    block = ir.BlockEncoding(h)
    sequence = ir.QSPSequence(block, [0.3, -0.2, 0.9], [0.5, 0.1], 0.4)
    own = ir.QSPSequence(own_encoding(), [0.1, 0.7, -0.4, 0.2], [0.3, 0.2, 1.0], 0.5)
    prepared = [gate("h", 0), gate("ry", 1, angle=0.4), sequence]
    return {
        "own circuit": Program(4, [own]),
        "own circuit twice": Program(4, [own_encoding(), gate("t", 0), own_encoding()]),
        "definite parity": Program(2, [ir.QSPSequence(block, [0.2, 0.4, 0.1, -0.6])]),
        "two in a row": Program(2, [block, gate("h", 0), block]),
        "controlled": Program(2, [sequence]).controlled(),
        "controlled on zero": Program(2, [gate("s", 1), block]).controlled(0),
        "inverse block": Program(2, [ir.Block("b", [gate("t", 0), block], inverse=True)]),
        "grover": Program(2, [ir.Amplify(prepared, ir.grover_rounds(0.1))]),
        "fixed point": Program(3, [gate("h", 2), ir.Amplify(prepared, ir.fixed_point_rounds(0.3))]),
        "amplified own": Program(4, [ir.Amplify([own_encoding()] * 2, ir.grover_rounds(0.25))]),
    }


@pytest.mark.parametrize("target", ["qsim", "H2-1", "cz-grid"])
@pytest.mark.parametrize("name", heralded_programs())
def test_heralded_operations(name, target):
    check = tc.compile(heralded_programs()[name], target).check()
    assert check, check


@pytest.mark.parametrize("target", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"initial": "clifford", "ensemble": "clifford"},
        {"initial": "block:2", "ensemble": "block:2"},
    ],
)
def test_whole_thermal_programs_map_bits_back(target, options):
    h = tc.PauliSum({"X0 X2": 0.4, "Z1 Z2": -0.7, "Y0": 0.2})
    compiled = tc.compile(tc.thermal_shadow_program(h, 0.3, **options), target)
    assert all(compiled.check(seed=seed) for seed in range(3))


@pytest.mark.parametrize("amplify", ["grover", "fixed-point"])
def test_amplified_and_measured(amplify):
    program = tc.thermal_shadow_program(tc.models.xxz(2), 1.0, amplify=amplify)
    assert tc.compile(program, "H2-1", encoding="binary", uncompute="measured").check()


@pytest.mark.parametrize("target", KINDS)
@pytest.mark.parametrize(
    ("kind", "count"),
    [("swap", 2), ("swap", 3), ("destructive", 2), ("uncompute", 2), ("hadamard", 2)],
)
def test_overlap_circuits(target, kind, count):
    states = [
        Program(2, [gate("ry", 0, angle=k + 0.5), gate("cx", 0, 1), gate("rx", 1, angle=f"a{k}")])
        for k in range(count)
    ]
    compiled = tc.compile(Program(0, [ir.OverlapTest(kind, states)]), target)
    assert compiled.check()
    if count == 3:  # a target that can reset refills one register
        assert (compiled.cost.resets > 0) == (target in ("H2-1", "cx-all", "cz-heavy-hex"))


def test_branching_and_what_targets_refuse():
    measure = [gate("h", 0), ir.Measure([0], "coin")]
    branch = Program(3, [measure, ir.Conditional("coin", [gate("cx", 0, 2)]), ir.Measure([2, 1])])
    line = Target("line", coupling="line", mid_circuit=True, branching=True)
    assert all(tc.compile(branch, target).check() for target in ("qsim", "H2-1", line))
    for program, reason in [
        (branch, "branches on a measurement"),
        (Program(1, [ir.Reset([0])]), "resets qubits"),
        (Program(1, [measure, gate("x", 0)]), "uses qubit 0 after measuring it"),
    ]:
        with pytest.raises(tc.ThermocError, match=f"{reason}, which cz-line cannot do"):
            tc.compile(program, "cz-line")


@pytest.mark.parametrize("target", ["ms-all", "cz-line", "sqrt-iswap-grid"])
def test_a_target_that_cannot_reset_takes_a_new_qubit(target):
    step = ir.Block("step", [gate("ry", 1, angle=0.7), gate("cx", 1, 0), ir.Reset([1])])
    ops = [ir.Reset([0]), step, gate("h", 0), step, ir.Measure([0], "first"), ir.Reset([0])]
    ops += [gate("ry", 0, angle=1.1), gate("cx", 0, 1), ir.RandomMeasurement([1, 0])]
    compiled = tc.compile(Program(2, ops), target)
    assert (compiled.cost.qubits, compiled.cost.resets) == (5, 0)
    assert compiled.check()
    with pytest.raises(tc.ThermocError, match="5 qubits"):
        tc.compile(Program(2, ops), target, max_qubits=4)


def test_a_coupling_graph_whose_first_qubits_are_not_neighbours():
    target = Target("star", coupling=[(0, 4), (1, 4), (2, 4), (2, 3)], entangler="rzz")
    compiled = tc.compile(Program(3, [gate("h", 0), gate("ccx", 0, 1, 2)]), target)
    assert compiled.check() and compiled.cost.qubits == 4


@pytest.mark.parametrize("target", KINDS)
def test_parameters_are_bound_without_compiling_again(target):
    a = sympy.Symbol("a")
    ops = [gate("cry", 0, 2, angle=2 * a), ir.PauliRotation("X0 Z1 Y2", "b")]
    program = Program(3, [ops, gate("cu3", 1, 0, angles=(a, 0.3, sympy.sin(a)))])
    compiled = pickle.loads(pickle.dumps(tc.compile(program, target)))
    for values in ({"a": 0.3, "b": -1.2}, {"a": 0.0, "b": 2.0}):
        found = ir.matrix(compiled.bind(values).circuit(), 3)
        assert_same_up_to_phase(found, ir.matrix(program.bind(values)))


@pytest.mark.parametrize("toolchain", ["tket", "cirq"])
def test_cancellation_and_native_angles(toolchain):
    def count(ops, target="H2-1", **options):
        compiled = tc.compile(Program(3, ops), target, toolchain=toolchain, **options)
        assert compiled.check()
        return compiled.cost.two_qubit_gates

    zz = [gate("cx", 0, 1), gate("rz", 1, angle=0.3), gate("cx", 0, 1)]
    assert (count(zz), count(zz, "cx-all"), count(zz, optimise=0)) == (1, 2, 2)
    assert count([gate("ccx", 0, 1, 2)]) == 5 and count([gate("ccx", 0, 1, 2)], "cx-all") == 6
    block = ir.Block("b", [gate("h", 0), gate("ccx", 0, 1, 2), gate("cry", 2, 0, angle=1)])
    assert count([block, *ir.adjoint([block])]) == 0
    assert count([gate("cz", 0, 1), gate("cz", 1, 2), gate("x", 0), gate("cz", 0, 1)]) == 1
    rng = np.random.default_rng(1)
    long = [gate("cu3", q % 2, 1 - q % 2, angles=rng.normal(size=3)) for q in range(9)]
    assert count(long) == count(long, "cz-line") == count(long, optimise=2) == 3


def test_cost_agrees_with_qiskit():
    program = tc.thermal_shadow_program(tc.models.xxz(3), 0.5, part="filter")
    for target in ("H2-1", "cz-grid"):
        compiled = tc.compile(program, target)
        cost, circuit = compiled.cost, qasm2.loads(compiled.to_qasm())
        assert cost.qubits == circuit.num_qubits
        assert cost.two_qubit_gates == circuit.num_nonlocal_gates() == sum(cost.breakdown.values())
        assert cost.depth == circuit.depth()
        assert cost.two_qubit_depth == circuit.depth(lambda step: len(step.qubits) == 2)


def test_long_sequences_are_costed_without_being_built():
    h = tc.models.xxz(6)
    compiled = tc.compile(Program(6, [ir.QSPSequence(ir.BlockEncoding(h), [0.1] * 201)]), "H2-1")
    flat = compiled.circuit()
    assert len(compiled.program.ops) < len(flat.ops) / 20
    assert compiled.cost.two_qubit_gates == sum(op.name == "rzz" for op in flat.ops)


def test_pipelines_can_be_read_cut_and_extended():
    program = Program(2, [gate("t", 0), ir.BlockEncoding(tc.PauliSum({"XZ": 1.0, "ZI": 1.0}))])
    passes = tc.pipeline("H2-1")
    assert "lower_controls" in str(passes)
    half = program
    for stage in passes[:6]:
        half = stage(half)
    assert "block select" in str(half)
    with pytest.raises(tc.ThermocError, match="which H2-1 cannot run"):
        tc.compile(program, "H2-1", passes=passes[:6])
    drop = tc.Pass("drop_t", lambda p: Program(p.num_qubits, p.ops[1:], p.metadata))
    assert tc.compile(program, "H2-1", passes=[drop, *passes]).check().status == "failed"
    broken = tc.Pass("broken", lambda p: p.then(gate("x", 99)))
    with pytest.raises(tc.ThermocError, match=r"'broken' gave a bad program.*qubit 99"):
        tc.compile(program, "H2-1", passes=[broken, *passes])


def test_the_check_notices_dirty_work_qubits_and_says_when_too_wide():
    program = Program(1, [gate("h", 0)])
    dirty = tc.Pass("dirty", lambda p: Program(2, [p.ops, gate("ry", 1, angle=1e-3)]))
    assert tc.compile(program, passes=[dirty]).check().status == "failed"
    check = tc.compile(tc.thermal_shadow_program(tc.models.tfim(10), 0.1), "H2-1").check()
    assert not check and check.status == "too wide" and "24 qubits" in check.detail
