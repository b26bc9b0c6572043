"""Handing an experiment's batches to this thread, more threads, processes or an executor."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeVar

from thermoc.execution.pool import ordered_map, worker_count
from thermoc_backends.simulators.draws import Batch
from thermoc_backends.simulators.experiment import Experiment

Result = TypeVar("Result")

# Below these times on one core, more workers would cost more to start than they save.
THREAD_SECONDS = 0.05
PROCESS_SECONDS = 4.0


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Experiment:
    """A worker keeps its experiment, and so translates the circuit once for all its batches."""
    experiment: Experiment = pickle.loads(packed)
    return experiment


def _on_packed(task: Callable[[Experiment, Batch], Result], packed: bytes, batch: Batch) -> Result:
    return task(_unpacked(packed), batch)


@dataclass(frozen=True)
class Dispatcher:
    """`fitting` is the number of local workers that memory allows."""

    experiment: Experiment
    workers: int | None
    executor: Executor | None
    fitting: int

    @functools.cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(self.experiment)

    def map(
        self, task: Callable[[Experiment, Batch], Result], batches: Iterable[Batch], seconds: float
    ) -> Generator[Result, None, None]:
        """The results in order. `seconds` is the nominal time of the run that they belong to."""
        workers, threads = self.workers, self.experiment.engine.threads
        if self.executor is None:
            worthwhile = seconds > (THREAD_SECONDS if threads else PROCESS_SECONDS)
            workers = min(worker_count(workers), self.fitting) if worthwhile else 1
        if self.executor is None and (threads or workers == 1):
            function = functools.partial(task, self.experiment)
        else:
            function = functools.partial(_on_packed, task, self._packed)
        return ordered_map(
            function, batches, workers=workers, executor=self.executor, threads=threads
        )
