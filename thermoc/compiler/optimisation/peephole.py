"""Cancellation and native gates, in time linear in the circuit.

Every gate becomes one-qubit matrices and ZZ rotations. Those rotations commute with each other and
with diagonal matrices, so two on one pair merge however far apart they are, and what that frees
cancels in turn. Global phase is dropped.
"""

from __future__ import annotations

import cmath
import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from thermoc_backends.targets import Target
from thermoc_ir.angles import is_symbolic
from thermoc_ir.gates import GATES
from thermoc_ir.ops import Gate, Op, gate
from thermoc_ir.rewrite import qubits_of

Turn = tuple[complex, complex]
"""The first column (a, b) of the special unitary [[a, -b*], [b, a*]]."""

_TINY = 1e-12
_QUARTER = math.pi / 2
_IDENTITY: Turn = (1, 0)


def _after(second: Turn, first: Turn) -> Turn:
    (a, b), (c, d) = second, first
    return a * c - b.conjugate() * d, b * c + a.conjugate() * d


def _rz(angle: float) -> Turn:
    return cmath.exp(-0.5j * angle), 0


@functools.lru_cache(maxsize=4096)
def _turn(name: str, angles: tuple[float, ...]) -> Turn:
    (a, b), (c, d) = GATES[name].matrix(*angles).tolist()
    root = cmath.sqrt(a * d - b * c)
    return a / root, c / root


_H = _turn("h", ())


@dataclass(slots=True, eq=False)
class _Single:
    """A one-qubit gate, and the start of a stretch of its wire on which everything commutes."""

    qubit: int
    turn: Turn
    rotations: int = 0
    alive: bool = True


@dataclass(slots=True, eq=False)
class _Pair:
    qubits: tuple[int, int]
    angle: float
    alive: bool = True


class _Merger:
    def __init__(self) -> None:
        self.nodes: list[_Single | _Pair | Op] = []
        self.pending: dict[int, Turn] = {}
        self.stretches: dict[int, list[_Single]] = defaultdict(list)
        self.pairs: dict[tuple[_Single, _Single], _Pair] = {}

    def single(self, qubit: int, turn: Turn) -> None:
        self.pending[qubit] = _after(turn, self.pending.get(qubit, _IDENTITY))

    def enter(self, qubit: int) -> tuple[_Single, int]:
        """The stretch that a rotation joins, and -1 if it passes a bit flip to get there."""
        a, b = turn = self.pending.get(qubit, _IDENTITY)
        stack = self.stretches[qubit]
        if stack and min(abs(a), abs(b)) < _TINY:
            return stack[-1], 1 if abs(b) < _TINY else -1
        stack.append(_Single(qubit, turn))
        self.nodes.append(stack[-1])
        self.pending[qubit] = _IDENTITY
        return stack[-1], 1

    def rotation(self, a: int, b: int, angle: float) -> None:
        a, b = min(a, b), max(a, b)
        (left, sign_a), (right, sign_b) = self.enter(a), self.enter(b)
        pair = self.pairs.get((left, right))
        if pair is None:
            pair = self.pairs[left, right] = _Pair((a, b), 0.0)
            self.nodes.append(pair)
            left.rotations += 1
            right.rotations += 1
        total = pair.angle + sign_a * sign_b * angle
        halves = round(total / math.pi)
        pair.angle = total - halves * math.pi
        if halves % 2:  # half a turn is Z on both
            self.single(a, _rz(math.pi))
            self.single(b, _rz(math.pi))
        if abs(pair.angle) < _TINY:
            pair.alive = False
            del self.pairs[left, right]
            for stretch in (left, right):
                stretch.rotations -= 1
                if not stretch.rotations:
                    stretch.alive = False
                    self.stretches[stretch.qubit].pop()
                    self.pending[stretch.qubit] = _after(self.pending[stretch.qubit], stretch.turn)

    def cz(self, a: int, b: int) -> None:
        self.rotation(a, b, _QUARTER)
        self.single(a, _rz(-_QUARTER))
        self.single(b, _rz(-_QUARTER))

    def flush(self, qubits: Iterable[int]) -> None:
        for q in sorted(qubits):
            self.stretches[q].clear()
            if q in self.pending:
                self.nodes.append(_Single(q, self.pending.pop(q)))

    def add(self, op: Op) -> None:
        if not isinstance(op, Gate) or (op.name in ("rz", "rzz") and is_symbolic(op.angles[0])):
            self.flush(qubits_of([op]))
            self.nodes.append(op)
        elif op.controls:
            frame = _H if op.name == "x" else _IDENTITY
            self.single(op.qubits[0], frame)
            self.cz(op.controls[0], op.qubits[0])
            self.single(op.qubits[0], frame)
        elif op.name == "rzz":
            self.rotation(op.qubits[0], op.qubits[1], op.angles[0])
        elif len(op.qubits) == 1 and not any(map(is_symbolic, op.angles)):
            self.single(op.qubits[0], _turn(op.name, op.angles))
        elif op.qubits:
            for step in op.steps():
                self.add(step)


