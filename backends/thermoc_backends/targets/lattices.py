"""The named couplings. Each is numbered so that its first qubits are a compact, connected patch."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Sequence

Edge = tuple[int, int]
Cell = tuple[int, int]


def _edges(cells: Sequence[Cell], neighbours: Callable[[Cell], Iterable[Cell]]) -> list[Edge]:
    number = {cell: q for q, cell in enumerate(cells)}
    pairs = ((q, number.get(near, -1)) for cell, q in number.items() for near in neighbours(cell))
    return sorted((a, b) for a, b in pairs if a < b)


def _square_neighbours(cell: Cell) -> list[Cell]:
    row, col = cell
    return [(row + 1, col), (row, col + 1), (row - 1, col), (row, col - 1)]


def _grid(count: int) -> list[Edge]:
    """In growing squares."""
    cells: list[Cell] = []
    side = 0
    while len(cells) < count:
        shell = [(i, side) for i in range(side)] + [(side, i) for i in range(side, -1, -1)]
        cells += shell if side % 2 else [(col, row) for row, col in shell]
        side += 1
    return _edges(cells[:count], _square_neighbours)


def _heavy_hex_neighbours(cell: Cell) -> list[Cell]:
    """Even rows are full lines. An odd row has a qubit in every fourth column, to join them."""
    return [
        (row, col)
        for row, col in _square_neighbours(cell)
        if row % 2 == 0 or col % 4 == (row - 1) % 4
    ]


def _heavy_hex(count: int) -> list[Edge]:
    """Outwards from a qubit with three neighbours."""
    cells: list[Cell] = []
    border, seen = [(0, (0, 0))], {(0, 0)}
    while len(cells) < count:
        steps, cell = heapq.heappop(border)
        cells.append(cell)
        for near in set(_heavy_hex_neighbours(cell)) - seen:
            seen.add(near)
            heapq.heappush(border, (steps + 1, near))
    return _edges(cells, _heavy_hex_neighbours)


LATTICES: dict[str, Callable[[int], list[Edge]]] = {
    "all": lambda count: [(a, b) for b in range(count) for a in range(b)],
    "line": lambda count: [(a, a + 1) for a in range(count - 1)],
    "grid": _grid,
    "heavy-hex": _heavy_hex,
}
"""The coupled pairs among the first `count` qubits."""
