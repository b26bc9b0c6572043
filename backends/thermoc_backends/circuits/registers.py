"""A circuit's classical registers, and the values that a device returns in them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc_backends.emitters.classical import Bit, Layout, lay_out
from thermoc_backends.emitters.qasm import REGISTER_WIDTH
from thermoc_backends.emitters.qir import LEAKED
from thermoc_ir import Conditional, Measure, Op, PostSelect, Program, ThermocError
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
    def from_rows(rows: Bits, sizes: Mapping[str, int]) -> Registers:
        """From one row per shot, with the registers side by side."""
        tables = np.split(rows, np.cumsum(list(sizes.values()))[:-1], axis=1)
        values = (table @ (1 << np.arange(table.shape[1], dtype=np.int64)) for table in tables)
        return Registers(len(rows), dict(zip(sizes, values, strict=True)))

    @staticmethod
    def from_tagged(shots: Iterable[Iterable[tuple[str, Any]]], names: Iterable[str]) -> Registers:
        """From Helios's (tag, value) pairs. A shot that lacks a register was cut short.

        A register's tag is `USER:INT:name`. Others, such as `USER:QIRTUPLE:t0`, hold no bits.
        """
        found = [{tag.removeprefix("USER:INT:"): value for tag, value in shot} for shot in shots]
        names = {*names, *([LEAKED] if any(LEAKED in row for row in found) else [])}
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
        if tests := [i for i, bit in enumerate(columns) if bit.reg_name.startswith(LEAKED)]:
            registers[LEAKED] = rows[:, tests].any(axis=1).astype(np.int64)
        return Registers(len(rows), registers)


def own_registers(program: Program) -> tuple[Program, Layout]:
    """The flat circuit with a register for each measurement, post-selections included.

    Its registers then have the same names and bits in Cirq, TKET and OpenQASM, and none is written
    twice, which many devices do not allow.
    """
    ops: list[Op] = []
    latest: dict[str, dict[int, Bit]] = {}
    flags: list[Bit] = []
    count = 0
    for op in program.ops:
        if isinstance(op, Measure | PostSelect):
            name, count = f"m{count}", count + 1
            bits = [(name, i) for i in range(len(op.qubits))]
            if isinstance(op, PostSelect):
                flags += bits
            else:
                latest.setdefault(op.key, {}).update(zip(op.positions, bits, strict=True))
            op = Measure(op.qubits, name)
        elif isinstance(op, Conditional):
            op = _testing(op, [latest[op.key][bit] for bit in op.bits])
        ops.append(op)

    # OpenQASM tests whole registers, so a measurement may have to be split further.
    split = lay_out(ops, REGISTER_WIDTH, tests_single_bits=False)
    final: list[Op] = []
    for op in ops:
        if isinstance(op, Measure):
            qubits: dict[str, list[int]] = {}
            for qubit, (name, _) in zip(op.qubits, split.keys[op.key], strict=True):
                qubits.setdefault(name, []).append(qubit)
            final += (Measure(tuple(measured), name) for name, measured in qubits.items())
        elif isinstance(op, Conditional):
            final.append(_testing(op, [split.keys[op.key][bit] for bit in op.bits]))
        else:
            final.append(op)

    def placed(bits: Iterable[Bit]) -> tuple[Bit, ...]:
        return tuple(split.keys[name][i] for name, i in bits)

    if gaps := [key for key, bits in latest.items() if len(bits) <= max(bits)]:
        raise ThermocError(f"Some bits of {gaps[0]!r} are never measured. Number them from 0.")
    keys = {key: placed(bits[i] for i in sorted(bits)) for key, bits in latest.items()}
    return Program(program.num_qubits, final), Layout(split.registers, keys, placed(flags))


def _testing(op: Conditional, bits: Sequence[Bit]) -> Conditional:
    if len({name for name, _ in bits}) > 1:
        raise ThermocError(
            f"A conditional tests bits of {op.key!r} from different measurements, which an "
            "exported circuit cannot do. Measure those bits together."
        )
    return replace(op, key=bits[0][0], bits=tuple(position for _, position in bits))
