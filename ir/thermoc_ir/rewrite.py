"""Walking and rewriting operations: adjoint, control, relabelling and binding."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from thermoc_ir.angles import Angle, bind_angle, is_symbolic, symbol_names
from thermoc_ir.errors import ThermocError
from thermoc_ir.gates import GATES
from thermoc_ir.ops import (
    Amplify,
    Block,
    BlockEncoding,
    Clifford,
    Conditional,
    Controlled,
    Gate,
    Op,
    OverlapTest,
    PauliRotation,
    QSPSequence,
    gate,
)

Ops = tuple[Op, ...]


def children(op: Op) -> Ops:
    """The operations directly inside `op` that act on the same qubit numbering."""
    if isinstance(op, Block | Controlled | Conditional | Amplify):
        return op.body
    if isinstance(op, QSPSequence):
        return (op.encoding,)
    return (op.circuit or ()) if isinstance(op, BlockEncoding) else ()


def walk(ops: Iterable[Op], _seen: set[int] | None = None) -> Iterator[Op]:
    """Every operation, nested ones too. A body that several blocks share is visited once."""
    seen = set() if _seen is None else _seen
    for op in ops:
        yield op
        if isinstance(op, Block):
            if id(op.body) in seen:
                continue
            seen.add(id(op.body))
        if not isinstance(op, Gate):
            yield from walk(children(op), seen)


def flatten(ops: Iterable[Op]) -> list[Op]:
    """The operations in order, with every block replaced by its contents."""
    bodies: dict[tuple[int, bool], tuple[Ops, list[Op]]] = {}

    def expand(items: Iterable[Op]) -> list[Op]:
        out: list[Op] = []
        for op in items:
            if isinstance(op, Block):
                key = (id(op.body), op.inverse)
                if key not in bodies:
                    bodies[key] = op.body, expand(adjoint(op.body) if op.inverse else op.body)
                out += bodies[key][1]
            elif isinstance(op, Conditional | Controlled):
                out.append(replace(op, body=tuple(expand(op.body))))
            else:
                out.append(op)
        return out

    return expand(ops)


def own_qubits(op: Op) -> tuple[int, ...]:
    """The qubits that `op` names itself, leaving out those of nested operations."""
    if isinstance(op, Gate):
        return op.controls + op.qubits
    if isinstance(op, PauliRotation):
        return tuple(q for q, _ in op.pauli)
    if isinstance(op, Controlled):
        return op.controls
    if isinstance(op, BlockEncoding):
        return op.qubits + op.ancillas
    return getattr(op, "qubits", ())


def qubits_of(ops: Iterable[Op]) -> set[int]:
    return {q for op in walk(ops) for q in own_qubits(op)}


def parameters_of(ops: Iterable[Op]) -> set[str]:
    names: set[str] = set()
    for op in walk(ops):
        if isinstance(op, Gate):
            names.update(*map(symbol_names, op.angles))
        elif isinstance(op, PauliRotation):
            names |= symbol_names(op.angle)
        elif isinstance(op, OverlapTest):
            names.update(*(state.parameters for state in op.states))
    return names


def map_bodies(ops: Sequence[Op], rewrite: Callable[[Ops], Iterable[Op]]) -> Ops:
    """Apply `rewrite` to every list of operations, innermost first, and to a shared body once."""
    done: dict[int, tuple[Ops, Ops]] = {}

    def body(items: Ops) -> Ops:
        if id(items) not in done:
            inner = tuple(op if type(op) is Gate else inside(op) for op in items)
            done[id(items)] = items, tuple(rewrite(inner))
        return done[id(items)][1]

    def inside(op: Op) -> Op:
        if isinstance(op, Block | Controlled | Conditional | Amplify):
            return replace(op, body=body(op.body))
        if isinstance(op, BlockEncoding) and op.circuit is not None:
            return replace(op, circuit=body(op.circuit))
        if isinstance(op, QSPSequence) and op.encoding.circuit is not None:
            encoding = replace(op.encoding, circuit=body(op.encoding.circuit))
            return replace(op, encoding=encoding)
        return op

    return body(tuple(ops))


def _inverse(op: Op) -> Op:
    if isinstance(op, Gate):
        name, angles = GATES[op.name].inverse(*op.angles)
        if name == op.name and not angles:
            return op
        return Gate(name, op.qubits, angles, op.controls, op.values)
    if isinstance(op, PauliRotation):
        return PauliRotation(op.pauli, -op.angle)
    if isinstance(op, Block):
        return Block(op.name, op.body, not op.inverse)
    if isinstance(op, Controlled):
        return replace(op, body=adjoint(op.body))
    if isinstance(op, Clifford):
        from thermoc_ir.stabilizers import from_tableau, to_tableau

        return from_tableau(to_tableau(op).inverse(), op.qubits)
    if isinstance(op, BlockEncoding | QSPSequence):
        return op  # what they apply is Hermitian
    raise ThermocError(f"{type(op).__name__} has no adjoint. Take the adjoint of the gates alone.")


def adjoint(ops: Sequence[Op]) -> Ops:
    """The operations that apply the conjugate transpose of `ops`."""
    return tuple(_inverse(op) for op in reversed(ops))


def gate_steps(op: Gate) -> list[Gate]:
    """The table's decomposition of a gate, without its controls."""
    steps = GATES[op.name].steps
    assert steps is not None
    return [
        gate(name, *(op.qubits[i] for i in positions), angles=angles)
        for name, positions, angles in steps(*op.angles)
    ]


def relabel(ops: Sequence[Op], places: Sequence[int] | Mapping[int, int]) -> Ops:
    """The same operations with each qubit q moved to `places[q]`."""

    def move(qubits: Iterable[int]) -> tuple[int, ...]:
        return tuple(places[q] for q in qubits)

    def encoding(op: BlockEncoding) -> BlockEncoding:
        return replace(op, qubits=move(op.qubits), ancillas=move(op.ancillas))

    def one(op: Op) -> Op:
        if isinstance(op, Gate):
            return Gate(op.name, move(op.qubits), op.angles, move(op.controls), op.values)
        if isinstance(op, PauliRotation):
            return PauliRotation(tuple((places[q], letter) for q, letter in op.pauli), op.angle)
        if isinstance(op, Controlled):
            return replace(op, controls=move(op.controls))
        if isinstance(op, BlockEncoding):
            return encoding(op)
        if isinstance(op, QSPSequence):
            return replace(op, encoding=encoding(op.encoding))
        if isinstance(op, Block | Conditional | Amplify | OverlapTest):
            return op
        return replace(op, qubits=move(op.qubits))

    return map_bodies(ops, lambda body: map(one, body))


def bind(ops: Sequence[Op], values: Mapping[str, Angle]) -> Ops:
    """The same operations with values in place of the named parameters."""

    def one(op: Op) -> Op:
        if isinstance(op, Gate):
            if not any(map(is_symbolic, op.angles)):
                return op
            angles = tuple(bind_angle(a, values) for a in op.angles)
            return Gate(op.name, op.qubits, angles, op.controls, op.values)
        if isinstance(op, PauliRotation):
            return PauliRotation(op.pauli, bind_angle(op.angle, values))
        if isinstance(op, OverlapTest):
            return replace(op, states=tuple(replace(s, ops=bind(s.ops, values)) for s in op.states))
        return op

    return map_bodies(ops, lambda body: map(one, body))
