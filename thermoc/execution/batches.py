"""Taking a run's batches in order, from a checkpoint and then from workers."""

from __future__ import annotations

import contextlib
import functools
import math
import pickle
from collections.abc import Callable
from concurrent.futures import Executor

from thermoc.execution.checkpoint import Checkpoint
from thermoc.execution.pool import ordered_map
from thermoc.execution.pooling import Plan, truncate
from thermoc_backends.simulators.draws import Batch
from thermoc_backends.simulators.experiment import Experiment
from thermoc_ir import Record


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Experiment:
    """A worker keeps its experiment, and so translates the circuit once for all its batches."""
    experiment: Experiment = pickle.loads(packed)
    return experiment


def _sample_packed(packed: bytes, batch: Batch) -> Record:
    return _unpacked(packed).sample(batch)


def collect(
    experiment: Experiment,
    plan: Plan,
    shots: int,
    checkpoint: Checkpoint | None,
    workers: int | None,
    executor: Executor | None,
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
    threads = experiment.engine.threads
    sample: Callable[[Batch], Record] = experiment.sample
    if executor is not None or not (threads or workers == 1):
        sample = functools.partial(_sample_packed, pickle.dumps(experiment))
    while missing:
        # A batch that has started cannot be cancelled, so ask only for those that seem needed.
        done = len(taken)
        each = (shots - missing + plan.batch_shots) / (done + 1)
        requests = map(plan.batch, range(done, done + math.ceil(missing / each)))
        results = ordered_map(sample, requests, workers=workers, executor=executor, threads=threads)
        with contextlib.closing(results):
            for batch in results:
                if checkpoint:
                    checkpoint.add(len(taken), batch)
                take(batch)
                if not missing:
                    break
    return taken
