"""Swaps for a run of gates, from thermoc's own search or from a toolchain's router."""

from __future__ import annotations

import functools
from collections import defaultdict, deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from thermoc.compiler.optimisation.schedule import Link
from thermoc.compiler.routing.region import Layout, Region
from thermoc_backends.targets import Edge
from thermoc_backends.toolchains import toolchain

if TYPE_CHECKING:
    from thermoc.compiler.routing import beam

Links = tuple[Link, ...]

# Fitted to spin, fermion and random block-encodings on the line, the grid and heavy-hex.
_WEIGHTS = {
    "gates": (1.5, 3.8, 0.48, 0.52, 0.025, 55, 0.0, 1.0),
    "depth": (1.5, 3.8, 0.48, 0.52, 0.025, 55, 1.0, 1.0),
}


class Route(NamedTuple):
    """Each move is a link's number, or an edge to swap. `end` is the layout that they leave."""

    moves: list[int | Edge]
    end: Layout


@functools.lru_cache(maxsize=32)
def _wires(links: Links, count: int) -> tuple[beam.Wires, list[int]]:
    """The links as the kernel reads them, and the first stretch of each qubit."""
    from thermoc.compiler.routing import beam

    groups: list[list[list[tuple[int, int]]]] = [[] for _ in range(count)]
    latest = [-1] * count
    for gate, link in enumerate(links):
        for side, (qubit, stretch) in enumerate(zip(link[:2], link[2:], strict=True)):
            if stretch != latest[qubit] or len(groups[qubit][-1]) == beam.MAX_STRETCH:
                groups[qubit].append([])
                latest[qubit] = stretch
            groups[qubit][-1].append((gate, side))
    numbers, bits = [[0, 0] for _ in links], [[0, 0] for _ in links]
    starts, members, first = [0], [], []
    for wire in groups:
        first.append(len(starts) - 1)
        for group in [*wire, []]:
            for position, (gate, side) in enumerate(group):
                numbers[gate][side], bits[gate][side] = len(starts) - 1, 1 << position
                members.append(gate)
            starts.append(len(members))
    tails = [0] * len(starts)
    for own in reversed(numbers):
        tail = 1 + max(tails[stretch + 1] for stretch in own)
        for stretch in own:
            tails[stretch] = max(tails[stretch], tail)
    tables = [link[:2] for link in links], numbers, bits, starts, members, tails
    return beam.Wires(*(np.array(table, dtype=np.int64) for table in tables)), first


@functools.lru_cache(maxsize=16)
def _graph(region: Region) -> beam.Graph:
    from thermoc.compiler.routing import beam

    edge_at = np.full((region.size, region.size), -1, dtype=np.int64)
    for number, (a, b) in enumerate(region.edges):
        edge_at[a, b] = edge_at[b, a] = number
    links = -np.sort(-edge_at, axis=1)[:, : (edge_at >= 0).sum(axis=1).max()]
    return beam.Graph(np.array(region.edges, dtype=np.int64), links, edge_at, region.distance)


@functools.lru_cache(maxsize=256)
def search(
    links: Links, layout: Layout, region: Region, minimise: str, width: int
) -> tuple[Route, float]:
    """A route from a beam of this width, and about how many gates or layers it takes."""
    from thermoc.compiler.routing import beam

    (wires, first), graph, n = _wires(links, region.size), _graph(region), region.size
    state = np.zeros((beam.ROWS, max(n, len(region.edges))), dtype=np.int64)
    state[beam.PLACE, :n], state[beam.HOLDER, :n] = layout, np.argsort(layout)
    state[beam.STRETCH, :n], state[beam.EDGE_GATE] = first, -1
    room = beam.Scratch.of(state, len(links), len(region.edges), width)
    found = beam.search(state, wires, graph, beam.Weights(*_WEIGHTS[minimise]), room)
    last = {move: i for i, move in enumerate(found)}
    moves = [
        region.edges[-1 - move] if move < 0 else move
        for i, move in enumerate(found)
        if move < 0 or last[move] == i
    ]
    swaps, merged = len(moves) - len(links), len(found) - len(moves)
    cost = state[beam.TIME].max() if minimise == "depth" else len(links) + 3 * swaps - 2 * merged
    return Route(moves, tuple(state[beam.PLACE, :n].tolist())), float(cost)


def ask_toolchain(name: str, links: Links, layout: Layout, region: Region) -> Route:
    pairs = [(layout[link.a], layout[link.b]) for link in links]
    waiting: dict[frozenset[int], deque[int]] = defaultdict(deque)
    for number, link in enumerate(links):
        waiting[frozenset(link[:2])].append(number)
    holder = {place: qubit for qubit, place in enumerate(layout)}
    moves: list[int | Edge] = []
    for is_swap, a, b in toolchain(name).route(pairs, region.edges):
        if is_swap:
            holder[a], holder[b] = holder[b], holder[a]
        moves.append((a, b) if is_swap else waiting[frozenset((holder[a], holder[b]))].popleft())
    return Route(moves, tuple(sorted(holder, key=holder.__getitem__)))
