"""A record's random measurement, read as: which shots measured a Pauli, and with what result.

A shot measures every Pauli in its setting's stabilizer group. That one view serves Pauli bases,
fixed bases, Clifford blocks and global Cliffords.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from thermoc.estimators import bitsets, groups
from thermoc.estimators.bitsets import Words
from thermoc.estimators.uncertainty import checked, independent_units
from thermoc_ir import Record, ThermocError
from thermoc_ir.layers import BASES
from thermoc_ir.ops import block_size
from thermoc_ir.pauli import Pauli
from thermoc_ir.record import Indices
from thermoc_ir.stabilizers import Bits


class Readings(NamedTuple):
    """Reading r is (-1)^(signs[r] + parity), over the `used[r]` of shot `shots[r]`'s `columns`."""

    shots: Indices
    columns: Indices
    used: Bits
    signs: Bits


class Shadow:
    """The random measurement `key` of a record. Without a key, there must be just one."""

    def __init__(self, record: Record, key: str | None = None) -> None:
        layers = {k: s for k, s in checked(record).settings.items() if s.role == "measurement"}
        if not layers:
            raise ThermocError(
                "This record has no random measurement, so it does not say which bases were "
                "measured. End the program with one, as shadow_program() does."
            )
        if key is None and len(layers) == 1:
            key = next(iter(layers))
        if key is None or key not in layers:
            raise ThermocError(
                f"The record's random measurements are {', '.join(map(repr, layers))}. "
                "Choose one of them with key=."
            )
        self.record = record
        self.layer = layers[key]
        self.bits = record.bits[key]
        self.width = len(self.layer.qubits)
        self.block = block_size(self.layer.ensemble, self.width)
        self.random = self.layer.ensemble != "fixed"
        self.units = independent_units(record, self.layer, given_settings=True)
        self._columns = {q: i for i, q in enumerate(self.layer.qubits)}

    def columns(self, qubits: Iterable[int]) -> list[int]:
        try:
            return [self._columns[q] for q in qubits]
        except KeyError as error:
            measured = self.layer.qubits
            whole = measured == tuple(range(self.width))
            raise ThermocError(
                f"Qubit {error} was not measured. The record has qubits "
                + (f"0 to {self.width - 1}." if whole else f"{list(measured)!r:.200}.")
            ) from None

    def blocks(self, columns: Iterable[int]) -> list[range]:
        """The columns of each independently measured block that `columns` touch."""
        size = self.block or 1
        starts = sorted({column - column % size for column in columns})
        return [range(start, min(start + size, self.width)) for start in starts]

    def probability(self, columns: Iterable[int]) -> float:
        """The chance that a random setting measures a given Pauli on these columns."""
        return math.prod(1 / (2 ** len(block) + 1) for block in self.blocks(columns))

    @functools.cached_property
    def order(self) -> Indices:
        """The shots, sorted by unit. Bit sets are in this order."""
        return np.argsort(self.units.ids, kind="stable")

    @functools.cached_property
    def packed_groups(self) -> tuple[Words, Bits]:
        return groups.pack_groups(self.layer.table)

    @functools.cached_property
    def _planes(self) -> Words:
        return bitsets.slice_shots(self.bits, self.layer.table, self.layer.index, self.order)

    def masks(self, paulis: Sequence[Pauli]) -> tuple[Words, Words]:
        """Per Pauli, the bit sets of the shots that measured it and of those that gave -1."""
        if self.block is None:
            factors = [factor for pauli in paulis for factor in pauli]
            columns = self.columns(q for q, _ in factors)
            codes = [BASES.index(letter) for _, letter in factors]
            ends = np.cumsum([len(pauli) for pauli in paulis])
            return bitsets.match_paulis(self._planes, np.array([columns, codes]).T.copy(), ends)
        masks = np.zeros((2, len(paulis), -(-len(self.bits) // 64)), dtype=np.uint64)
        for row, pauli in enumerate(paulis):
            readings = self.readings(pauli)
            flags = np.zeros((2, len(self.bits)), dtype=np.uint8)
            flags[0, readings.shots] = 1
            flags[1, readings.shots] = self.parities(readings)
            masks[:, row] = bitsets.pack(flags[:, self.order])
        return masks[0], masks[1]

    def readings(self, pauli: Pauli) -> Readings:
        """The shots that measured `pauli`, sorted by unit, and how each gives its value."""
        columns = self.columns(q for q, _ in pauli)
        if self.block is None:
            hits = bitsets.unpack(self.masks([pauli])[0][0], len(self.bits))
            shots = self.order[np.flatnonzero(hits.view(np.bool_))]
            used = np.ones((len(shots), len(columns)), dtype=np.uint8)
            return Readings(shots, np.array(columns), used, np.zeros(len(shots), dtype=np.uint8))
        flags = np.zeros((2, self.width), dtype=np.uint8)
        flags[:, columns] = [[p != "Z" for _, p in pauli], [p != "X" for _, p in pauli]]
        signs, combinations = groups.find_pauli(*self.packed_groups, bitsets.pack(flags))
        shots = self.order[signs[self.layer.index[self.order]] >= 0]
        settings = self.layer.index[shots]
        used = bitsets.unpack(combinations[settings], self.width)
        needed = np.flatnonzero(used.any(axis=0))
        return Readings(shots, needed, used[:, needed], signs[settings].astype(np.uint8))

    def outcomes(self, readings: Readings) -> Bits:
        return self.bits[readings.shots][:, readings.columns]

    def parities(self, readings: Readings) -> Bits:
        """Per reading, 1 where the value is -1."""
        parity = np.bitwise_xor.reduce(self.outcomes(readings) & readings.used, axis=1)
        return np.asarray(parity ^ readings.signs)
