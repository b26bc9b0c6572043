"""The two-qubit gates that a whole sequence of calls to an encoding would take."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from thermoc.compiler.cost import two_qubit_breakdown
from thermoc.compiler.encodings.encoding import Encoding
from thermoc.compiler.lowering.controls import lower_controls
from thermoc.compiler.lowering.measurements import measure_to_uncompute
from thermoc.compiler.lowering.rotations import lower_rotations
from thermoc.compiler.optimisation.passes import native_gates
from thermoc.compiler.options import Options
from thermoc_ir.ops import Block, Controlled, Gate, Op, PauliRotation
from thermoc_ir.program import Program


@dataclass(frozen=True)
class Usage:
    """How an encoding is used: the number of calls, and of signal qubits (the second controls)."""

    calls: int
    signals: int


def reflection_work(flags: int, use: Usage, options: Options) -> int:
    """One work qubit is enough, but only ANDs onto work qubits can be undone by measuring."""
    if use.calls < 2 or flags < 3 or options.target.simulator:
        return 0
    return flags - 2 if options.measured else 1


def _entanglers(ops: Iterable[Op], options: Options, spare: int) -> int:
    """The count before any cancellation, if lowering controls can take `spare` work qubits."""
    count = 0
    for op in ops:
        if isinstance(op, Gate):
            if len(op.qubits) == 3:
                count += 1 if op.name == "unand" and options.measured else 3
            elif op.controls:
                count += 2 if op.name == "ry" and not options.target.any_angle else 1
        elif isinstance(op, PauliRotation) and len(op.pauli) == 2:
            count += 1 if options.target.any_angle else 2
        elif isinstance(op, Block):
            count += _entanglers(op.body, options, spare)
        elif isinstance(op, Controlled) and not options.target.simulator:
            left = len(op.controls) if not spare else min(len(op.controls), 3 - spare)
            count += 6 * (len(op.controls) - left) + len(op.body) * max((2 << left) - 3, 0)
        elif isinstance(op, Controlled):
            count += len(op.body) * bool(op.controls)
    return count


def sequence_cost(encoding: Encoding, use: Usage, options: Options, spare: int) -> int:
    flags = len(encoding.flags)
    if flags < 2 or options.target.simulator:
        reflection = use.signals * (1 if options.target.any_angle else 2)
    elif encoding.work or spare:
        reflection = 4 * use.signals + (flags - 2) * (4 if options.measured else 6)
    else:
        reflection = use.signals << flags
    call, first, setup = (
        _entanglers(ops, options, spare)
        for ops in (encoding.call, encoding.first_call or encoding.call, encoding.setup)
    )
    return 2 * setup + 2 * (use.signals == 2) + first + (use.calls - 1) * (call + reflection)


def cancelled_per_call(encoding: Encoding, width: int, options: Options, spare: int) -> int:
    """How far `sequence_cost` overcounts a call, found by lowering one on `width` qubits."""
    options = replace(options, max_qubits=width)
    call = lower_controls(lower_rotations(Program(width - spare, encoding.call)), options)
    call = native_gates(measure_to_uncompute(call) if options.measured else call, options)
    return _entanglers(encoding.call, options, spare) - two_qubit_breakdown(call.ops).total()
