"""The one interface between block-encodings and what is built from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from thermoc.compiler.encodings.frames import Frames
from thermoc.compiler.encodings.layouts import Index, Layout
from thermoc.compiler.encodings.terms import Term
from thermoc_ir.ops import Block, Controlled, Gate, Op, Qubits
from thermoc_ir.rewrite import Ops, adjoint


@dataclass(frozen=True)
class Encoding:
    """A unitary `call` whose block, with the `ancillas` in 0, is the encoded operator.

    - On every state that calls can reach, the `flags` are 0 only when all ancillas are.
    - `work` qubits start and end each call in 0.
    - `first_call` is the call under a control, for ancillas in 0; None if there is no control.
    """

    call: Ops
    first_call: Ops | None
    ancillas: Qubits
    flags: Qubits
    work: Qubits


def linear_combination(
    layout: Layout,
    terms: Sequence[Term],
    frames: Frames | None,
    first: int,
    work: int,
    control: int | None,
) -> Encoding:
    """PREPARE, SELECT and PREPARE undone, on ancillas from `first` up and then `work` more."""
    types = frames.types if frames else ()
    ancillas = tuple(range(first, first + len(types) + layout.hot + layout.digits))
    spare = tuple(range(first + len(ancillas), first + len(ancillas) + work))
    index = Index(layout, terms, ancillas[len(types) :], spare)
    before = [Block("prepare", (*index.prepare(), *(frames.prepare(index) if frames else ())))]
    before += [Block("frames", tuple(frames.turn()))] if frames else []
    negated = frames.negated_types if frames else ()
    select = Block("select", tuple(index.select(None)))

    def call(flag: int | None) -> Ops:
        controls = () if flag is None else (flag,)
        excite = [Gate("x", (q,), (), controls) for q in index.hot[:1]]
        centre: list[Op] = [Gate("z", (q,), (), controls) for q in negated]
        centre.append(
            select if flag is None or index.hot else Block("select", tuple(index.select(flag)))
        )
        return (*excite, *before, *centre, *adjoint(before), *excite)

    first_call = None if control is None else call(control)
    return Encoding(call(None), first_call, ancillas, types + index.flags, spare)


def own_circuit(circuit: Ops, ancillas: Qubits, work: Qubits, control: int | None) -> Encoding:
    first_call = None if control is None else (Controlled((control,), circuit),)
    return Encoding(circuit, first_call, ancillas, ancillas, work)