class _Writer:
    """Writes turns and rotations in the gates of a target."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.ops: list[Op] = []
        self.pending: dict[int, Turn] = {}

    def single(self, qubit: int, turn: Turn) -> None:
        self.pending[qubit] = _after(turn, self.pending.get(qubit, _IDENTITY))

    def flush(self, qubit: int, hold_rz: bool) -> None:
        """Write the pending turn. With `hold_rz`, its last rz waits: what follows is diagonal."""
        a, b = self.pending.pop(qubit, _IDENTITY)
        theta, twist = 2 * math.atan2(abs(b), abs(a)), -2 * cmath.phase(a) * (abs(a) > _TINY)
        if abs(b) > _TINY:
            axis = cmath.phase(b) - twist / 2  # the turn is rz(twist + axis) ry(theta) rz(-axis)
            if self.target.one_qubit == "u3":
                self.ops.append(Gate("u3", (qubit,), (theta, twist + axis, -axis)))
                return
            self.ops.append(Gate("phasedx", (qubit,), (theta, axis + _QUARTER)))
        if hold_rz:
            self.pending[qubit] = _rz(twist)
        elif abs(math.sin(twist / 2)) > _TINY:
            self.ops.append(Gate("rz", (qubit,), (math.remainder(twist, math.tau),)))

    def cz(self, a: int, b: int) -> None:
        if self.target.entangler == "cz":
            self.diagonal(gate("cz", a, b))
            return
        if abs(self.pending.get(b, _IDENTITY)[1]) < _TINY:
            a, b = b, a  # the Hadamards go where there is a one-qubit gate to absorb them
        self.single(b, _H)
        self.flush(b, hold_rz=False)
        self.flush(a, hold_rz=True)
        self.ops.append(gate("cx", a, b))
        self.single(b, _H)

    def diagonal(self, op: Gate) -> None:
        for q in op.controls + op.qubits:
            self.flush(q, hold_rz=True)
        self.ops.append(op)

    def rotation(self, op: Gate) -> None:
        (a, b), (angle,) = op.qubits, op.angles
        if self.target.entangler == "rzz":
            self.diagonal(op)
        elif not is_symbolic(angle) and abs(abs(angle) - _QUARTER) < _TINY:
            self.cz(a, b)
            self.single(a, _rz(angle))
            self.single(b, _rz(angle))
        else:
            self.cx(a, b)
            if is_symbolic(angle):
                self.diagonal(Gate("rz", (b,), (angle,)))
            else:
                self.single(b, _rz(angle))
            self.cx(a, b)

    def cx(self, a: int, b: int) -> None:
        self.single(b, _H)
        self.cz(a, b)
        self.single(b, _H)

    def add(self, node: _Single | _Pair | Op) -> None:
        if isinstance(node, _Single):
            if node.alive:
                self.single(node.qubit, node.turn)
        elif isinstance(node, _Pair):
            if node.alive:
                self.rotation(Gate("rzz", node.qubits, (node.angle,)))
        elif isinstance(node, Gate):
            (self.rotation if node.name == "rzz" else self.diagonal)(node)
        else:
            unseen = node.traits.measures and not node.traits.top_level  # these cannot tell an rz
            for q in sorted(qubits_of([node])):
                self.flush(q, hold_rz=unseen)
                self.pending.pop(q, None)
            self.ops.append(node)


def simplify(ops: Iterable[Op], target: Target) -> list[Op]:
    """The same circuit in the target's gates, with all that this form can cancel.

    Controls must be down to `cx` and `cz`. Nothing moves across other operations, blocks included.
    """
    merger = _Merger()
    for op in ops:
        merger.add(op)
    merger.flush(list(merger.pending))
    writer = _Writer(target)
    for node in merger.nodes:
        writer.add(node)
    for q in sorted(writer.pending):
        writer.flush(q, hold_rz=False)
    return writer.ops
