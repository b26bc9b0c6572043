"""The cost model: every strategy that fits is built, and the cheapest whole sequence wins."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from thermoc.compiler.encodings.encoding import Encoding, linear_combination
from thermoc.compiler.encodings.frames import Frames, factorings
from thermoc.compiler.encodings.layouts import Layout, layouts
from thermoc.compiler.encodings.terms import Term, chain
from thermoc.compiler.options import Options
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import Block, BlockEncoding, Controlled, Gate, Op


@dataclass(frozen=True)
class Use:
    """How an encoding is used: the number of calls, and of signal qubits (the second controls)."""

    calls: int
    signals: int


@dataclass(frozen=True)
class _Plan:
    layout: Layout
    frames: Frames | None

    @property
    def strategy(self) -> str:
        return "factored" if self.frames else self.layout.strategy

    @property
    def types(self) -> int:
        return len(self.frames.types) if self.frames else 0

    @property
    def ancillas(self) -> int:
        return self.types + self.layout.hot + self.layout.digits

    def work(self, use: Use, options: Options) -> int:
        flags = self.types + min(self.layout.hot, 1) + self.layout.digits
        own = self.layout.work(use.signals == 2)
        if self.layout.strategy == "multiplexed":
            return own
        return max(own, reflection_work(flags, use, options))

    def __str__(self) -> str:
        if self.frames is None:
            return f"the index is {self.layout}"
        strings = len(self.frames.strings)
        return f"{strings} strings in {self.types + 1} frames; the index is {self.layout}"


def reflection_work(flags: int, use: Use, options: Options) -> int:
    """One work qubit is enough, but only ANDs onto work qubits can be undone by measuring."""
    if use.calls < 2 or flags < 3 or options.target.simulator:
        return 0
    return flags - 2 if options.measured else 1


def _terms(op: BlockEncoding) -> list[Term]:
    assert op.operator is not None
    terms = [Term(abs(c), pauli, c < 0) for c, pauli in (op.operator - op.shift).items()]
    spare = op.alpha - math.fsum(term.weight for term in terms)
    if spare > 1e-12 * op.alpha:  # +I and -I cancel, and pad the one-norm up to alpha
        terms += [Term(spare / 2, (), False), Term(spare / 2, (), True)]
    return terms


def _entanglers(ops: Iterable[Op], options: Options) -> int:
    count = 0
    for op in ops:
        if isinstance(op, Gate):
            if len(op.qubits) == 3:
                count += 1 if op.name == "unand" and options.measured else 3
            elif op.controls:
                count += 2 if op.name == "ry" and options.target.entangler != "rzz" else 1
        elif isinstance(op, Block):
            count += _entanglers(op.body, options)
        elif isinstance(op, Controlled):  # at worst, on a device: with no work qubit to spare
            count += len(op.body) * (1 if options.target.simulator else 2 << len(op.controls))
    return count


def _sequence_cost(encoding: Encoding, use: Use, options: Options) -> int:
    flags = len(encoding.flags)
    if flags < 2 or options.target.simulator:
        reflection = use.signals * (1 if options.target.entangler == "rzz" else 2)
    else:
        reflection = 4 * use.signals + (flags - 2) * (4 if options.measured else 6)
    call = _entanglers(encoding.call, options)
    first = call if encoding.first_call is None else _entanglers(encoding.first_call, options)
    return 2 * (use.signals == 2) + first + (use.calls - 1) * (call + reflection)


def _plans(
    terms: list[Term], first: int, options: Options, fits: Callable[[_Plan], bool]
) -> Iterator[_Plan]:
    def of(count: int, frames: Frames | None) -> Iterator[_Plan]:
        return (_Plan(x, frames) for x in layouts(count, lambda x: fits(_Plan(x, frames))))

    if options.encoding != "factored":
        yield from of(len(terms), None)
    if options.encoding in (None, "factored") and len({t.pauli for t in terms}) == len(terms):
        for frames in factorings(terms, first):
            plans = of(len(frames.strings), frames)
            yield from (plan for plan in plans if plan.layout.strategy != "multiplexed")


def choose(
    op: BlockEncoding, use: Use, options: Options, shortfall: Callable[[int, int], int]
) -> tuple[Encoding, dict[str, Any]]:
    """The best encoding of `op`, and a report on the choice.

    The system is on qubits 0 to n - 1, then come the signal qubits, the ancillas and the work.
    `shortfall(ancillas, work)` is how many qubits the target would be short of.
    """
    terms = _terms(op)
    first = len(op.qubits) + use.signals
    control = first - 1 if use.signals == 2 else None
    wanted = options.encoding or ("multiplexed" if options.target.simulator else None)

    def short(plan: _Plan) -> int:
        return shortfall(plan.ancillas, plan.work(use, options))

    if wanted == "multiplexed":
        plans = [_Plan(Layout("multiplexed", 0, (len(terms) - 1).bit_length()), None)]
    else:
        found = _plans(terms, first, options, lambda plan: short(plan) <= 0)
        plans = [plan for plan in found if wanted in (None, plan.strategy)]
    if not plans:
        raise ThermocError(
            f"The {wanted} encoding does not apply to this operator. Leave the encoding out."
        )
    fitting = [plan for plan in plans if short(plan) <= 0]
    if not fitting:
        raise options.too_wide(options.limit + min(map(short, plans)))
    fitting = [plan for plan in fitting if plan.strategy != "multiplexed"] or fitting

    @functools.cache
    def ordered(frames: Frames | None) -> list[Term]:
        return chain(frames.strings if frames else terms)

    best: dict[str, tuple[int, int, _Plan, Encoding]] = {}
    for plan in fitting:
        work = plan.work(use, options)
        encoding = linear_combination(
            plan.layout, ordered(plan.frames), plan.frames, first, work, control
        )
        entry = (
            _sequence_cost(encoding, use, options),
            first + plan.ancillas + work,
            plan,
            encoding,
        )
        best[plan.strategy] = min(best.get(plan.strategy, entry), entry, key=lambda e: e[:2])
    ranked = sorted(best.values(), key=lambda entry: entry[:2])
    if options.encoding:
        reason = "it was asked for"
    elif wanted:
        reason = "a simulator is quickest with the fewest qubits"
    else:
        reason = f"it has the fewest two-qubit gates over {use.calls} call(s) of those that fit"
    lacking = {plan.strategy: short(plan) for plan in sorted(plans, key=short, reverse=True)}
    return ranked[0][3], {
        "strategy": ranked[0][2].strategy,
        "structure": f"{len(terms)} terms; {ranked[0][2]}",
        "reason": reason,
        "candidates": {p.strategy: {"two_qubit_gates": c, "qubits": q} for c, q, p, _ in ranked},
        "too_wide": {name: options.limit + gap for name, gap in lacking.items() if gap > 0},
    }
