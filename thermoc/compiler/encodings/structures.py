"""Rewritings of a list of terms that make it cheaper to select from. None looks at a name."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from thermoc.compiler.encodings.frames import Frames, factorings
from thermoc.compiler.encodings.terms import Term, chain, padded
from thermoc_ir.ops import Gate, PauliRotation, gate
from thermoc_ir.pauli import multiply

_PARTNERS_TRIED = 50


@dataclass(frozen=True, eq=False)
class Structure:
    """The terms for an index to select, and what else they need.

    - `strategy` is None for the terms as given, which are named after their layout instead.
    - `turned` terms are not Pauli strings, and come last.
    - `qubits` are extra ancillas, and `setup` runs before a whole sequence and is undone after it.
    """

    strategy: str | None
    summary: str
    terms: Sequence[Term]
    turned: Sequence[Term] = ()
    qubits: int = 0
    frames: Frames | None = None
    setup: tuple[Gate, ...] = ()

    @property
    def count(self) -> int:
        return len(self.terms) + len(self.turned)

    @functools.cached_property
    def ordered(self) -> list[Term]:
        return [*chain(self.terms), *self.turned]


def _merged(first: Term, second: Term) -> Term | None:
    """a P + b Q for anticommuting strings is P turned towards Q, so it is one unitary term.

    That is a saving when the turn, about the product of the two, acts on at most two qubits.
    """
    power, axis = multiply(first.pauli, second.pauli)
    if power % 2 == 0 or len(axis) > 2:
        return None
    sign = (2 - power) * (1 if first.negative == second.negative else -1)
    turn = PauliRotation(axis, sign * math.atan2(second.weight, first.weight))
    return replace(first, weight=math.hypot(first.weight, second.weight), turn=turn)


def _paired(terms: Sequence[Term]) -> Iterator[Structure]:
    left = dict(enumerate(sorted(terms, key=lambda term: len(term.pauli))))
    touching: dict[int, list[int]] = defaultdict(list)
    for i, term in left.items():
        for q, _ in term.pauli:
            touching[q].append(i)
    pairs = []
    for i in range(len(terms)):
        near = [j for q, _ in left[i].pauli for j in touching[q] if j > i] if i in left else []
        for j in [j for j in near if j in left][:_PARTNERS_TRIED]:
            if (pair := _merged(left[i], left[j])) is not None:
                pairs.append(pair)
                del left[i], left[j]
                break
    if pairs:
        # A pair weighs less than its parts, and the block must keep its normalisation.
        rest = padded(list(left.values()), sum(t.weight for t in terms), besides=pairs)
        yield Structure("paired", f"{len(pairs)} anticommuting pairs", rest, pairs)


def _cached(terms: Sequence[Term], first: int) -> Iterator[Structure]:
    """No call changes the parities of a diagonal sum, so they are computed once for all calls."""
    long = [term for term in terms if len(term.pauli) > 1]
    if long and all(letter == "Z" for term in terms for _, letter in term.pauli):
        held = list(enumerate(long, first))
        setup = tuple(gate("cx", q, store) for store, term in held for q, _ in term.pauli)
        short = [term for term in terms if len(term.pauli) < 2]
        short += [replace(term, pauli=((store, "Z"),)) for store, term in held]
        yield Structure("cached", f"{len(long)} parities held", short, (), len(long), setup=setup)


def as_given(terms: Sequence[Term]) -> Structure:
    return Structure(None, "no structure used", terms)


def structures(terms: Sequence[Term], first: int) -> Iterator[Structure]:
    """Every structure found in `terms`. Extra ancillas are numbered from `first`."""
    yield as_given(terms)
    if len({term.pauli for term in terms}) == len(terms):
        for frames in factorings(terms, first):
            summary = f"{len(frames.strings)} strings in {len(frames.types) + 1} frames"
            yield Structure("factored", summary, frames.strings, (), len(frames.types), frames)
    yield from _paired(terms)
    yield from _cached(terms, first)
