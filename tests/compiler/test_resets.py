from dataclasses import replace

import pytest

import thermoc as tc
from thermoc import ir
from thermoc.ir import Program, gate

H2 = tc.backends.get_target("H2-1")


def breaches(circuit):
    """The commands of a TKET circuit that act on a measured qubit before a reset."""
    measured, found = set(), []
    for command in circuit.get_commands():
        name = command.op.type.name
        if name == "Reset":
            measured -= set(command.qubits)
        elif measured & set(command.qubits):
            found.append(command)
        elif name == "Measure":
            measured |= set(command.qubits)
    return found


def programs():
    coin = [gate("ry", 0, angle=1.0), gate("cx", 0, 1), ir.Measure([1, 0], "a")]
    again = ir.Block("again", [gate("ry", 0, angle=0.7), ir.Measure([0], "b")])
    block = ir.BlockEncoding(tc.PauliSum({"X0": 0.4, "Z0 Z1": -0.7, "Y1": 0.2}))
    return {
        "value kept": Program(2, [coin, gate("cry", 0, 1, angle=0.5), ir.Measure([0, 1])]),
        "measured twice": Program(2, [coin, ir.Measure([0, 1])]),
        "in a shared block": Program(1, [again, again, again]),
        "branch": Program(2, [coin, ir.Conditional("a", [gate("h", 0)]), ir.Measure([0])]),
        "post-selected": Program(2, [coin[:2], ir.PostSelect([1]), gate("cx", 0, 1)]),
        "recycled ancillas": Program(2, [block, gate("h", 0), block]),
    }


@pytest.mark.parametrize("name", programs())
def test_a_measured_ion_is_reset_before_it_is_used(name):
    lax = tc.compile(programs()[name], replace(H2, reset_after_measure=False))
    assert breaches(lax.to_tket())
    compiled = tc.compile(programs()[name], H2)
    assert not breaches(compiled.to_tket())
    assert compiled.check(), compiled.check()


def test_measured_uncomputation_keeps_the_rule():
    program = tc.thermal_shadow_program(tc.models.tfim(3), 0.2, part="filter")
    compiled = tc.compile(program, H2, encoding="binary", uncompute="measured")
    assert compiled.cost.resets and not breaches(compiled.to_tket()) and compiled.check()


def test_no_reset_is_added_where_none_is_needed():
    program = Program(2, [ir.Measure([0, 1], "a"), ir.Reset([0]), gate("h", 0), ir.Measure([0])])
    assert tc.compile(program, H2).cost.resets == 1


def test_a_breach_is_never_emitted():
    late = tc.Pass("late", lambda p: p.then(gate("rz", 0, angle=1.0)))
    with pytest.raises(tc.ThermocError, match="uses qubit 0 after it was measured"):
        tc.compile(Program(1, [ir.Measure([0])]), H2, passes=[*tc.pipeline(H2), late]).to_qasm()
    with pytest.raises(tc.ThermocError, match="cannot branch to give it its value back"):
        tc.compile(programs()["measured twice"], replace(H2, branching=False))
