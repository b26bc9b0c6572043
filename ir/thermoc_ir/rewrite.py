"""Rewriting lists of operations: flattening, relabelling and binding."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from thermoc_ir.angles import Angle
from thermoc_ir.operation import Block, Composite, Op, Places
from thermoc_ir.operation import Ops as Ops
from thermoc_ir.operation import adjoint as adjoint
from thermoc_ir.operation import qubits_of as qubits_of
from thermoc_ir.operation import walk as walk


def flatten(ops: Iterable[Op]) -> list[Op]:
    """The operations in order, with every block and composite replaced by its contents."""
    bodies: dict[tuple[int, bool], tuple[Ops, Ops]] = {}

    def inline(items: Iterable[Op]) -> Ops:
        out: list[Op] = []
        for op in items:
            if isinstance(op, Block):
                key = (id(op.body), op.inverse)
                if key not in bodies:
                    bodies[key] = op.body, inline(adjoint(op.body) if op.inverse else op.body)
                out += bodies[key][1]
            elif isinstance(op, Composite):
                out += inline(op.steps())
            else:
                out.append(op.map_bodies(inline))
        return tuple(out)

    return list(inline(ops))


def parameters_of(ops: Iterable[Op]) -> set[str]:
    return set().union(*(op.symbols for op in walk(ops)))


def map_bodies(ops: Sequence[Op], rewrite: Callable[[Ops], Iterable[Op]]) -> Ops:
    """Apply `rewrite` to every list of operations, innermost first, and to a shared body once."""
    done: dict[int, tuple[Ops, Ops]] = {}

    def body(items: Ops) -> Ops:
        if id(items) not in done:
            inner = tuple([op.map_bodies(body) for op in items])
            done[id(items)] = items, tuple(rewrite(inner))
        return done[id(items)][1]

    return body(tuple(ops))


def expand_composites(ops: Sequence[Op]) -> Ops:
    """The same operations with a block of its steps in place of each composite."""

    def one(op: Op) -> Op:
        if not isinstance(op, Composite):
            return op
        return Block(type(op).__name__.lower(), expand_composites(op.steps()))

    return map_bodies(ops, lambda body: map(one, body))


def relabel(ops: Sequence[Op], places: Places) -> Ops:
    """The same operations with each qubit q moved to `places[q]`."""
    return map_bodies(ops, lambda body: [op.moved(places) for op in body])


def bind(ops: Sequence[Op], values: Mapping[str, Angle]) -> Ops:
    """The same operations with values in place of the named parameters."""
    return map_bodies(ops, lambda body: [op.bound(values) for op in body])
