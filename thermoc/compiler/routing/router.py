"""Placement and routing. The toolchain chooses the swaps; a repeated block is routed once.

A block's inverse retraces its swaps, and whatever lies between repeated blocks undoes its own, so
a long sequence keeps returning to the same few layouts.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from thermoc.compiler.context import Context
from thermoc.compiler.cost import two_qubit_breakdown
from thermoc.compiler.options import Options
from thermoc.compiler.routing.region import Layout, Region
from thermoc_backends.targets import Edge
from thermoc_backends.toolchains import Move, toolchain
from thermoc_ir.ops import Block, Conditional, Gate, Measure, Op, RandomMeasurement
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, adjoint, flatten, relabel, walk


def _swap(edge: Edge) -> Gate:
    return Gate("swap", edge)


def _pair(op: Op) -> Edge | None:
    qubits = op.own_qubits
    return (qubits[0], qubits[1]) if len(qubits) == 2 else None


def _block_counts(ops: Sequence[Op]) -> Counter[int]:
    return Counter(id(op.body) for op in walk(ops) if isinstance(op, Block))


class Router:
    """Routes operations on logical qubits; a layout lists the physical place of each."""

    def __init__(self, region: Region, toolchain_name: str, ops: Sequence[Op]) -> None:
        self.region = region
        self.tools = toolchain(toolchain_name)
        self.counts = _block_counts(ops)
        self.moves: dict[tuple[Edge, ...], list[Move]] = {}
        self.blocks: dict[tuple[int, bool, Layout], tuple[Block, Layout]] = {}

    def gates(self, gates: Sequence[Op], layout: Layout, closed: bool) -> tuple[list[Op], Layout]:
        pairs = tuple((layout[p[0]], layout[p[1]]) for p in map(_pair, gates) if p)
        if all(self.region.coupled(*pair) for pair in pairs):
            return list(relabel(gates, layout)), layout
        if pairs not in self.moves:
            self.moves[pairs] = self.tools.route(pairs, self.region.edges)
        waiting: dict[int, deque[Op]] = defaultdict(deque)
        for op in gates:
            for q in op.own_qubits:
                waiting[q].append(op)
        places = list(layout)
        holder = {place: q for q, place in enumerate(places)}
        ops: list[Op] = []

        def place(op: Op) -> None:
            assert isinstance(op, Gate)
            qubits, controls = (tuple(places[q] for q in x) for x in (op.qubits, op.controls))
            ops.append(Gate(op.name, qubits, op.angles, controls, op.values))

        def catch_up(q: int) -> None:
            while waiting[q] and not _pair(waiting[q][0]):
                place(waiting[q].popleft())

        for is_swap, a, b in self.moves[pairs]:
            first, second = holder[a], holder[b]
            catch_up(first)
            catch_up(second)
            if is_swap:
                ops.append(_swap((a, b)))
                holder[a], holder[b], places[first], places[second] = second, first, b, a
            else:
                due = waiting[first].popleft()
                assert due is waiting[second].popleft(), "the router changed the circuit"
                place(due)
        for q in list(waiting):
            catch_up(q)
        if closed:
            back = [_swap((a, b)) for is_swap, a, b in reversed(self.moves[pairs]) if is_swap]
            return ops + back, layout
        return ops, tuple(places)

    def block(self, op: Block, layout: Layout, closed: bool) -> tuple[Block, Layout]:
        key = (id(op.body), op.inverse, layout)
        if key not in self.blocks:
            body = adjoint(op.body) if op.inverse else op.body
            ops, after = self.body(body, layout, closed and self.counts[id(op.body)] == 1)
            routed = tuple(ops)
            self.blocks[key] = Block(op.name, routed), after
            mirror = Block(op.name, routed, inverse=True), layout
            self.blocks.setdefault((id(op.body), not op.inverse, after), mirror)
        return self.blocks[key]

    def body(self, ops: Sequence[Op], layout: Layout, closed: bool) -> tuple[list[Op], Layout]:
        runs = [
            part
            for are_gates, run in itertools.groupby(ops, lambda op: isinstance(op, Gate))
            for part in ([list(run)] if are_gates else [[op] for op in run])
        ]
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
                out.append(replace(op, body=tuple(self.gates(flatten(op.body), layout, True)[0])))
            else:
                out += relabel(run, layout)
        return out, layout


def _traffic(ops: Ops, shared: dict[int, Counter[Edge]]) -> Counter[Edge]:
    """How often each pair of qubits interacts."""
    total: Counter[Edge] = Counter()
    for op in ops:
        if isinstance(op, Block | Conditional):
            if id(op.body) not in shared:
                shared[id(op.body)] = _traffic(op.body, shared)
            total.update(shared[id(op.body)])
        elif isinstance(op, Gate) and (pair := _pair(op)):
            total[pair] += 1
    return total


def _swaps(edges: Sequence[Edge]) -> list[Op]:
    return [Block("routing", tuple(map(_swap, edges)))] if edges else []


def route(program: Program, options: Options, context: Context) -> Program:
    """A program that measures is placed freely, and its measurements follow the qubits. One that
    does not is an operator: its own qubits enter and leave on the first physical ones."""
    region = Region.on(options, program.num_qubits)
    router = Router(region, options.toolchain, program.ops)
    traffic = _traffic(program.ops, {})
    measures = any(
        isinstance(op, Measure | RandomMeasurement) and not op.key.startswith("_")
        for op in walk(program.ops)
    )
    home: Mapping[int, int] = {} if measures else {q: q for q in range(context.inputs)}
    last = len(program.ops)
    while (
        not measures and last and not isinstance(program.ops[last - 1], Gate | Block | Conditional)
    ):
        last -= 1
    candidates = []
    for start in dict.fromkeys(region.place(traffic, pinned) for pinned in (home, {})):
        entry, _ = region.rearrange(start, home)
        ops, end = router.body(program.ops[:last], start, closed=False)
        exit_swaps, end = region.rearrange(end, home)
        tail = relabel(program.ops[last:], end)
        candidates.append([*_swaps(entry[::-1]), *ops, *_swaps(exit_swaps), *tail])
    best = min(candidates, key=lambda ops: two_qubit_breakdown(ops).total())
    return Program(region.width, best, program.metadata)
