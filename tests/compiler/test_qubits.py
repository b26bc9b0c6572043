"""Qubit reuse, swaps as relabelling, and barriers."""

from dataclasses import replace

import cirq
import numpy as np
import pytest
from qiskit import qasm2

import thermoc as tc
from thermoc import ir
from thermoc.ir import Program, gate


def staircase(n):
    pairs = [
        [gate("ry", q + 1, angle=0.4 + q), gate("cry", q, q + 1, angle=1.1)] for q in range(n - 1)
    ]
    return [gate("h", 0), pairs]


@pytest.mark.parametrize("target", ["qsim", "H2-1", "cx-all", "cz-heavy-hex"])
@pytest.mark.parametrize(
    "readout",
    [
        ir.Measure([4, 0, 2, 1, 3]),
        ir.RandomMeasurement(range(5)),
        ir.RandomMeasurement([3, 1, 4], "fixed", bases=["XYZ", "ZZX"]),
    ],
)
@pytest.mark.parametrize("minimise", ["gates", "depth"])
def test_a_wide_program_is_fitted_by_reuse(target, readout, minimise):
    program = Program(5, [ir.RandomState([2, 4], "flips"), staircase(5), readout])
    compiled = tc.compile(program, target, max_qubits=3, minimise=minimise)
    assert compiled.cost.qubits == (2 if minimise == "gates" else 3)
    assert compiled.check(seed=1), compiled.check(seed=1)


def test_a_hundred_spins_fit_an_ion_trap_and_keep_their_bit_order():
    ones = np.random.default_rng(0).integers(2, size=100)
    chain = [[gate("x", q)] * ones[q] + [gate("cx", q - 1, q)] * (q > 0) for q in range(100)]
    compiled = tc.compile(Program(100, [chain, ir.Measure(range(100))]), "H2-1")
    assert compiled.cost.qubits == 2
    expected = list(np.cumsum(ones) % 2)
    found = cirq.Simulator().run(compiled.to_cirq()).measurements
    assert [found[f"m[{q}]"][0, 0] for q in range(100)] == expected
    assert list(tc.run(compiled, shots=1, workers=1).bits["m"][0]) == expected
    circuit = qasm2.loads(compiled.to_qasm())
    written = [circuit.find_bit(i.clbits[0]).index for i in circuit.data if i.clbits]
    assert written == list(range(100))


def test_what_reuse_cannot_fit_is_refused():
    measured = Program(5, [staircase(5), ir.Measure(range(5))])
    for program, target, limit, needed in [
        (measured, "H2-1", 1, 2),
        (measured, "cz-grid", 3, 5),  # it cannot reset
        (Program(5, staircase(5)), "H2-1", 3, 5),  # an operator's qubits are its result
    ]:
        with pytest.raises(tc.ThermocError, match=f"needs at least {needed} qubits"):
            tc.compile(program, target, max_qubits=limit)


@pytest.mark.parametrize("target", ["H2-1", "cz-line"])
def test_swaps_before_measurements_are_free(target):
    swaps = [gate("x", 0), gate("swap", 0, 1), ir.Block("b", [gate("swap", 1, 2), gate("h", 0)])]
    compiled = tc.compile(Program(3, [swaps, ir.Measure([0, 1, 2])]), target)
    assert compiled.cost.two_qubit_gates == 0 and compiled.check()
    assert tc.compile(Program(3, swaps), target).check()


@pytest.mark.parametrize("toolchain", ["tket", "cirq"])
@pytest.mark.parametrize("target", ["H2-1", "cz-line"])
def test_folded_gates_survive_between_barriers(target, toolchain):
    fence, step = ir.Barrier([0, 1]), gate("cz", 0, 1)
    program = Program(2, [step, fence, step, fence, step])
    compiled = tc.compile(program, target, toolchain=toolchain, optimise=2, minimise="depth")
    assert compiled.cost.two_qubit_gates == compiled.cost.two_qubit_depth == 3
    assert qasm2.loads(compiled.to_qasm()).count_ops()["barrier"] == 2
    assert sum(c.op.type.name == "Barrier" for c in compiled.to_tket().get_commands()) == 2
    assert compiled.check()


def test_a_branch_reads_a_bit_that_was_measured_on_its_own():
    ops = [
        gate("x", 1),
        ir.Measure([0, 1], "a"),
        ir.Conditional("a", [gate("x", 2)], (0, 1), (0, 1)),
    ]
    target = replace(tc.backends.get_target("cx-all"), qubits=1)
    compiled = tc.compile(Program(3, [ops, ir.Measure([2])]), target)
    assert cirq.Simulator().run(compiled.to_cirq()).measurements["m[0]"] == 1
