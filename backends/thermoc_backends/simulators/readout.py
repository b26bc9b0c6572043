"""The last measurements of a program, which need no further simulation."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermoc_ir import Measure, RandomMeasurement
from thermoc_ir.stabilizers import Bits

Reading = Measure | RandomMeasurement
Z_BASIS = 2


@dataclass(frozen=True)
class Readout:
    """The measurements that nothing follows, which are sampled together from the last state.

    `singles` are read qubit by qubit and `grouped` by stabilizer generators. The qubits in
    `zeros` are known to be 0.
    """

    singles: tuple[Reading, ...]
    grouped: tuple[Reading, ...]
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
        return sum(len(op.qubits) for op in ops if isinstance(op, RandomMeasurement))

    def tables(self, settings: dict[str, Bits], shots: int) -> tuple[Bits, Bits]:
        """Per shot, a basis for each single qubit and one group for all the grouped qubits."""
        codes = np.full((shots, len(self.single_qubits)), Z_BASIS, dtype=np.uint8)
        for op, columns in _columns(self.singles):
            if op.key in settings:
                codes[:, columns] = settings[op.key][:, op.positions]
        n = len(self.grouped_qubits)
        groups = np.zeros((shots, n, 2 * n + 1), dtype=np.uint8)
        for op, rows in _columns(self.grouped):
            width, setting = len(op.qubits), settings[op.key]
            groups[:, rows, rows] = setting[:, :, :width]
            groups[:, rows, n + rows.start : n + rows.stop] = setting[:, :, width:-1]
            groups[:, rows, -1] = setting[:, :, -1]
        return codes, groups

    def write(self, bits: Bits, registers: dict[str, Bits]) -> None:
        """Enter the outcomes of the singles and then the generators in their registers."""
        for op, columns in _columns(self.singles + self.grouped):
            registers[op.key][:, op.positions] = bits[:, columns]


def _columns(ops: tuple[Reading, ...]) -> Iterator[tuple[Reading, slice]]:
    stops = itertools.accumulate(len(op.qubits) for op in ops)
    return ((op, slice(stop - len(op.qubits), stop)) for op, stop in zip(ops, stops, strict=True))
