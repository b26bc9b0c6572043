import pytest

from thermoc import ir
from thermoc.ir import PauliSum, Program, gate

BLOCK = ir.BlockEncoding(PauliSum({"X0": 1, "Z0": 1}))
ONE = Program(1)


@pytest.mark.parametrize(
    ("ops", "message"),
    [
        ([gate("h", 0), gate("cx", 0, 2)], r"Operation 1 \(cx q0 q2\): qubit 2 does not exist"),
        ([ir.Block("b", [gate("h", 0), gate("cz", 1, 1)])], r"Operation 0\.1 .*a qubit twice"),
        ([gate("rx", 0)], "rx takes 1 qubit.s. and 1 angle"),
        ([ir.Gate("cnot", [0, 1])], "the gate is unknown"),
        ([gate("h", 0.5)], "0.5 is not a qubit"),
        ([ir.Gate("x", [0], [], [1], [2])], "each 0 or 1"),
        ([ir.Controlled([0], [gate("x", 0)])], "its own controls"),
        ([ir.Controlled([0], [ir.Measure([1])])], "Measure is not allowed in a controlled body"),
        ([ir.Controlled([0], [ir.random_clifford([1], 0)])], "Write it as gates"),
        ([ir.Clifford([0], ["+X"], ["+X"])], "not those of a Clifford"),
        ([ir.Conditional("m", [])], "no Measure has written"),
        ([ir.Measure([0]), ir.Conditional("m", [], [1])], "positions below 1"),
        ([ir.Measure([0]), ir.Measure([0, 1])], "already holds 1 bits"),
        ([ir.Measure([0], "a; x")], "its key must be"),
        ([ir.Measure([])], "no qubits"),
        ([ir.Block("b", [ir.Reset([0])], inverse=True)], "not allowed in an inverse block"),
        ([gate("h", 0), ir.RandomState([0])], "Put it first"),
        ([ir.RandomMeasurement([0]), gate("h", 0)], "consumed by a random measurement"),
        ([ir.RandomMeasurement([0]), ir.RandomMeasurement([1])], "already in use"),
        ([ir.RandomMeasurement([0], "block:0")], "K in 'block:K'"),
        ([ir.RandomMeasurement([0], "fixed", bases=["XX"])], "for each qubit"),
        ([ir.Block("b", [ir.RandomState([0])])], "cannot be nested"),
        ([ir.BlockEncoding(BLOCK.operator, alpha=1)], "at least the one-norm, 2"),
        ([ir.BlockEncoding(BLOCK.operator, [0, 1])], "has 1 qubits, but 2 are given"),
        ([ir.BlockEncoding(qubits=[0], circuit=[gate("s", 0)])], "not Hermitian"),
        ([ir.BlockEncoding(BLOCK.operator, circuit=[gate("h", 0)])], "differs from"),
        ([ir.BlockEncoding(qubits=[0], circuit=[gate("cx", 0, 1)])], "List them under"),
        ([gate("x", 1), ir.BlockEncoding(qubits=[0], ancillas=[1], circuit=[])], "must be 0"),
        ([ir.QSPSequence(BLOCK, [])], "no phases"),
        ([ir.QSPSequence(BLOCK, [0, 0, 0], [0], 0.5)], "must hold 2 phases"),
        ([ir.RandomState([0]), ir.Amplify([BLOCK], [])], "prepare a purification"),
        ([ir.OverlapTest("hadamard", [ONE] * 3)], "only the swap test takes more"),
        ([ir.OverlapTest("swap", [ONE, Program(2)])], "different widths"),
        ([ir.OverlapTest("swap", [ONE, ONE.then(ir.Measure([0]))])], "part='state'"),
        ([ir.OverlapTest("uncompute", [ONE.then(BLOCK)] * 2)], "must be unitary. Use 'swap'"),
        ([ir.OverlapTest("hadamard", [ONE, ONE.then(BLOCK)])], "start that both states share"),
        ([ir.RandomState([0], "weight:2")], "weight is above"),
        ([ir.RandomMeasurement([0, 1], "groups", bases=["XX,ZI"])], "must commute"),
        ([ir.Measure([0, 1], bits=[1, 1])], "distinct positions"),
        ([ir.RandomMeasurement([q], bits=[0]) for q in (0, 1)], "already in use"),
        ([ir.RandomMeasurement([0]), ir.Reset([0])], "consumed by a random measurement"),
    ],
)
def test_each_rule_has_its_message(ops, message):
    with pytest.raises(ir.ThermocError, match=message):
        ir.verify(Program(2, ops))


@pytest.mark.parametrize(
    ("copies", "levels", "message"), [(2, 45, "limit is 1e.08"), (1, 5000, "nest more than 50")]
)
def test_blocks_that_multiply_or_nest_without_end_are_refused(copies, levels, message):
    ops = (ir.Reset([0]),)
    for _ in range(levels):
        ops = (ir.Block("b", ops),) * copies
    with pytest.raises(ir.ThermocError, match=message):
        ir.verify(Program(1, ops))


def test_the_text_form():
    turn = ir.Block("turn\x1b", [gate("crz", 0, 1, angle="a"), ir.Gate("x", [1], [], [0], [0])])
    ops = [ir.RandomState(range(4)), turn, *ir.adjoint([turn]), ir.QSPSequence(BLOCK, [0, 0])]
    assert str(Program(4, [ops, ir.RandomMeasurement([1, 0])])).splitlines() == [
        "program on 4 qubits",
        "  random_state auto q0..q3 -> initial",
        r"  block turn\x1b",
        "    crz(a) q0 q1",
        "    cx !q0 q1",
        r"  block turn\x1b inverse (as above)",
        "  qsp degree=1",
        "    block_encoding q0 terms=2 alpha=2 shift=0",
        "  random_measurement pauli q1 q0 -> shadow",
    ]


def test_programs_are_immutable():
    program = Program(1, [gate("h", 0)], {"note": {"values": [1]}})
    with pytest.raises(AttributeError):
        program.ops = ()
    with pytest.raises(TypeError):
        program.metadata["note"]["values"] = 2
    assert hash(program) == hash(Program(1, [[gate("h", 0)]]))


def test_bodies_take_programs_and_nested_lists():
    inner = Program(2, [gate("h", 1)])
    assert ir.Controlled([0], [inner, [gate("t", 1)]]).body == (gate("h", 1), gate("t", 1))
    with pytest.raises(ir.ThermocError, match="'h' is not an operation"):
        ir.Block("b", ["h"])


@pytest.mark.parametrize("meaning", [ir.matrix, ir.state_vector])
def test_dense_meanings_verify_first(meaning):
    with pytest.raises(ir.ThermocError, match="qubit 3 does not exist"):
        meaning(Program(1, [gate("h", 3)]))
