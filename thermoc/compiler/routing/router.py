"""Routing operations from a given layout. A repeated block is routed once.

A block's inverse retraces its swaps, and whatever lies between repeated blocks undoes its own, so
a long sequence keeps returning to the same few layouts.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from thermoc.compiler.optimisation.peephole import simplify
from thermoc.compiler.optimisation.schedule import ROTATION_FORM, Singles, is_link, links_of
from thermoc.compiler.routing.region import Layout, Region
from thermoc.compiler.routing.search import Links, Route
from thermoc_backends.targets import Edge
from thermoc_ir.angles import is_symbolic
from thermoc_ir.ops import Block, Conditional, Gate, Op, gate
from thermoc_ir.rewrite import Ops, adjoint, flatten, relabel, walk

_MOST_LAYOUTS = 8  # a block that has been routed from this many returns to its layout from then on


def _add_swap(ops: list[Op], a: int, b: int) -> None:
    """A swap is three CX, of which the first cancels against a rotation on the same pair."""
    last = ops[-1] if ops else None
    if isinstance(last, Gate) and is_link(last) and set(last.qubits) == {a, b}:
        (angle,) = last.angles
        rest = [gate("cx", b, a), gate("cx", a, b)]
        turns = [Gate("rz", (q,), (angle,)) for q in (a, b)]
        if not is_symbolic(angle) and math.isclose(abs(angle), math.pi / 2, rel_tol=1e-13):
            ops[-1:] = [*turns, gate("h", b), *rest, gate("h", a)]
        else:
            ops[-1:] = [gate("cx", a, b), turns[1], *rest]
    else:
        ops += [gate("cx", a, b), gate("cx", b, a), gate("cx", a, b)]


def _runs(ops: Sequence[Op]) -> list[list[Op]]:
    """Runs of gates, and each other operation alone. A reset among gates stays in their run."""
    runs: list[list[Op]] = []
    for op in ops:
        joins = isinstance(op, Gate) or (op.traits.resets and len(op.own_qubits) == 1)
        if joins and runs and isinstance(runs[-1][0], Gate):
            runs[-1].append(op)
        else:
            runs.append([op])
    return runs


class Router:
    """`find` gives the moves for a run of links. With `closed`, a routing ends where it began."""

    def __init__(
        self, region: Region, find: Callable[[Links, Layout], Route], ops: Sequence[Op] = ()
    ) -> None:
        self.region = region
        self.find = find
        self.counts = Counter(id(op.body) for op in walk(ops) if isinstance(op, Block))
        self.routed: Counter[int] = Counter()
        self.routes: dict[tuple[Links, Layout, bool], Route] = {}
        self.blocks: dict[tuple[int, bool, Layout], tuple[Ops, Block, Layout]] = {}

    def _route(self, links: Links, layout: Layout, closed: bool) -> Route:
        if all(self.region.distance[layout[link.a], layout[link.b]] == 1 for link in links):
            return Route(list(range(len(links))), layout)
        moves, end = self.find(links, layout)
        if not closed:
            return Route(moves, end)
        retraced = [move for move in reversed(moves) if not isinstance(move, int)]
        back: list[Edge] = min(
            retraced, self.region.rearrange(end, dict(enumerate(layout)))[0], key=len
        )
        return Route([*moves, *back], layout)

    def gates(self, gates: Sequence[Op], layout: Layout, closed: bool) -> tuple[list[Op], Layout]:
        """`gates` are in rotation form."""
        key = links_of(gates), layout, closed
        if key not in self.routes:
            self.routes[key] = self._route(*key)
        moves, end = self.routes[key]
        places = list(layout)
        holder = {place: q for q, place in enumerate(places)}
        singles = Singles(gates)
        ops: list[Op] = []
        for move in moves:
            if isinstance(move, int):
                ops += [op.moved(places) for op in singles.through(move)]
            else:
                a, b = move
                _add_swap(ops, a, b)
                holder[a], holder[b] = holder[b], holder[a]
                places[holder[a]], places[holder[b]] = a, b
        return ops + [op.moved(places) for op in singles.rest()], end

    def block(self, op: Block, layout: Layout, closed: bool) -> tuple[Block, Layout]:
        body = id(op.body)
        key = (body, op.inverse, layout)
        if key not in self.blocks:
            self.routed[body] += 1
            stay = self.routed[body] > _MOST_LAYOUTS or (closed and self.counts[body] == 1)
            ops, after = self.body(adjoint(op.body) if op.inverse else op.body, layout, stay)
            routed = tuple(ops)
            self.blocks[key] = op.body, Block(op.name, routed), after
            if all(inner.traits.unitary for inner in walk(routed)):
                mirror = op.body, Block(op.name, routed, inverse=True), layout
                self.blocks.setdefault((body, not op.inverse, after), mirror)
        return self.blocks[key][1:]

    def body(self, ops: Sequence[Op], layout: Layout, closed: bool) -> tuple[list[Op], Layout]:
        runs = _runs(ops)
        repeated = [
            i
            for i, (op, *_) in enumerate(runs)
            if isinstance(op, Block) and self.counts[id(op.body)] > 2
        ]
        out: list[Op] = []
        for i, run in enumerate(runs):
            stay = closed or (bool(repeated) and repeated[0] < i < repeated[-1])
            if isinstance(op := run[0], Gate):
                routed, layout = self.gates(run, layout, stay)
                out += routed
            elif isinstance(op, Block):
                block, layout = self.block(op, layout, stay)
                out.append(block)
            elif isinstance(op, Conditional):
                inner = self.body(simplify(flatten(op.body), ROTATION_FORM), layout, closed=True)[0]
                out.append(replace(op, body=tuple(inner)))
            else:
                out += relabel(run, layout)
        return out, layout
