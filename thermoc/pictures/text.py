"""A picture for a terminal, on Cirq's text canvas."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from thermoc.pictures.symbols import Symbol

_GAP = 2


def _marks(symbol: Symbol) -> dict[int, str]:
    """The label is written once. The other qubits of a wide operation get a sign."""
    first, *others = symbol.qubits
    return symbol.controls | {first: symbol.label} | dict.fromkeys(others, "#")


def _band(columns: Sequence[list[Symbol]], wires: list[int]) -> str:
    row = {qubit: i for i, qubit in enumerate(wires)}
    canvas = cirq.TextDiagramDrawer()
    for qubit, y in row.items():
        canvas.write(0, y, f"q{qubit}: ")
        canvas.horizontal_line(y, 0, len(columns) + 1)
    for x, column in enumerate(columns, 1):
        for symbol in column:
            canvas.vertical_line(x, row[symbol.wires[0]], row[symbol.wires[-1]])
            for qubit, mark in _marks(symbol).items():
                canvas.write(x, row[qubit], mark)
    return str(canvas.render(horizontal_spacing=_GAP, vertical_spacing=int(len(wires) <= 8)))


def text(columns: Sequence[list[Symbol]], wires: list[int], width: int) -> str:
    """Folded into bands of at most `width` characters."""
    bands: list[list[list[Symbol]]] = [[]]
    margin = used = len(f"q{max(wires, default=0)}: ") + 2 * _GAP
    for column in columns:
        needed = _GAP + max(len(mark) for symbol in column for mark in _marks(symbol).values())
        if bands[-1] and used + needed > width:
            bands.append([])
            used = margin
        bands[-1].append(column)
        used += needed
    return "\n\n".join(_band(band, wires) for band in bands) if wires else ""
