"""The cost model: every strategy that fits is built, and the cheapest whole sequence wins."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from thermoc.compiler.encodings.counting import (
    Usage,
    cancelled_per_call,
    reflection_work,
    sequence_cost,
)
from thermoc.compiler.encodings.encoding import Encoding, linear_combination
from thermoc.compiler.encodings.layouts import IndexLayout, layouts
from thermoc.compiler.encodings.structures import Structure, as_given, structures
from thermoc.compiler.encodings.terms import encoded_terms
from thermoc.compiler.options import Options
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import BlockEncoding

# A quick count ranks every plan; the few that come close are then lowered and counted again.
_SHORTLIST = 3
_CLOSE = 1.3


@dataclass(frozen=True)
class _Plan:
    layout: IndexLayout
    structure: Structure

    @property
    def strategy(self) -> str:
        return self.structure.strategy or self.layout.strategy

    @property
    def ancillas(self) -> int:
        return self.structure.qubits + self.layout.hot + self.layout.digits

    def work(self, use: Usage, options: Options) -> int:
        if self.layout.strategy == "multiplexed":
            return 0
        types = self.structure.qubits if self.structure.frames else 0
        flags = types + min(self.layout.hot, 1) + self.layout.digits
        return max(self.layout.work(use.signals == 2), reflection_work(flags, use, options))


@dataclass(order=True)
class _Built:
    gates: int
    qubits: int
    plan: _Plan = field(compare=False)
    encoding: Encoding = field(compare=False)
    spare: int = field(compare=False)


def _plans(structure: Structure, fits: Callable[[_Plan], bool]) -> Iterator[_Plan]:
    found = layouts(structure.count, len(structure.turned), lambda x: fits(_Plan(x, structure)))
    return (_Plan(layout, structure) for layout in found)


def choose(
    op: BlockEncoding, use: Usage, options: Options, shortfall: Callable[[int, int], int]
) -> tuple[Encoding, dict[str, Any]]:
    """The best encoding of `op`, and a report on the choice.

    The system is on qubits 0 to n - 1, then come the signal qubits, the ancillas and the work.
    `shortfall(ancillas, work)` is how many qubits the target would be short of.
    """
    terms = encoded_terms(op)
    first = len(op.qubits) + use.signals
    control = first - 1 if use.signals == 2 else None
    wanted = options.encoding or ("multiplexed" if options.target.simulator else None)

    def short(plan: _Plan) -> int:
        return shortfall(plan.ancillas, plan.work(use, options))

    found = [as_given(terms)] if wanted == "multiplexed" else structures(terms, first)
    plans = [plan for s in found for plan in _plans(s, lambda plan: short(plan) <= 0)]
    plans = [plan for plan in plans if wanted in (None, plan.strategy)]
    if not plans:
        raise ThermocError(
            f"The {wanted} encoding does not apply to this operator. Leave the encoding out."
        )
    fitting = [plan for plan in plans if short(plan) <= 0]
    if not fitting:
        raise options.too_wide(options.limit + min(map(short, plans)))

    built = []
    for plan in fitting:
        work = plan.work(use, options)
        encoding = linear_combination(plan.layout, plan.structure, first, work, control)
        borrows = plan.layout.strategy == "multiplexed" and not options.target.simulator
        spare = min(-short(plan), 2, max(plan.layout.digits - 1, 0)) * borrows
        cost = sequence_cost(encoding, use, options, spare)
        built.append(_Built(cost, first + plan.ancillas + work + spare, plan, encoding, spare))
    built.sort()
    close = [entry for entry in built[:_SHORTLIST] if entry.gates <= _CLOSE * built[0].gates]
    for entry in close if len(close) > 1 else ():
        if entry.spare or entry.plan.layout.strategy != "multiplexed":
            saved = cancelled_per_call(entry.encoding, entry.qubits, options, entry.spare)
            entry.gates -= use.calls * saved
    best: dict[str, _Built] = {}
    for entry in sorted(built):
        best.setdefault(entry.plan.strategy, entry)
    if options.encoding:
        reason = "it was asked for"
    elif wanted:
        reason = "a simulator is quickest with the fewest qubits"
    else:
        reason = f"it has the fewest two-qubit gates over {use.calls} call(s) of those that fit"
    lacking = {plan.strategy: short(plan) for plan in sorted(plans, key=short, reverse=True)}
    plan = min(built).plan
    return min(built).encoding, {
        "strategy": plan.strategy,
        "structure": f"{len(terms)} terms; {plan.structure.summary}; the index is {plan.layout}",
        "reason": reason,
        "candidates": {
            k: {"two_qubit_gates": v.gates, "qubits": v.qubits} for k, v in best.items()
        },
        "too_wide": {name: options.limit + gap for name, gap in lacking.items() if gap > 0},
    }
