"""The cost model: every strategy that fits is built, and the cheapest whole sequence wins."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from thermoc.compiler.encodings.counting import Sketch, Usage, for_target, reflection_work
from thermoc.compiler.encodings.encoding import Encoding, linear_combination
from thermoc.compiler.encodings.index import Index
from thermoc.compiler.encodings.layouts import IndexLayout, layouts
from thermoc.compiler.encodings.local import LocalIndex, best_shape
from thermoc.compiler.encodings.monomials import MonomialIndex
from thermoc.compiler.encodings.shallow import ShallowIndex
from thermoc.compiler.encodings.structures import Structure, as_given, shortened, structures
from thermoc.compiler.encodings.terms import encoded_terms
from thermoc.compiler.encodings.thinning import controlled_strings
from thermoc.compiler.options import Options
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import BlockEncoding

# A quick count ranks every plan; the few that come close are then lowered and counted again.
_MOST_REFRAMED = 64
_WORTH_PLACING = 2.0
_SHORTLIST = 3
_TERMS_LOWERED = 240
_CLOSE = 1.1
_FEWEST_BUILT = 3
_TERMS_BUILT = 800
_MOST_COPIES_PER_TERM = 8

Shortfall = Callable[[int, int], int]
"""How many qubits the target would be short of, given the ancillas and the work qubits."""


@dataclass(frozen=True)
class _Outline:
    layout: IndexLayout
    structure: Structure

    @property
    def strategy(self) -> str:
        return self.structure.strategy or self.layout.strategy

    @property
    def ancillas(self) -> int:
        return self.structure.qubits + self.layout.hot + self.layout.digits

    @property
    def flags(self) -> int:
        types = self.structure.qubits if self.structure.frames else 0
        return types + min(self.layout.hot, 1) + self.layout.digits

    def serves(self, wanted: str | None) -> bool:
        return wanted in (None, self.strategy) or (wanted, self.layout.strategy) == (
            "local",
            "one-hot",
        )

    def rough_gates(self) -> float:
        """A guess at the gates of one call, made without building it."""
        layout, structure = self.layout, self.structure
        shared = 1 - layout.hot / structure.count  # the share of terms with no qubit of their own
        whole, changes = structure.letters
        payload = whole - shared * max(whole - changes, 0) + structure.turn_gates
        iterated = max(layout.digits - layout.columns - 1, 0)
        per_term = (5 if layout.columns else 6.5) + 0.5 * max(iterated - layout.levels, 0)
        decoding = 8 << layout.columns if layout.columns else 0
        rows = 5 * (structure.count >> layout.columns) if layout.columns and not layout.hot else 0
        frames = (
            2 * structure.qubits * len(structure.frames.turned_qubits) if structure.frames else 0
        )
        return (
            payload
            + 4 * layout.hot
            + shared * structure.count * per_term
            + decoding
            + rows
            + frames
        )


def _promising(outlines: Sequence[_Outline]) -> list[_Outline]:
    """Building is slow for long sums, so only the likeliest are built, and one of each strategy."""
    ranked = sorted(outlines, key=_Outline.rough_gates)
    most = max(_FEWEST_BUILT, _TERMS_BUILT // ranked[0].structure.count)
    leaders = {outline.strategy: outline for outline in reversed(ranked)}.values()
    return list(dict.fromkeys([*ranked[:most], *leaders]))


class _Candidate:
    """An encoding, and what a sequence of calls to it would take."""

    def __init__(self, strategy: str, index: Index, spare: int, chooser: _Chooser) -> None:
        self.strategy, self.index = strategy, index
        signals, options = chooser.signals, chooser.options
        control = signals[1] if len(signals) == 2 else None
        lent = signals[:1] if chooser.use.lends else ()
        self.encoding = for_target(linear_combination(index, control, lent), len(signals), options)
        self.sketch = Sketch(self.encoding, chooser.use.calls, signals, options, spare)
        self.gates = self.sketch.gates()
        self.qubits = chooser.first + len(index.ancillas) + len(index.work) + spare

    @functools.cached_property
    def depth(self) -> int:
        return self.sketch.depth()

    def figures(self) -> dict[str, int]:
        return {"two_qubit_gates": self.gates, "two_qubit_depth": self.depth, "qubits": self.qubits}


class _Chooser:
    def __init__(self, system: int, use: Usage, options: Options, shortfall: Shortfall) -> None:
        self.use, self.options, self.shortfall = use, options, shortfall
        self.first = system + use.signals
        self.signals = tuple(range(system, self.first))

    def short(self, outline: _Outline) -> int:
        return self.shortfall(outline.ancillas, outline.layout.work)

    def room(self, outline: _Outline, wanted: int) -> int:
        """How many of the `wanted` work qubits fit."""
        short = functools.partial(self.shortfall, outline.ancillas)
        return bisect.bisect_right(range(wanted + 1), 0, key=short) - 1

    def outlines(self, structure: Structure) -> Iterator[_Outline]:
        def fits(layout: IndexLayout) -> bool:
            return self.short(_Outline(layout, structure)) <= 0

        unlent = self.use.signals == 2 and not self.use.lends
        for layout in layouts(structure.count, len(structure.fixed), unlent, fits):
            yield _Outline(layout, structure)

    def candidates(self, outline: _Outline) -> Iterator[_Candidate]:
        layout, structure, options = outline.layout, outline.structure, self.options
        work = max(
            layout.work, self.room(outline, reflection_work(outline.flags, self.use, options))
        )
        if layout.strategy == "multiplexed":
            # Its work qubits are added when its controls are lowered.
            wanted = 0 if options.target.simulator else min(2, max(layout.digits - 1, 0))
            index = Index(layout, structure, self.first, 0)
            yield _Candidate(outline.strategy, index, self.room(outline, wanted), self)
        elif layout.monomials or options.minimise == "gates":
            kind = MonomialIndex if layout.monomials else Index
            yield _Candidate(outline.strategy, kind(layout, structure, self.first, work), 0, self)
        else:
            room = self.room(outline, layout.work + _MOST_COPIES_PER_TERM * structure.count)
            copies = ShallowIndex(layout, structure, self.first, room).copies()
            for count in sorted({work, max(work, layout.work + copies)}):
                index = ShallowIndex(layout, structure, self.first, count)
                yield _Candidate(outline.strategy, index, 0, self)

    def reframed(self, built: Iterable[_Candidate]) -> Iterator[_Candidate]:
        """Digits control the differences between terms, which have a best frame of their own."""
        plain = [x for x in built if x.strategy in ("binary", "two-level")]
        for entry in sorted(plain, key=lambda x: x.gates)[:_SHORTLIST]:
            index, system = entry.index, self.first - self.use.signals
            if index.structure.count <= _MOST_REFRAMED:
                applied = controlled_strings(index.select(None), system)
                if applied and (structure := shortened(index.structure, self.use.calls, applied)):
                    yield from self.candidates(_Outline(index.layout, structure))

    def local(self, outlines: Sequence[_Outline]) -> list[_Candidate]:
        """The best one-hot index for the coupling graph, if any fits."""
        one_hot = [x for x in outlines if x.layout.strategy == "one-hot"]
        one_hot.sort(key=_Outline.rough_gates, reverse=True)
        close = (
            x for x in one_hot if x.rough_gates() <= _WORTH_PLACING * one_hot[-1].rough_gates()
        )
        leaders = {(x.strategy, bool(x.structure.setup)): x.structure for x in close}
        # The shapes are remembered, so they must not depend on options that do not matter to them.
        options = Options(
            self.options.target, self.options.max_qubits, minimise=self.options.minimise
        )
        system = self.first - self.use.signals
        shapes = [(best_shape(x, system, self.use, options), x) for x in leaders.values()]
        if not shapes:
            return []
        shape, structure = min(shapes, key=lambda entry: entry[0].cost)
        found = _Candidate("local", LocalIndex(structure, shape, self.first), 0, self)
        found.encoding = replace(found.encoding, places=shape.places)
        return [found]

    def ranked(self, built: Sequence[_Candidate]) -> list[_Candidate]:
        if self.options.minimise == "depth" or not built:
            return sorted(built, key=lambda x: (x.depth, x.gates, x.qubits))
        built = sorted(built, key=lambda x: (x.gates, x.qubits))
        most = max(_SHORTLIST, _TERMS_LOWERED // built[0].index.structure.count)
        close = [entry for entry in built[:most] if entry.gates <= _CLOSE * built[0].gates]
        for entry in close if len(close) > 1 else ():
            if entry.sketch.spare or entry.index.layout.strategy != "multiplexed":
                entry.gates -= self.use.calls * entry.sketch.cancelled_per_call()
        return sorted(built, key=lambda x: (x.gates, x.qubits))


def _reason(use: Usage, options: Options) -> str:
    if options.encoding:
        return "it was asked for"
    if options.target.simulator:
        return "a simulator is quickest with the fewest qubits"
    least = "least two-qubit depth" if options.minimise == "depth" else "fewest two-qubit gates"
    return f"it has the {least} over {use.calls} call(s) of those that fit"


def choose(
    op: BlockEncoding, use: Usage, options: Options, shortfall: Shortfall
) -> tuple[Encoding, dict[str, Any]]:
    """The best encoding of `op`, and a report on the choice.

    The system is on qubits 0 to n - 1, then come the signal qubits, the ancillas and the work.
    """
    terms = encoded_terms(op)
    chooser = _Chooser(len(op.qubits), use, options, shortfall)
    wanted = options.encoding or ("multiplexed" if options.target.simulator else None)
    found = structures(terms, chooser.first, use.calls, options.target.any_angle)
    if wanted == "multiplexed":
        found = iter([as_given(terms)])
    outlines = [x for s in found for x in chooser.outlines(s) if x.serves(wanted)]
    if not outlines:
        raise ThermocError(
            f"The {wanted} encoding does not apply to this operator. Leave the encoding out."
        )
    fitting = [outline for outline in outlines if chooser.short(outline) <= 0]
    if not fitting:
        raise options.too_wide(options.limit + min(map(chooser.short, outlines)))

    promising = [] if wanted == "local" else _promising(fitting)
    built = [x for outline in promising for x in chooser.candidates(outline)]
    ranked = chooser.ranked([*built, *chooser.reframed(built)])
    if wanted == "local" or (options.routed and not wanted):
        # On a coupling graph, it is all but sure to beat a one-hot index that ignores the graph.
        at = int(bool(ranked) and ranked[0].index.layout.strategy != "one-hot")
        ranked[at:at] = chooser.local(fitting)
    best: dict[str, _Candidate] = {}
    for entry in ranked:
        best.setdefault(entry.strategy, entry)
    lacking = {x.strategy: chooser.short(x) for x in sorted(outlines, key=chooser.short)[::-1]}
    index = ranked[0].index
    return ranked[0].encoding, {
        "strategy": ranked[0].strategy,
        "structure": f"{len(terms)} terms; {index.structure.summary}; the index is {index.layout}",
        "reason": _reason(use, options),
        "candidates": {name: entry.figures() for name, entry in best.items()},
        "too_wide": {name: options.limit + gap for name, gap in lacking.items() if gap > 0},
    }
