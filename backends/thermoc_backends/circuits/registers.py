"""What a device or emulator returns for one program, in one form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc_backends.emitters.classical import Bit
from thermoc_ir.stabilizers import Bits


@dataclass(frozen=True)
class Registers:
    """Per classical register, one integer per shot. Bit i of the register has the value 2^i."""

    shots: int
    values: Mapping[str, NDArray[np.int64]]

    def bits(self, wanted: Sequence[Bit]) -> Bits:
        """A (shots, len(wanted)) array."""
        out = np.zeros((self.shots, len(wanted)), dtype=np.uint8)
        for column, (name, position) in enumerate(wanted):
            out[:, column] = self.values[name] >> position & 1
        return out

    @staticmethod
    def from_tagged(shots: Iterable[Iterable[tuple[str, Any]]], names: Iterable[str]) -> Registers:
        """From Helios's (register, value) pairs. A shot that lacks a register was cut short."""
        names = set(names)
        found = ({tag.rpartition(":")[2]: value for tag, value in shot} for shot in shots)
        rows = [row for row in found if names <= row.keys()]
        columns = {name: np.array([row[name] for row in rows], dtype=np.int64) for name in names}
        return Registers(len(rows), columns)

    @staticmethod
    def from_tket(result: Any, names: Iterable[str]) -> Registers:
        """From a pytket BackendResult. One that lacks a register has no usable shot."""
        columns = result.get_bitlist() if result.contains_measured_results else []
        names = set(names)
        if not names <= {bit.reg_name for bit in columns}:
            return Registers(0, {name: np.zeros(0, dtype=np.int64) for name in names})
        if "shots" in result.to_dict():
            rows = result.get_shots(columns)
        else:  # counts are sorted by outcome, and the shots of a record must not be
            counts = result.get_counts(columns)
            rows = np.repeat(list(counts), list(counts.values()), axis=0)
            rows = np.random.default_rng(0).permutation(rows)
        registers = {name: np.zeros(len(rows), dtype=np.int64) for name in names}
        for column, bit in enumerate(columns):
            if bit.reg_name in names:
                registers[bit.reg_name] |= rows[:, column].astype(np.int64) << bit.index[0]
        return Registers(len(rows), registers)
