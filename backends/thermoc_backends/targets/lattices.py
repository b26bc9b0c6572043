"""The named couplings. Each is numbered so that its first qubits are a compact, connected patch."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence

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


def _hexagons() -> Iterator[set[Cell]]:
    """The rings of twelve qubits, outwards from the first two."""

    def distance(centre: Cell) -> int:
        return 3 * (centre[0] - 1) ** 2 + centre[1] ** 2

    border, seen = [(4, (1, 2))], {(1, 2)}
    while True:
        row, col = heapq.heappop(border)[1]
        sides = {(row + down, col + right) for down in (-1, 1) for right in range(-2, 3)}
        yield sides | {(row, col - 2), (row, col + 2)}
        for down, right in ((0, 4), (0, -4), (2, 2), (2, -2), (-2, 2), (-2, -2)):
            if (near := (row + down, col + right)) not in seen:
                seen.add(near)
                heapq.heappush(border, (distance(near), near))


def _heavy_hex(count: int) -> list[Edge]:
    """Along one ring after another: a patch with rings routes better than a tree of its size."""
    cells = [(0, 0)]
    for ring in _hexagons():
        if len(cells) >= count:
            break
        while waiting := ring.difference(cells):
            beside = (near for cell in reversed(cells) for near in _heavy_hex_neighbours(cell))
            cells.append(next(near for near in beside if near in waiting))
    return _edges(cells[:count], _heavy_hex_neighbours)


LATTICES: dict[str, Callable[[int], list[Edge]]] = {
    "all": lambda count: [(a, b) for b in range(count) for a in range(b)],
    "line": lambda count: [(a, a + 1) for a in range(count - 1)],
    "grid": _grid,
    "heavy-hex": _heavy_hex,
}
"""The coupled pairs among the first `count` qubits."""
