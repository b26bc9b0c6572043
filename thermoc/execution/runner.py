"""`run`: from a program to a record, on any backend."""

from __future__ import annotations

import dataclasses
import functools
import math
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from thermoc.execution import limits, pooling
from thermoc.execution.batches import collect
from thermoc.execution.checkpoint import Checkpoint
from thermoc.execution.dispatch import PROCESS_SECONDS, Dispatcher
from thermoc.execution.pool import ordered_map, worker_count
from thermoc.execution.preparation import as_noise, prepare
from thermoc.progress import progress_bar
from thermoc.seeds import choose_seed
from thermoc_backends.noise import Noise
from thermoc_backends.simulators.engine import ENGINES, engine_class
from thermoc_backends.simulators.experiment import Experiment
from thermoc_backends.target import Target
from thermoc_ir import Program, RandomState, Record, ThermocError
from thermoc_ir.errors import whole_number
from thermoc_ir.layers import setting_shape
from thermoc_ir.record import concatenate
from thermoc_ir.storage import PathLike

if TYPE_CHECKING:
    from thermoc.compiler.compiled import Compiled


def _is_device(backend: str) -> bool:
    if isinstance(backend, str) and backend in ENGINES:
        return False
    from thermoc.hardware.devices import LOCAL_EMULATORS, is_device

    if not is_device(backend):
        raise ThermocError(
            f"Unknown backend {backend!r:.40}. The backends are "
            f"{', '.join([*ENGINES, *LOCAL_EMULATORS])} and nexus:DEVICE."
        )
    return True


def check_width(backend: str, qubits: int) -> None:
    """Refuse an unknown backend, or a system too wide for it, before its program is built."""
    if not _is_device(backend):
        limits.workers_that_fit(engine_class(backend)(qubits), backend, system_only=True)


def run(
    program: Program | Compiled,
    backend: str = "qsim",
    *,
    shots: int,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    states: int | None = None,
    shots_per_setting: int = 1,
    noise: Noise | Target | str | None = None,
    whole: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    budget: float | None = None,
) -> Record:
    """Run a program until `shots` shots are accepted.

    - `seed` fixes the record, whatever the `workers` or the `executor`. Without one, a seed is
      drawn and stored in the record's provenance.
    - `states`: about how many initial states to pool; by default it follows from the shots.
      1 is the single-state mode, whose error bars leave out the choice of that state.
    - `shots_per_setting`: how many accepted shots share a measurement setting, on average.
    - `noise`: a `Noise`, or a target whose error rates apply to the circuit compiled for it.
    - `whole`: simulate each circuit from its first gate to its last, sharing nothing.
    - `out`: save the record there, and batches beside it meanwhile. The same call resumes.
    - `budget`: the credits that a `nexus:DEVICE` run may spend.
    """
    shots = whole_number("shots", shots, 1)
    shots_per_setting = whole_number("shots_per_setting", shots_per_setting, 1)
    states = None if states is None else whole_number("states", states, 1)
    workers = None if workers is None else worker_count(workers)
    noise = as_noise(noise)
    if _is_device(backend):
        if whole:
            raise ThermocError(f"{backend} always runs whole circuits. Drop whole.")
        if states is not None:
            raise ThermocError(f"{backend} draws a fresh initial state each time. Drop states.")
        from thermoc.hardware import run_on_device

        return run_on_device(
            program,
            backend,
            shots=shots,
            seed=seed,
            workers=workers,
            executor=executor,
            shots_per_setting=shots_per_setting,
            noise=noise,
            out=out,
            overwrite=overwrite,
            progress=progress,
            budget=budget,
        )
    if budget is not None:
        raise ThermocError(f"{backend} costs no credits. A budget is only for nexus:DEVICE.")

    checkpoint = None if out is None else Checkpoint(out, overwrite)
    seed = choose_seed(checkpoint.seed if checkpoint and seed is None else seed)
    prepared = prepare(program, backend, shots, noise, whole)
    experiment = prepared.experiment
    fitting = limits.workers_that_fit(experiment.sampler.engine, backend)
    dispatcher = Dispatcher(experiment, workers, executor, fitting)
    limits.check_record_size(shots, _bytes_per_shot(experiment, shots_per_setting))
    options: dict[str, Any] = {
        "seed": seed,
        "states": states,
        "shots_per_setting": shots_per_setting,
    }
    plan = pooling.make_plan(dispatcher, backend, prepared.predicted, shots=shots, **options)
    provenance = prepared.provenance | options
    if checkpoint:
        circuit = experiment.program.fingerprint
        checkpoint.open(provenance | {"shots": shots, "circuit": circuit, "plan": vars(plan)})

    with progress_bar(progress, shots, "shots") as advance:
        batches = collect(dispatcher, plan, shots, checkpoint, advance)
    record = dataclasses.replace(concatenate(batches, provenance), metadata=prepared.metadata)
    if plan.one_state:
        record = pooling.as_one_state(record)
    if checkpoint:
        checkpoint.finish(record)
    return record


def _bytes_per_shot(experiment: Experiment, shots_per_setting: int) -> int:
    total = 16 + sum(experiment.sampler.schedule.registers.values())
    for layer in experiment.layers:
        setting = math.prod(setting_shape(layer.ensemble, len(layer.qubits)))
        total += 8 + (0 if isinstance(layer, RandomState) else setting // shots_per_setting)
    return total


def _run_each(
    backend: str, shots: int, noise: Noise | None, jobs: Sequence[tuple[Program | Compiled, int]]
) -> list[Record]:
    return [run(job, backend, shots=shots, seed=seed, workers=1, noise=noise) for job, seed in jobs]


def run_many(
    programs: Iterable[Program | Compiled],
    backend: str = "qsim",
    *,
    shots: int,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    noise: Noise | Target | str | None = None,
) -> list[Record]:
    """Independent runs of many small programs, shared out by program rather than by batch."""
    programs = list(programs)
    workers = None if workers is None else worker_count(workers)
    seeds = np.random.default_rng(choose_seed(seed)).integers(1 << 62, size=len(programs)).tolist()
    jobs = list(zip(programs, seeds, strict=True))
    run_each = functools.partial(_run_each, backend, shots, as_noise(noise))
    records: list[Record] = []
    if executor is None:
        # The first run pays for imports, so the second tells whether workers would pay off.
        records += run_each(jobs[:1])
        start = time.process_time()
        records += run_each(jobs[1:2])
        jobs = jobs[2:]
        if (time.process_time() - start) * len(jobs) < PROCESS_SECONDS:
            workers = 1
    size = max(len(jobs) // 32, 1)
    chunks = (jobs[first : first + size] for first in range(0, len(jobs), size))
    for part in ordered_map(run_each, chunks, workers=workers, executor=executor):
        records += part
    return records
