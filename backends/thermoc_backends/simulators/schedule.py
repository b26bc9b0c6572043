"""A program in the order that a simulator wants: linear segments, splits, and a last readout."""

from __future__ import annotations

import collections
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermoc_ir import ops as o
from thermoc_ir.layers import RandomLayer
from thermoc_ir.overlap import expand_overlaps
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, flatten, own_qubits, qubits_of, relabel, walk
from thermoc_ir.stabilizers import Bits

Step = Ops | o.Measure | o.Reset | o.PostSelect | o.Conditional | o.RandomState
"""A tuple of operations is a segment: it acts linearly, and is simulated in one piece."""

Z_BASIS = 2
_WIDE_QUBITS = 9
_SPLITS = (o.Measure, o.Reset, o.PostSelect, o.Conditional, o.RandomState)


def is_clifford_layer(op: o.Op) -> bool:
    """Whether `op` is a random layer whose settings are stabilizer groups."""
    return isinstance(op, RandomLayer) and bool(o.block_size(op.ensemble, len(op.qubits)))


def is_heralded(ops: Ops) -> bool:
    """Whether `ops` can reject a shot without an explicit post-selection."""
    return any(isinstance(op, o.BlockEncoding) for op in walk(ops))


@dataclass(frozen=True)
class Readout:
    """The measurements that nothing follows, which are sampled together from the last state.

    `singles` are read qubit by qubit and `grouped` by stabilizer generators. The qubits in
    `zeros` are known to be 0.
    """

    singles: tuple[o.Measure | o.RandomMeasurement, ...]
    grouped: tuple[o.RandomMeasurement, ...]
    zeros: tuple[int, ...]

    @property
    def single_qubits(self) -> list[int]:
        return [q for op in self.singles for q in op.qubits]

    @property
    def grouped_qubits(self) -> list[int]:
        return [q for op in self.grouped for q in op.qubits]

    @property
    def random_qubits(self) -> int:
        """How many qubits are read in a basis that changes from shot to shot."""
        ops = self.singles + self.grouped
        return sum(len(op.qubits) for op in ops if isinstance(op, o.RandomMeasurement))

    def tables(self, settings: dict[str, Bits], shots: int) -> tuple[Bits, Bits]:
        """Per shot, a basis for each single qubit and one group for all the grouped qubits."""
        codes = np.full((shots, len(self.single_qubits)), Z_BASIS, dtype=np.uint8)
        for key, columns in _columns(self.singles).items():
            if key in settings:
                codes[:, columns] = settings[key]
        n = len(self.grouped_qubits)
        groups = np.zeros((shots, n, 2 * n + 1), dtype=np.uint8)
        for key, rows in _columns(self.grouped).items():
            width = rows.stop - rows.start
            groups[:, rows, rows] = settings[key][:, :, :width]
            groups[:, rows, n + rows.start : n + rows.stop] = settings[key][:, :, width:-1]
            groups[:, rows, -1] = settings[key][:, :, -1]
        return codes, groups

    def registers(self, bits: Bits) -> dict[str, Bits]:
        """The outcomes of the singles and then the generators, by key."""
        return {key: bits[:, at] for key, at in _columns(self.singles + self.grouped).items()}


def _columns(ops: tuple[o.Measure | o.RandomMeasurement, ...]) -> dict[str, slice]:
    stops = itertools.accumulate(len(op.qubits) for op in ops)
    return {op.key: slice(stop - len(op.qubits), stop) for op, stop in zip(ops, stops, strict=True)}


@dataclass(frozen=True)
class Schedule:
    """`steps` and then `readout`, on `width` qubits: those that the program really uses."""

    width: int
    steps: tuple[Step, ...]
    readout: Readout
    registers: dict[str, int]


def _renumbered(ops: Ops) -> tuple[int, Ops]:
    """Drop idle qubits. In a wide circuit, also put first those that control the most.

    A control on a high bit of the index skips whole blocks of amplitudes; on a low bit it does not.
    """
    used = sorted(qubits_of(ops))
    if len(used) >= _WIDE_QUBITS:
        gates = (op for op in walk(ops) if isinstance(op, o.Gate) and len(op.controls) > 1)
        uses = collections.Counter(q for op in gates for q in op.controls)
        used.sort(key=lambda q: -uses[q])
    if used == list(range(len(used))):
        return len(used), ops
    return len(used), relabel(ops, {q: place for place, q in enumerate(used)})


def schedule(program: Program, exact_readout: bool = True) -> Schedule:
    """Move each measurement that nothing depends on to the end, where it costs no branching."""
    width, source = _renumbered(expand_overlaps(program).ops)
    ops = flatten(source)

    body: list[o.Op] = []
    last: list[o.Measure | o.RandomMeasurement] = []
    selected: list[int] = []
    busy: set[int] = set()
    needed: set[str] = set()
    for op in reversed(ops):
        qubits = own_qubits(op) if type(op) is o.Gate else qubits_of([op])
        free = busy.isdisjoint(qubits)
        if free and isinstance(op, o.Reset):
            continue
        if free and isinstance(op, o.PostSelect):
            selected += op.qubits
        elif free and isinstance(op, o.Measure | o.RandomMeasurement) and op.key not in needed:
            if not op.key.startswith("_"):
                last.append(op)
        else:
            body.append(op)
        busy.update(qubits)
        if isinstance(op, o.Measure | o.Conditional):
            needed.add(op.key)

    steps: list[Step] = []
    for splits, run in itertools.groupby(reversed(body), lambda op: isinstance(op, _SPLITS)):
        together: Any = tuple(run)
        steps += together if splits else [together]
    if selected:
        steps.append(o.PostSelect(tuple(selected)))
    readout = Readout(
        singles=tuple(
            sorted(
                (op for op in last if not is_clifford_layer(op)),
                key=lambda op: isinstance(op, o.RandomMeasurement),
            )
        ),
        grouped=tuple(
            op for op in last if isinstance(op, o.RandomMeasurement) and is_clifford_layer(op)
        ),
        zeros=tuple(selected) if exact_readout else (),
    )
    registers = {
        op.key: len(op.qubits)
        for op in ops
        if isinstance(op, o.Measure | o.RandomMeasurement) and not op.key.startswith("_")
    }
    return Schedule(max(width, 1), tuple(steps), readout, dict(sorted(registers.items())))
