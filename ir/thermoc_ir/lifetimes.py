"""Running a circuit on as few qubits as its live ranges allow.

A life of a qubit runs from its first use, at the start or after a reset, to its last use before the
next reset or the end. Lives that do not overlap can share a slot. The compiler's reuse pass and the
simulators both plan with this module, which knows steps only by what they touch.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple

_MOST_LIVES_TO_SEARCH = 4000  # the greedy search takes time quadratic in the lives


class Use(NamedTuple):
    """What one step touches. `reads` and `writes` are classical wires; `discards` marks a reset."""

    qubits: tuple[int, ...]
    reads: tuple[Hashable, ...] = ()
    writes: tuple[Hashable, ...] = ()
    discards: bool = False


class Placed(NamedTuple):
    """Reset the slots in `dirty`, and then run step `number` with its qubits on `slots`."""

    number: int
    slots: tuple[int, ...]
    dirty: tuple[int, ...]


class Reuse(NamedTuple):
    """The steps other than resets, in a new order on `width` slots. `final` places kept qubits."""

    width: int
    steps: list[Placed]
    final: dict[int, int]


class _Lives:
    """Which lives each step touches, and which steps must come just before it."""

    def __init__(self, uses: Sequence[Use], keep: Collection[int]) -> None:
        self.of_step: dict[int, tuple[int, ...]] = {}
        self.before: dict[int, list[int]] = {}
        self.last: dict[int, int] = {}
        """The last step of each life that ends."""
        numbers = itertools.count()
        current: dict[int, int] = collections.defaultdict(numbers.__next__)
        writer: dict[Hashable, int] = {}
        readers: dict[Hashable, list[int]] = collections.defaultdict(list)
        for step, use in enumerate(uses):
            if use.discards:
                for qubit in use.qubits:
                    current.pop(qubit, None)
                continue
            lives = self.of_step[step] = tuple(current[qubit] for qubit in use.qubits)
            before = self.before[step] = [self.last[life] for life in lives if life in self.last]
            before += [writer[wire] for wire in use.reads + use.writes if wire in writer]
            for wire in use.writes:
                before += readers.pop(wire, ())
                writer[wire] = step
            for wire in use.reads:
                readers[wire].append(step)
            self.last.update(dict.fromkeys(lives, step))
        self.kept = {qubit: current[qubit] for qubit in keep}
        for life in self.kept.values():
            self.last.pop(life, None)

    def _cone(self, target: int, done: set[int]) -> list[int]:
        """The steps that `target` needs and that are not yet done, which they then are."""
        found, pending = [], [target]
        while pending:
            if (step := pending.pop()) not in done:
                done.add(step)
                found.append(step)
                pending += self.before[step]
        return sorted(found)

    def eager_order(self) -> Iterator[int]:
        """Finish the lives in the order in which they last meet another."""
        met = {life: step for step, lives in self.of_step.items() if lives[1:] for life in lives}
        done: set[int] = set()
        for life in sorted(self.last, key=lambda life: met.get(life, -1)):
            yield from self._cone(self.last[life], done)
        yield from (step for step in self.of_step if step not in done)

    def greedy_order(self) -> Iterator[int]:
        """Always finish the life that needs the fewest others to have started."""
        needs: dict[int, int] = {}  # by step, as a bit per life
        for step, lives in self.of_step.items():
            needs[step] = sum(1 << life for life in lives)
            for earlier in self.before[step]:
                needs[step] |= needs[earlier]
        done: set[int] = set()
        started = 0
        ends = sorted(set(self.last.values()))
        while ends := [step for step in ends if step not in done]:
            sizes = [(needs[step] | started).bit_count() for step in ends]
            end = ends[sizes.index(min(sizes))]
            started |= needs[end]
            yield from self._cone(end, done)
        yield from (step for step in self.of_step if step not in done)

    def place(self, order: Sequence[int], spread: int) -> Reuse:
        """Take new slots until there are `spread`, and then the one that has been free longest."""
        slot_of: dict[int, int] = {}
        free: collections.deque[int] = collections.deque()
        width = 0

        def start(lives: Collection[int]) -> tuple[int, ...]:
            nonlocal width
            dirty = []
            for life in lives:
                if life not in slot_of and free and width >= spread:
                    slot_of[life] = free.popleft()
                    dirty.append(slot_of[life])
                elif life not in slot_of:
                    slot_of[life] = width
                    width += 1
            return tuple(dirty)

        steps = []
        for step in order:
            lives = self.of_step[step]
            dirty = start(lives)
            steps.append(Placed(step, tuple(slot_of[life] for life in lives), dirty))
            free.extend(slot_of[life] for life in lives if self.last.get(life) == step)
        free.clear()  # a kept qubit that no step touches is 0, and so needs a slot of its own
        start(self.kept.values())
        return Reuse(width, steps, {qubit: slot_of[life] for qubit, life in self.kept.items()})


def plan_reuse(uses: Sequence[Use], keep: Collection[int] = (), width: int | None = None) -> Reuse:
    """The narrowest plan found. The written order stands unless another is narrower.

    The qubits in `keep` stay live to the end. With `width`, the plan spreads over that many slots,
    which keeps the depth low, and is reordered only if it must be. It may still need more.
    """
    lives = _Lives(uses, keep)
    plan = lives.place(list(lives.of_step), width or 0)
    orders = [lives.eager_order()]
    if len(lives.last) <= _MOST_LIVES_TO_SEARCH:
        orders.insert(0, lives.greedy_order())
    for order in orders:
        if plan.width > (width or 0):
            plan = min(plan, lives.place(list(order), width or 0), key=lambda plan: plan.width)
    return plan
