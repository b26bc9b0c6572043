"""Each pass on a small program, as text."""

import math
import textwrap
from dataclasses import dataclass

import pytest

import thermoc as tc
from thermoc import ir
from thermoc.ir import Program, gate


def assert_lowers(program, name, target, expected, **options):
    (stage,) = (stage for stage in tc.pipeline(target, **options) if stage.name == name)
    assert str(stage(program)) == textwrap.dedent(expected).strip()


def test_a_pauli_rotation_gathers_its_parity_in_the_middle():
    program = Program(3, [ir.PauliRotation("XZZ", 0.5)])
    expected = """
    program on 3 qubits
      h q0
      cx q2 q1
      rzz(0.5) q0 q1
      cx q2 q1
      h q0
    """
    assert_lowers(program, "lower_rotations", "H2-1", expected)


def test_controls_are_joined_once_and_skip_what_undoes_itself():
    turns = [gate("rz", 2, angle=1.0), gate("rz", 3, angle=0.5), gate("rz", 2, angle=1.0)]
    program = Program(4, [ir.Controlled([0, 1], [gate("h", 2), turns, gate("h", 2)], [1, 0])])
    expected = """
    program on 5 qubits
      h q2
      x q1
      and q0 q1 q4
      rz(0.5) q2
      rzz(-0.5) q4 q2
      rz(0.25) q3
      rzz(-0.25) q4 q3
      rz(0.5) q2
      rzz(-0.5) q4 q2
      unand q0 q1 q4
      x q1
      h q2
    """
    assert_lowers(program, "lower_controls", "H2-1", expected)


def test_an_and_is_undone_by_a_measurement():
    program = Program(3, [gate("and", 0, 1, 2), gate("unand", 0, 1, 2)])
    expected = """
    program on 3 qubits
      and q0 q1 q2
      h q2
      measure q2 -> _uncompute
      reset q2
      if _uncompute[0]==1
        cz q0 q1
    """
    assert_lowers(program, "measure_to_uncompute", "H2-1", expected, uncompute="measured")


def test_a_measured_ion_gets_its_value_back_after_a_reset():
    program = Program(2, [ir.Measure([1, 0]), gate("rz", 0, angle=1.0)])
    expected = """
    program on 2 qubits
      measure q1 q0 -> m
      reset q0
      if m[1]==1
        phasedx(3.14159, 0) q0
      rz(1) q0
    """
    assert_lowers(program, "insert_resets", "H2-1", expected)


def test_a_finished_qubit_is_measured_and_reused():
    program = Program(3, [gate("cx", 0, 1), gate("cx", 1, 2), ir.RandomMeasurement([0, 1, 2])])
    expected = """
    program on 2 qubits
      cx q0 q1
      random_measurement pauli q0 -> shadow[0]
      reset q0
      cx q1 q0
      random_measurement pauli q1 -> shadow[1]
      random_measurement pauli q0 -> shadow[2]
    """
    assert_lowers(program, "reuse_qubits", "H2-1", expected, max_qubits=2)


def test_swaps_become_the_order_of_the_measurement():
    program = Program(
        3, [gate("x", 0), gate("swap", 0, 1), gate("swap", 1, 2), ir.Measure(range(3))]
    )
    expected = """
    program on 3 qubits
      x q0
      measure q1 q2 q0 -> m
    """
    assert_lowers(program, "relabel_swaps", "H2-1", expected)


def test_rotations_merge_across_what_they_commute_with():
    ops = [gate("rzz", 0, 1, angle=0.5), gate("cz", 1, 2), gate("rzz", 0, 1, angle=0.25)]
    expected = """
    program on 3 qubits
      rzz(0.75) q0 q1
      rzz(1.5708) q1 q2
      rz(-1.5708) q1
      rz(-1.5708) q2
    """
    assert_lowers(Program(3, ops), "native_gates", "H2-1", expected)


def test_a_hadamard_in_sx_and_rz():
    expected = """
    program on 1 qubits
      rz(1.5708) q0
      sx q0
      rz(1.5708) q0
    """
    assert_lowers(Program(1, [gate("h", 0)]), "device_gates", "cz-heavy-hex", expected)


@pytest.mark.parametrize("target", ["H2-1", "cz-line"])
def test_the_listed_pipeline_is_the_one_that_runs_whatever_a_pass_does_to_metadata(target):
    program = tc.thermal_shadow_program(tc.models.tfim(3), 0.5, part="filter")
    bare = tc.Pass("bare", lambda p: Program(p.num_qubits, p.ops))
    passes = [step for stage in tc.pipeline(target) for step in (stage, bare)]
    default, listed = tc.compile(program, target), tc.compile(program, target, passes=passes)
    assert listed.program.ops == default.program.ops
    assert listed.cost == default.cost and listed.to_dict()["encodings"]


@dataclass(frozen=True)
class Entangle(ir.Composite):
    traits = gate("h", 0).traits

    def steps(self):
        return (gate("h", self.qubits[0]), ir.PauliRotation("ZY", math.pi / 3).moved(self.qubits))


@pytest.mark.parametrize("target", ["qsim", "cz-line"])
def test_a_new_operation_brings_its_own_lowering(target):
    program = Program(3, [Entangle([2, 0]), ir.Controlled([1], [Entangle([0, 2])])])
    assert tc.compile(program, target).check()
