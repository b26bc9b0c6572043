"""The circuits of QSP sequences and amplitude amplification."""

from __future__ import annotations

import math
from collections.abc import Sequence

from thermoc.compiler.conjunction import conjunction
from thermoc.compiler.encodings.encoding import Encoding
from thermoc_ir.ops import Block, Controlled, Op, QSPSequence, Qubits, gate
from thermoc_ir.rewrite import Ops, adjoint


class ZeroTest:
    """Applies gates where `qubits` are all 0. Its ANDs are one block, however often it is used."""

    def __init__(self, qubits: Qubits, work: Qubits) -> None:
        self.controls, self.value = qubits, 0
        self.compute: Ops = ()
        if work and len(qubits) > 2:
            ops, self.controls = conjunction(qubits, [0] * len(qubits), work, keep=2)
            self.compute, self.value = (Block("reflection", tuple(ops)),), 1

    def __call__(self, body: Sequence[Op]) -> Block:
        centre = Controlled(self.controls, tuple(body), (self.value,) * len(self.controls))
        return Block("reflection", (*self.compute, centre, *adjoint(self.compute)))


def _reflection_phases(phases: Sequence[float]) -> tuple[float, list[float]]:
    """With W = i e^(-i pi Z/4) R e^(-i pi Z/4) for the reflection R that a call makes, a sequence
    becomes one overall phase and a phase between each two calls."""
    degree = len(phases) - 1
    if degree == 0:
        return phases[0], []
    inner = [phase - math.pi / 2 for phase in phases[1:-1]]
    return phases[0] + phases[-1] + (degree - 1) * math.pi / 2, inner


def single_call(encoding: Encoding, signals: Qubits) -> list[Op]:
    return encoding.around([Block("block-encoding", encoding.call)])


def qsp_circuit(op: QSPSequence, encoding: Encoding | None, signals: Qubits) -> list[Op]:
    """The first signal qubit, in |+>, adds a sequence to its conjugate, which leaves the real part.

    The second picks between the two parities; the lower one sits out the first call. It is then
    XORed with the first, so that each step's four phases take one rotation on each qubit.
    """
    overall, inner = _reflection_phases(op.phases)
    steps = [[phase] for phase in (overall, *inner)]
    enter = [gate("h", signals[0])]
    join = []
    if len(signals) == 2:
        lower_overall, lower_inner = _reflection_phases(op.lower_phases)
        for step, lower in zip(steps, [lower_overall, 0.0, *lower_inner], strict=False):
            step[:] = (lower + step[0]) / 2, (lower - step[0]) / 2
        enter.append(gate("ry", signals[1], angle=2 * math.acos(math.sqrt(op.lower_weight))))
        join = [gate("cx", *signals)]

    def turns(step: list[float], factor: float) -> list[Op]:
        return [gate("rz", q, angle=factor * phase) for q, phase in zip(signals, step, strict=True)]

    ops: list[Op] = [*enter]
    if encoding is not None:
        ops.append(Block("block-encoding", encoding.first_call or encoding.call))
    ops += [Block("signal", (*join, *turns(steps[0], -2)))]
    if encoding is not None:
        where_zero = ZeroTest(encoding.flags, encoding.work)
        for count, step in enumerate(steps[1:]):
            ops += [*turns(step, 2), where_zero(turns(step, -4))]
            ops.append(Block("block-encoding", encoding.call, inverse=count % 2 == 0))
    ops.append(Block("signal", (*join, *adjoint(enter))))
    return ops if encoding is None else encoding.around(ops)


def amplification_circuit(
    body: Ops, rounds: Sequence[tuple[float, float]], accepted: ZeroTest, start: ZeroTest
) -> list[Op]:
    ops: list[Op] = [Block("amplified", body)]
    for accepted_phase, start_phase in rounds:
        ops += [
            accepted([gate("gphase", angle=accepted_phase)]),
            Block("amplified", body, inverse=True),
            start([gate("gphase", angle=start_phase)]),
            Block("amplified", body),
        ]
    return ops
