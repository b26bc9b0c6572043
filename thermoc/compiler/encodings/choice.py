"""The cost model: every strategy that fits is built, and the cheapest whole sequence wins."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from thermoc.compiler.encodings.encoding import Encoding, linear_combination
from thermoc.compiler.encodings.layouts import Layout, layouts
from thermoc.compiler.encodings.structures import Structure, as_given, structures
from thermoc.compiler.encodings.terms import encoded_terms
from thermoc.compiler.options import Options
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import Block, BlockEncoding, Controlled, Gate, Op, PauliRotation


@dataclass(frozen=True)
class Use:
    """How an encoding is used: the number of calls, and of signal qubits (the second controls)."""

    calls: int
    signals: int


@dataclass(frozen=True)
class _Plan:
    layout: Layout
    structure: Structure

    @property
    def strategy(self) -> str:
        return self.structure.strategy or self.layout.strategy

    @property
    def ancillas(self) -> int:
        return self.structure.qubits + self.layout.hot + self.layout.digits

    def work(self, use: Use, options: Options) -> int:
        if self.strategy == "multiplexed":
            return 0
        types = self.structure.qubits if self.structure.frames else 0
        flags = types + min(self.layout.hot, 1) + self.layout.digits
        return max(self.layout.work(use.signals == 2), reflection_work(flags, use, options))


def reflection_work(flags: int, use: Use, options: Options) -> int:
    """One work qubit is enough, but only ANDs onto work qubits can be undone by measuring."""
    if use.calls < 2 or flags < 3 or options.target.simulator:
        return 0
    return flags - 2 if options.measured else 1


def _entanglers(ops: Iterable[Op], options: Options) -> int:
    count = 0
    for op in ops:
        if isinstance(op, Gate):
            if len(op.qubits) == 3:
                count += 1 if op.name == "unand" and options.measured else 3
            elif op.controls:
                count += 2 if op.name == "ry" and options.target.entangler != "rzz" else 1
        elif isinstance(op, PauliRotation) and len(op.pauli) == 2:
            count += 1 if options.target.entangler == "rzz" else 2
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
    once = 2 * _entanglers(encoding.setup, options) + 2 * (use.signals == 2)
    return once + first + (use.calls - 1) * (call + reflection)


def _plans(structure: Structure, fits: Callable[[_Plan], bool]) -> Iterator[_Plan]:
    found = layouts(structure.count, len(structure.alone), lambda x: fits(_Plan(x, structure)))
    return (_Plan(layout, structure) for layout in found)


def choose(
    op: BlockEncoding, use: Use, options: Options, shortfall: Callable[[int, int], int]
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

    plans = [_Plan(Layout("multiplexed", 0, (len(terms) - 1).bit_length()), as_given(terms))]
    if wanted != "multiplexed":
        for structure in structures(terms, first):
            plans += _plans(structure, lambda plan: short(plan) <= 0)
        plans = [plan for plan in plans if wanted in (None, plan.strategy)]
    if not plans:
        raise ThermocError(
            f"The {wanted} encoding does not apply to this operator. Leave the encoding out."
        )
    fitting = [plan for plan in plans if short(plan) <= 0]
    if not fitting:
        raise options.too_wide(options.limit + min(map(short, plans)))
    fitting = [plan for plan in fitting if plan.strategy != "multiplexed"] or fitting

    best: dict[str, tuple[int, int, _Plan, Encoding]] = {}
    for plan in fitting:
        work = plan.work(use, options)
        encoding = linear_combination(plan.layout, plan.structure, first, work, control)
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
    _, _, plan, encoding = ranked[0]
    return encoding, {
        "strategy": plan.strategy,
        "structure": f"{len(terms)} terms; {plan.structure.summary}; the index is {plan.layout}",
        "reason": reason,
        "candidates": {p.strategy: {"two_qubit_gates": c, "qubits": q} for c, q, p, _ in ranked},
        "too_wide": {name: options.limit + gap for name, gap in lacking.items() if gap > 0},
    }
