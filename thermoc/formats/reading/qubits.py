"""How files and other libraries name and order their qubits."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

from thermoc.formats.reading.source import Line, shown
from thermoc_ir.errors import ThermocError
from thermoc_ir.pauli import MAX_QUBITS

LIBRARIES = ("cirq", "openfermion", "pennylane", "pytket", "qiskit")


def check_order(qubit_order: str | None) -> None:
    if qubit_order not in (None, "left", "right"):
        raise ThermocError(f"qubit_order must be 'left' or 'right', not {shown(qubit_order)}.")


def qubit_index(digits: str) -> int:
    if len(digits) > 12 or int(digits) >= MAX_QUBITS:
        raise ThermocError(
            f"qubit {digits[:20]} is past the limit; qubit numbers must be below {MAX_QUBITS:,}."
        )
    return int(digits)


def library_of(value: object) -> str | None:
    roots = (cls.__module__.partition(".")[0] for cls in type(value).__mro__)
    return next((root for root in roots if root in LIBRARIES), None)


def _own_number(qubit: Any) -> tuple[str, int] | None:
    """The register and index of a qubit that carries a number."""
    if type(qubit).__name__ == "LineQubit":
        return "", qubit.x
    if library_of(qubit) == "pytket":
        return (qubit.reg_name, qubit.index[0]) if len(qubit.index) == 1 else None
    return ("", qubit.__index__()) if hasattr(qubit, "__index__") else None


def are_numbered(qubits: Iterable[Any]) -> bool:
    """Whether these all carry numbers from 0 up, in one register."""
    own = [_own_number(qubit) for qubit in qubits]
    registers = {number[0] for number in own if number}
    return len(registers) <= 1 and all(number and number[1] >= 0 for number in own)


def number_qubits(used: Iterable[Any], qubits: Sequence[Any] | None) -> dict[Any, int]:
    """Positions in `qubits` if given; else the qubits' own numbers; else their sorted order."""
    used = list(dict.fromkeys(used))
    if qubits is not None:
        places = {qubit: place for place, qubit in enumerate(qubits)}
        if len(places) < len(qubits):
            raise ThermocError("qubits names a qubit twice. List each once, in order.")
        if missing := [qubit for qubit in used if qubit not in places]:
            raise ThermocError(f"{shown(missing[0])} is used, but is not in qubits. Add it.")
        return places
    if are_numbered(used):
        return {qubit: number[1] for qubit in used if (number := _own_number(qubit))}
    try:
        return {qubit: place for place, qubit in enumerate(sorted(used))}
    except TypeError:
        raise ThermocError("These qubits have no order. List them in qubits=[...].") from None


def qubit_count(line: Line) -> int | None:
    """The number that opens each of Huang's files."""
    match = re.fullmatch(r"\s*+([0-9]{1,9})\s*+", line.text)
    return int(match[1]) if match else None
