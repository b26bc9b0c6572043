"""Pooling: how many initial states to use, how often to try each, and where to stop.

Every group gets the same number of attempts and all that is accepted is kept, which weights each
initial state by its acceptance. That is what makes the pooled state the Gibbs state.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from thermoc.execution import limits
from thermoc_backends.simulators.draws import Batch
from thermoc_backends.simulators.experiment import Experiment
from thermoc_ir import RandomState, Record, ThermocError

_FEWEST_STATES = 128
_BATCH_SECONDS = 0.4
_BATCH_SHOTS = 1 << 15
_FILL_SECONDS = 3e-3
_PILOT_SHOTS = 64
_PILOT_SECONDS = 20
# Seeds are (seed, stream, number); these are the streams.
_BATCHES, _PILOT, _STATE, _BASES, _CUT = range(1, 6)


@dataclass(frozen=True)
class Plan:
    """The batches of a run. They depend on the seed and the request, never on the workers."""

    seed: int
    attempts: int
    batch_groups: int
    shared: bool
    one_state: bool
    first_setting: int
    batch_settings: int
    seconds: float
    """The nominal time of the whole run on one core."""

    def batch(self, number: int) -> Batch:
        return Batch(
            self.batch_groups,
            self.attempts,
            self.shared,
            self.first_setting + number * self.batch_settings,
            (self.seed, _BATCHES, number),
            (self.seed, _STATE, 0) if self.one_state else None,
        )


def _has_states(experiment: Experiment) -> bool:
    return any(isinstance(layer, RandomState) for layer in experiment.layers)


def _simulation_seconds(experiment: Experiment, groups: int, attempts: int) -> float:
    """The nominal time that one batch spends on evolving states."""
    sampler = experiment.sampler
    states = groups if experiment.fill or _has_states(experiment) else 1
    if not experiment.fill and (flips := _flipped_qubits(experiment)) is not None:
        states = min(states, 1 << flips)
    branches = min(states << sampler.splits, groups * attempts)
    simulations = branches + sampler.faults.chance * groups * attempts
    return simulations * sampler.state_seconds + (groups * _FILL_SECONDS if experiment.fill else 0)


def _flipped_qubits(experiment: Experiment) -> int | None:
    """How many bits fix the initial state, if bits do. Equal states share a simulation."""
    layers = [layer for layer in experiment.layers if isinstance(layer, RandomState)]
    flips = all(layer.ensemble == "flips" for layer in layers)
    return sum(len(layer.qubits) for layer in layers) if flips else None


def _state_count(experiment: Experiment, shots: int) -> int:
    """Enough for error bars that cover, and more while they are cheap beside the shots.

    A Clifford state adds a variance of at most 1 to an expectation value and a snapshot 3 or more,
    so there is little to gain beyond one state for every few shots.
    """
    sampler, flips = experiment.sampler, _flipped_qubits(experiment)
    affordable = int(shots * sampler.engine.seconds_per_shot / sampler.state_seconds)
    fewest = max(_FEWEST_STATES, math.isqrt(shots))
    if flips is None:
        return min(shots, max(fewest, min(affordable, shots // 4)))
    # A few basis states can hold most of the acceptance, so flips need many more.
    if 1 << flips <= 8 * fewest:
        return shots
    return min(shots, max(8 * fewest, affordable))


def _pilot(experiment: Experiment, first: Batch, least: float) -> float:
    """The acceptance, from ever more attempts on a few groups."""
    batch = first
    while True:
        attempts = batch.groups * batch.attempts
        accepted = experiment.sample(batch).shots
        more = replace(batch, attempts=batch.attempts * (4 if accepted else 32))
        slow = _simulation_seconds(experiment, more.groups, more.attempts) > _PILOT_SECONDS + (
            2 * _simulation_seconds(experiment, first.groups, first.attempts)
        )
        if accepted >= _PILOT_SHOTS / 2 or (accepted and slow):
            return accepted / attempts
        if slow or attempts * least > 1:
            if accepted:
                return accepted / attempts
            raise ThermocError(
                f"No shot was accepted in {attempts:.3g} attempts, so the program is too unlikely "
                "to be accepted. Check its post-selections, lower beta, or amplify the acceptance."
            )
        batch = more


def _acceptance(
    experiment: Experiment, predicted: float | None, groups: int, shots: int, plan: Plan
) -> float:
    """The prediction, unless a pilot contradicts it. It sizes the groups and biases nothing."""
    if not experiment.sampler.rejects:
        return 1.0
    guess = predicted or 1.0
    limits.check_time(_simulation_seconds(experiment, 1, math.ceil(shots / guess)), guess)
    count = 1 if plan.one_state else min(max(groups // 32, 4), 64)
    first = replace(
        plan.batch(0),
        groups=count,
        attempts=math.ceil(min(_PILOT_SHOTS, 4 * shots) / count / guess),
        seed=(plan.seed, _PILOT, 0),
    )
    found = _pilot(experiment, first, limits.least_acceptance(experiment.engine, shots))
    spread = 3 if _flipped_qubits(experiment) is None else 30
    agrees = predicted and not plan.one_state and found / 2 < predicted < found * spread
    return guess if agrees else found


def make_plan(
    experiment: Experiment,
    backend: str,
    *,
    shots: int,
    seed: int,
    states: int | None,
    shots_per_setting: int,
    predicted: float | None,
) -> Plan:
    measured = any(not isinstance(layer, RandomState) for layer in experiment.layers)
    per_setting = shots_per_setting if measured else 1
    shared = per_setting > 1 or (measured and experiment.fill is not None)
    if shared or not _has_states(experiment):
        if states not in (None, 1):
            raise ThermocError(
                "With shots_per_setting, whole circuits or noisy Clifford layers, each setting has "
                "an initial state of its own. Leave states out."
            )
        groups, each = -(-shots // per_setting), float(per_setting)
    else:
        groups = min(states, shots) if states else _state_count(experiment, shots)
        each = min(shots, 32 * _BATCH_SHOTS) if states == 1 else shots / groups
    plan = Plan(seed, 1, 1, shared, states == 1, 0, 1, 0.0)
    acceptance = _acceptance(experiment, predicted, groups, shots, plan)
    limits.check_acceptance(acceptance, experiment.engine, backend, shots)

    attempts = max(round(each / acceptance), 1) if acceptance < 1 else math.ceil(each)
    each = attempts * acceptance
    groups = math.ceil(shots / each)

    def seconds(count: int) -> float:
        reading = count * each * experiment.sampler.shot_seconds
        return _simulation_seconds(experiment, count, attempts) + reading

    # A batch is cut down only while that makes it quicker: some work is once per batch.
    most = 1 if plan.one_state else min(groups, math.ceil(_BATCH_SHOTS / each))
    fewest = min(experiment.sampler.engine.batch, 8) if experiment.engine.threads else 1
    while most >= 2 * fewest and seconds(most) > max(_BATCH_SECONDS, 1.5 * seconds(most // 2)):
        most = -(-most // 2)
    batches = -(-groups // most)
    size = -(-groups // batches)
    if size > fewest > 1 and batches > 1:
        size -= size % fewest
    shared |= attempts == 1
    # When shots draw their own bases, a random start keeps the turn independent of the branch.
    first = 0 if shared else int(np.random.default_rng((seed, _BASES, 0)).integers(1 << 40))
    settings = size if shared else round(size * each)
    return Plan(
        seed, attempts, size, shared, plan.one_state, first, settings, batches * seconds(size)
    )


def truncate(batch: Record, shots: int, seed: int) -> Record:
    """The batch as if it had stopped at its accepted shot number `shots`."""
    last = int(batch.groups[shots - 1])
    kept = shots - int(np.searchsorted(batch.groups, last))
    accepted = int(batch.accepted[last])
    # The rejected attempts fall evenly into the gaps around the accepted ones.
    rng = np.random.default_rng((seed, _CUT, 0))
    share = rng.beta(kept, accepted - kept + 1)
    attempts = batch.attempts[: last + 1].copy()
    attempts[last] = kept + rng.binomial(attempts[last] - accepted, share)
    settings = {
        key: replace(
            layer, table=layer.table[: layer.index[shots - 1] + 1], index=layer.index[:shots]
        )
        for key, layer in batch.settings.items()
    }
    bits = {key: value[:shots] for key, value in batch.bits.items()}
    return Record(bits, settings, batch.groups[:shots], attempts)


def as_one_state(record: Record) -> Record:
    """A record whose batches all repeated one initial state, as the single group that it is."""
    zeros = np.zeros(record.shots, dtype=np.int64)
    settings = {
        key: replace(layer, table=layer.table[:1], index=zeros) if layer.role == "state" else layer
        for key, layer in record.settings.items()
    }
    return replace(record, settings=settings, groups=zeros, attempts=[record.total_attempts])
