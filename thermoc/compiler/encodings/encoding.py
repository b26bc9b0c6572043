"""The one interface between block-encodings and what is built from them."""

from __future__ import annotations

from dataclasses import dataclass

from thermoc.compiler.encodings.layouts import Index, IndexLayout
from thermoc.compiler.encodings.structures import Structure
from thermoc_ir.ops import Block, Controlled, Gate, Op, Qubits
from thermoc_ir.rewrite import Ops, adjoint


@dataclass(frozen=True)
class Encoding:
    """A unitary `call` whose block, with the `ancillas` in 0, is the encoded operator.

    - `setup` runs once before any number of calls, and is undone after them.
    - On every state that calls can reach, the `flags` are 0 only inside the block.
    - `work` qubits start and end each call in 0.
    - `first_call` is the call under a control, for ancillas in 0; None if there is no control.
    """

    call: Ops
    first_call: Ops | None
    ancillas: Qubits
    flags: Qubits
    work: Qubits
    setup: Ops = ()

    def around(self, calls: list[Op]) -> list[Op]:
        return [*self.setup, *calls, *adjoint(self.setup)]


def linear_combination(
    layout: IndexLayout, structure: Structure, first: int, work: int, control: int | None
) -> Encoding:
    """PREPARE, SELECT and PREPARE undone, on ancillas from `first` up and then `work` more."""
    frames = structure.frames
    stop = first + structure.qubits + layout.hot + layout.digits
    ancillas, spare = tuple(range(first, stop)), tuple(range(stop, stop + work))
    index = Index(layout, structure.ordered, ancillas[structure.qubits :], spare)
    before = [Block("prepare", (*index.prepare(), *(frames.prepare(index) if frames else ())))]
    before += [Block("frames", tuple(frames.turn()))] if frames else []
    select = Block("select", tuple(index.select(None)))

    def call(flag: int | None) -> Ops:
        controls = () if flag is None else (flag,)
        excite = [Gate("x", (q,), (), controls) for q in index.hot[:1]]
        signs = [Gate("z", (q,), (), controls) for q in (frames.negated_types if frames else ())]
        centre = select if flag is None or index.hot else Block("select", tuple(index.select(flag)))
        return (*excite, *before, *signs, centre, *adjoint(before), *excite)

    return Encoding(
        call(None),
        None if control is None else call(control),
        ancillas,
        (frames.types if frames else ()) + index.flags,
        spare,
        (Block("parities", structure.setup),) if structure.setup else (),
    )


def own_circuit(circuit: Ops, ancillas: Qubits, work: Qubits, control: int | None) -> Encoding:
    first_call = None if control is None else (Controlled((control,), circuit),)
    return Encoding(circuit, first_call, ancillas, ancillas, work)
