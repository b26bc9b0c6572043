"""Sampling any program on any engine, with one simulation for all the shots on a branch.

Attempts are carried as counts and thinned binomially, so rejected ones take no memory.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc_backends.noise import Noise, affects_gates, affects_readout
from thermoc_backends.simulators import faults
from thermoc_backends.simulators.draws import Shots
from thermoc_backends.simulators.engine import Chances, Engine, Segment, States
from thermoc_backends.simulators.schedule import Z_BASIS, Step, is_heralded, schedule
from thermoc_ir import ops as o
from thermoc_ir.program import Program
from thermoc_ir.record import Indices
from thermoc_ir.rewrite import Ops
from thermoc_ir.stabilizers import Bits

Rng = np.random.Generator
Notes = dict[str, NDArray[Any]]
_FAULTS = "#faults"
_OVERHEAD_SECONDS = 1e-5


@dataclass(frozen=True)
class _Branches:
    """`count[r]` attempts of `group[r]` are in the state `states[owner[r]]`.

    `notes` has a row per state for each register, each initial setting, and the faults.
    """

    states: States
    notes: Notes
    owner: Indices
    group: Indices
    count: Indices

    def keep(self, count: Indices) -> _Branches:
        """Only so many of the attempts, without the states that none of them is in."""
        live = count > 0
        used, owner = np.unique(self.owner[live], return_inverse=True)
        if len(used) == len(self.states):
            return _Branches(self.states, self.notes, owner, self.group[live], count[live])
        notes = _rows(self.notes, used)
        return _Branches(self.states[used], notes, owner, self.group[live], count[live])


class _Means:
    """Stands in for a random generator, so that counts become exact probabilities."""

    def binomial(self, count: Any, chance: Any, size: int | None = None) -> Any:
        return count * chance if size is None else np.full(size, count * chance)

    def multinomial(self, count: Any, chances: Any) -> Any:
        return count[:, None] * np.where(chances > 1e-12, chances, 0)


def _rows(notes: Notes, rows: Indices) -> Notes:
    return {key: value[rows] for key, value in notes.items()}


def _distinct(initial: dict[str, Bits], groups: int) -> tuple[Indices, Indices]:
    """One group for each distinct initial state, and which of those states each group has."""
    if not initial:
        return np.zeros(1, dtype=np.int64), np.zeros(groups, dtype=np.int64)
    rows = np.packbits(np.hstack([table.reshape(groups, -1) for table in initial.values()]), axis=1)
    _, examples, owner = np.unique(
        rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return examples, owner


class Sampler:
    """A program that is prepared once for an engine, and then sampled many times."""

    def __init__(self, program: Program, engine: type[Engine], noise: Noise) -> None:
        self.noise = noise
        self.schedule = schedule(program, exact_readout=not affects_readout(noise))
        self.engine = engine(self.schedule.width)
        self.rejects = False
        self.splits = 0
        """How many times a state can split in two."""
        self.state_seconds = self.engine.segment(()).seconds + _OVERHEAD_SECONDS
        self.shot_seconds = self.engine.readout_seconds(self.schedule.readout)
        self._gates: list[o.Gate] = []
        self._actions: list[Callable[[_Branches, Rng], _Branches]] = []
        for step in self.schedule.steps:
            self._add(step)
        self.faults = faults.FaultModel(noise, self._gates)

    def _add(self, step: Step) -> None:
        if isinstance(step, tuple):
            self._add_segment(step, None)
            if is_heralded(step):
                self._add_selection(())
        elif isinstance(step, o.Conditional):
            self._add_segment(step.body, step)
        elif isinstance(step, o.RandomState):
            if step.ensemble == "flips" and self.noise.one_qubit:
                for bit, qubit in enumerate(step.qubits):
                    self._add(o.Conditional(step.key, (o.gate("x", qubit),), (bit,)))
            else:
                self._actions.append(functools.partial(self._prepare, step))
        elif isinstance(step, o.PostSelect) and not affects_readout(self.noise):
            self._add_selection(step.qubits)
        else:
            self.rejects |= isinstance(step, o.PostSelect)
            self.splits += len(step.qubits)
            self._actions += [
                functools.partial(self._split, step, bit) for bit in range(len(step.qubits))
            ]

    def _add_segment(self, ops: Ops, condition: o.Conditional | None) -> None:
        segment = self.engine.segment(ops)
        self.state_seconds += segment.seconds
        start = len(self._gates)
        if affects_gates(self.noise):
            self._gates += [op for op in ops if isinstance(op, o.Gate)]
        span = start, len(self._gates)
        self._actions.append(functools.partial(self._evolve, segment, span, condition))

    def _add_selection(self, qubits: Sequence[int]) -> None:
        self.rejects = True
        self._actions.append(functools.partial(self._select, qubits))

    def _prepare(self, layer: o.RandomState, branches: _Branches, rng: Rng) -> _Branches:
        groups, n = branches.notes[layer.key], len(layer.qubits)
        if layer.ensemble == "flips":
            flips, groups = groups, np.zeros((len(groups), n, 2 * n + 1), dtype=np.uint8)
            groups[:, range(n), range(n, 2 * n)] = 1
            groups[:, :, -1] = flips
        return replace(branches, states=self.engine.prepare(branches.states, layer.qubits, groups))

    def _evolve(
        self,
        segment: Segment,
        span: tuple[int, int],
        condition: o.Conditional | None,
        branches: _Branches,
        rng: Rng,
    ) -> _Branches:
        def apply(rows: Any) -> States:
            codes = branches.notes.get(_FAULTS)
            struck = [] if codes is None else self.faults.within(codes[rows], *span)
            return segment.apply(branches.states[rows], struck)

        if condition is None:
            return replace(branches, states=apply(slice(None)))
        held = branches.notes[condition.key][:, condition.bits]
        if (rows := (held == condition.values).all(axis=1)).any():
            branches.states[rows] = apply(rows)
        return branches

    def _select(self, qubits: Sequence[int], branches: _Branches, rng: Rng) -> _Branches:
        states, chance = self.engine.select(branches.states, qubits)
        count = rng.binomial(branches.count, np.minimum(chance, 1)[branches.owner])
        return replace(branches, states=states).keep(count)

    def _split(
        self, op: o.Measure | o.Reset | o.PostSelect, bit: int, branches: _Branches, rng: Rng
    ) -> _Branches:
        cases = faults.RESET if isinstance(op, o.Reset) else faults.measurement_outcomes(self.noise)
        found, left, read, chance = map(np.array, zip(*cases, strict=True))
        one = self.engine.chance_of_one(branches.states, op.qubits[bit])[branches.owner, None]
        counts = rng.multinomial(branches.count, np.where(found, one, 1 - one) * chance)
        if isinstance(op, o.PostSelect):
            counts[:, read == 1] = 0
        rows, taken = np.nonzero(counts)
        labels, owner = np.unique(branches.owner[rows] * len(cases) + taken, return_inverse=True)
        parent, case = np.divmod(labels, len(cases))
        states = self.engine.collapse(
            branches.states[parent], op.qubits[bit], found[case], left[case]
        )
        notes = _rows(branches.notes, parent)
        if isinstance(op, o.Measure):
            blank = np.zeros((len(parent), len(op.qubits)), dtype=np.uint8)
            notes.setdefault(op.key, blank)[:, bit] = read[case]
        return _Branches(states, notes, owner, branches.group[rows], counts[rows, taken])

    def _starts(
        self, initial: dict[str, Bits], groups: int, attempts: int, rng: Rng
    ) -> Iterator[_Branches]:
        """The attempts without a fault, by initial state, and then a state for each other one."""
        size = self.engine.batch
        faulty = rng.binomial(attempts, self.faults.chance, groups)
        examples, owner = _distinct(initial, groups)
        for first in range(0, len(examples), size):
            chosen = examples[first : first + size]
            group = np.flatnonzero((owner >= first) & (owner < first + size))
            count = attempts - faulty[group]
            states, notes = self.engine.zeros(len(chosen)), _rows(initial, chosen)
            yield _Branches(states, notes, owner[group] - first, group, count).keep(count)
        ends = np.cumsum(faulty, dtype=np.int64)
        for first in range(0, ends[-1], size):
            rows = np.arange(min(size, ends[-1] - first))
            group = np.searchsorted(ends, first + rows, side="right")
            notes = _rows(initial, group) | {_FAULTS: self.faults.draw(rng, len(rows))}
            yield _Branches(self.engine.zeros(len(rows)), notes, rows, group, np.ones_like(rows))

    def _read(
        self, branches: _Branches, settings: Callable[[Indices], dict[str, Bits]], rng: Rng
    ) -> Shots:
        order = np.argsort(branches.owner, kind="stable")
        owner = np.repeat(branches.owner[order], branches.count[order])
        group = np.repeat(branches.group[order], branches.count[order])
        registers = {
            key: branches.notes[key][owner]
            for key in self.schedule.registers
            if key in branches.notes
        }
        readout = self.schedule.readout
        if readout.singles or readout.grouped:
            codes, groups = readout.tables(settings(group), len(group))
            starts = np.searchsorted(owner, np.arange(len(branches.states) + 1))
            bits = self.engine.measure(branches.states, starts, readout, codes, groups, rng)
            if self.noise.one_qubit:
                # Two of the three faults after a change of basis flip the outcome.
                flips = rng.random(codes.shape) < self.noise.one_qubit * 2 / 3
                bits[:, : codes.shape[1]] ^= flips & (codes != Z_BASIS)
            if affects_readout(self.noise):
                bits = faults.misread(bits, self.noise, rng)
            registers |= readout.registers(bits)
        return group, registers

    def sample(
        self,
        initial: dict[str, Bits],
        groups: int,
        attempts: int,
        settings: Callable[[Indices], dict[str, Bits]],
        rng: Rng,
    ) -> Iterator[Shots]:
        """The accepted shots of `groups` groups, in no particular order.

        `initial` has each group's initial state. `settings` is called with the groups of the shots
        that are about to be yielded, and returns their measurement settings.
        """
        for leaf in self._leaves(self._starts(initial, groups, attempts, rng), rng):
            yield self._read(leaf, settings, rng)

    def accepted(
        self, initial: dict[str, Bits], groups: int, attempts: int, rng: Rng | None
    ) -> Chances:
        """How many shots of each group are accepted, without reading any.

        Without `rng` this is the exact mean, for a run that has no gate noise.
        """
        source: Any = rng or _Means()
        total = np.zeros(groups)
        for leaf in self._leaves(self._starts(initial, groups, attempts, source), source):
            total += np.bincount(leaf.group, leaf.count, groups)
        return total

    def _leaves(self, starts: Iterator[_Branches], rng: Rng) -> Iterator[_Branches]:
        """The branches that survive every action, depth first so that few are held at once."""
        while pending := [(0, start) for start in itertools.islice(starts, 1)]:
            while pending:
                position, branches = pending.pop()
                held = len(branches.states)
                if held > self.engine.batch:
                    low = branches.owner < held // 2
                    pending += [(position, branches.keep(branches.count * h)) for h in (~low, low)]
                elif held and position < len(self._actions):
                    pending.append((position + 1, self._actions[position](branches, rng)))
                elif held:
                    yield branches
