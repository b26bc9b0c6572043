"""Taking a run's batches in order, from a checkpoint and then from workers."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

from thermoc.execution.checkpoint import Checkpoint
from thermoc.execution.dispatch import Dispatcher
from thermoc.execution.pooling import Plan, truncate
from thermoc_backends.simulators.experiment import Experiment
from thermoc_ir import Record


def collect(
    dispatcher: Dispatcher,
    plan: Plan,
    shots: int,
    checkpoint: Checkpoint | None,
    advance: Callable[[int], None],
) -> list[Record]:
    """Batch 0, 1, 2 and so on, with the last one cut at exactly `shots`."""
    taken: list[Record] = []
    missing = shots

    def take(batch: Record) -> None:
        nonlocal missing
        taken.append(batch if batch.shots < missing else truncate(batch, missing, plan.seed))
        missing -= taken[-1].shots
        advance(taken[-1].shots)

    for batch in checkpoint.batches() if checkpoint else ():
        if missing:
            take(batch)
    while missing:
        # A batch that has started cannot be cancelled, so ask only for those that seem needed.
        done = len(taken)
        each = (shots - missing + plan.batch_shots) / (done + 1)
        requests = map(plan.batch, range(done, done + math.ceil(missing / each)))
        results = dispatcher.map(Experiment.sample, requests, plan.seconds)
        with contextlib.closing(results):
            for batch in results:
                if checkpoint:
                    checkpoint.add(len(taken), batch)
                take(batch)
                if not missing:
                    break
    return taken
