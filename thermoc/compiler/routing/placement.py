"""The routing pass: choose a region and a layout, route from several, and keep the best."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from thermoc.compiler.context import Context
from thermoc.compiler.cost import rank, two_qubit_breakdown
from thermoc.compiler.lowering.qubits import is_operator
from thermoc.compiler.optimisation.passes import MAX_FLAT_GATES, note_breakdown, written_for
from thermoc.compiler.optimisation.peephole import simplify
from thermoc.compiler.optimisation.schedule import ROTATION_FORM, is_link, links_of
from thermoc.compiler.options import OWN_ROUTER, Options
from thermoc.compiler.routing.layouts import near_partners, refined
from thermoc.compiler.routing.region import Layout, Region
from thermoc.compiler.routing.router import Router
from thermoc.compiler.routing.search import Links, Route, ask_toolchain, search
from thermoc_backends.targets import Edge
from thermoc_backends.targets.patches import embedding
from thermoc_ir.ops import Block, Op, RandomMeasurement, RandomState, Reset, gate
from thermoc_ir.ops.measurement import Registered
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, adjoint, flatten, qubits_of, relabel, walk

_SAMPLE = 250  # how many two-qubit gates a layout is judged on


class _Effort(NamedTuple):
    starts: int  # layouts that are refined
    rounds: int  # of routing the sample forwards and backwards
    finalists: int  # layouts from which everything is routed
    width: int  # of the beam


_EFFORTS = {0: _Effort(2, 1, 1, 4), 1: _Effort(8, 3, 3, 32), 2: _Effort(24, 4, 8, 96)}


def router_for(options: Options, region: Region, ops: Sequence[Op] = ()) -> Router:
    def own(links: Links, layout: Layout) -> Route:
        # A long run on many qubits gets a narrower beam, so that the time stays in bounds.
        width = _EFFORTS[options.optimise].width
        width = max(min(width, width * 40_000 // (len(links) * region.size)), 2)
        return search(links, layout, region, options.minimise, width)[0]

    if options.toolchain == OWN_ROUTER:
        return Router(region, own, ops)
    return Router(region, functools.partial(ask_toolchain, options.library, region=region), ops)


def _traffic(ops: Ops, shared: dict[int, Counter[Edge]]) -> Counter[Edge]:
    """How often each pair of qubits interacts."""
    total: Counter[Edge] = Counter()
    for op in ops:
        if is_link(op):
            total[op.own_qubits[0], op.own_qubits[1]] += 1
        elif body := op.children:
            if id(body) not in shared:
                shared[id(body)] = _traffic(body, shared)
            total.update(shared[id(body)])
    return total


def _unrolled(ops: Iterable[Op]) -> Iterator[Op]:
    for op in ops:
        yield from _unrolled(op.children) if op.children else (op,)


def _layers_aside(ops: Ops) -> tuple[list[Op], list[Op], list[Op]]:
    """Swaps may not touch a qubit before its random state, or after its random measurement.

    So layers go to the two ends. Where qubits are reused, they get a reset beside them instead.
    """
    reused = any(isinstance(op, Registered) and op.bits for op in ops)
    first: list[Op] = []
    middle: list[Op] = []
    last: list[Op] = []
    just_reset: set[int] = set()
    for op in ops:
        qubits = op.own_qubits
        if isinstance(op, RandomState) and not op.bits:
            first.append(op)
        elif isinstance(op, RandomMeasurement) and not reused:
            last.append(op)
        elif isinstance(op, RandomMeasurement):
            middle += [op, Reset(qubits)]
            just_reset.update(qubits)
        elif not (op.traits.resets and just_reset.issuperset(qubits)):
            if isinstance(op, RandomState) and middle[-1:] != [Reset(qubits)]:
                middle.append(Reset(qubits))
            middle.append(op)
            just_reset -= qubits_of([op])
    end = len(middle)
    while end and middle[end - 1].traits.measures:
        end -= 1
    # No swap comes after these, so a reset at the very end is not needed.
    tail = middle[end:]
    while reused and tail and tail[-1].traits.resets:
        tail.pop()
    return first, middle[:end], tail + last


def _with_flat_repeats(ops: Sequence[Op]) -> list[Op]:
    """Each outermost repeated block is dissolved inside, so that the search sees all of it."""
    counts = Counter(id(op.body) for op in walk(ops) if isinstance(op, Block))
    bodies: dict[int, Ops] = {}

    def one(op: Op) -> Op:
        if not isinstance(op, Block):
            return op
        if id(op.body) not in bodies:
            small = two_qubit_breakdown(op.body).total() <= MAX_FLAT_GATES["depth"]
            holds_repeats = counts[id(op.body)] == 1 and any(
                counts[id(inner.body)] > 2 for inner in op.body if isinstance(inner, Block)
            )
            if small and not holds_repeats:
                bodies[id(op.body)] = tuple(simplify(flatten(op.body), ROTATION_FORM))
            else:
                bodies[id(op.body)] = tuple(map(one, op.body))
        return replace(op, body=bodies[id(op.body)])

    return list(map(one, ops))


def _homeward(region: Region, layout: Layout, inputs: int) -> tuple[list[Op], Layout]:
    """Gates that bring an operator's qubits to the first places, and the layout after them.

    Every other qubit ends in 0 where the run is accepted. Two CX are then enough to pass it, and
    they still carry its value, to be post-selected. Backwards, this is how the qubits set out.
    """
    swaps, end = region.rearrange(layout, {q: q for q in range(inputs)})
    is_input = {place: q < inputs for q, place in enumerate(layout)}
    ops: list[Op] = []
    for a, b in swaps:
        if not is_input[a]:
            a, b = b, a
        ops += [gate("cx", a, b), gate("cx", b, a)]
        ops += [gate("cx", a, b)] if is_input[b] else []
        is_input[a], is_input[b] = is_input[b], is_input[a]
    return ops, end


def _starts(
    ops: Ops, region: Region, inputs: int, may_move: bool, options: Options, context: Context
) -> list[Layout]:
    """The layouts that are worth routing from, the most promising first."""
    effort, traffic = _EFFORTS[options.optimise], _traffic(ops, {})
    home: Mapping[int, int] = {q: q for q in range(inputs)}
    pinned = near_partners(region, traffic, home or embedding(traffic, region.graph), 2)[0]
    if not may_move or all(region.distance[pinned[a], pinned[b]] == 1 for a, b in traffic):
        return [pinned]
    proposed = [
        near_partners(region, traffic, {q: region.places[p] for q, p in places.items()}, 1)[0]
        for places in context.layouts
        if all(q < region.size and p in region.places for q, p in places.items())
    ]
    free = near_partners(region, traffic, {}, effort.starts)[: effort.starts]
    sample = links_of(itertools.islice(_unrolled(ops), 6 * _SAMPLE))[:_SAMPLE]
    if not sample:
        return [pinned]
    found = refined([pinned, *proposed, *free], sample, region, options.minimise, effort.rounds)
    repeats = traffic.total() / len(sample)

    def estimate(entry: tuple[float, Layout]) -> float:
        """The way from home is about two gates a step, and is made in both directions."""
        cost, layout = entry
        steps = sum(region.distance[q, layout[q]] for q in home)
        return float(cost * repeats + steps * (4 if options.minimise == "gates" else 1))

    ranked = dict.fromkeys(layout for _, layout in sorted(found, key=estimate))
    return list(ranked)[: effort.finalists if options.toolchain == OWN_ROUTER else 1]


def route(program: Program, options: Options, context: Context) -> Program:
    """A program that measures is placed freely, and its measurements follow the qubits. One that
    does not is an operator: its own qubits enter and leave on the first physical ones."""
    note_breakdown(program, options, context)
    first, middle, last = _layers_aside(written_for(program, ROTATION_FORM).ops)
    inputs = context.inputs if is_operator(program) else 0
    region = Region.on(options, program.num_qubits, inputs, _traffic(tuple(middle), {}))
    forms = [_with_flat_repeats(middle)]
    small = two_qubit_breakdown(middle).total() <= MAX_FLAT_GATES["gates"]
    if options.toolchain == OWN_ROUTER and small and any(op.children for op in middle):
        forms.append(simplify(flatten(middle), ROTATION_FORM))
    starts = _starts(tuple(forms[-1]), region, inputs, not (inputs and first), options, context)

    def routed(body: list[Op], start: Layout) -> Program:
        entry = adjoint(_homeward(region, start, inputs)[0])
        ops, end = router_for(options, region, body).body(body, start, closed=False)
        leave, end = _homeward(region, end, inputs)
        return Program(region.size, [relabel(first, start), entry, ops, leave, relabel(last, end)])

    candidates = itertools.starmap(routed, itertools.product(forms, starts))
    best = min(candidates, key=lambda candidate: rank(candidate, options.minimise))
    context.region = region.nodes
    return Program(region.nodes[-1] + 1, relabel(best.ops, region.nodes), program.metadata)
