"""Following a submitted run: its status, its results, and stopping it. Nothing here spends."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from thermoc.execution.deferred import Results, assemble
from thermoc.execution.remote.directory import RECORD, RunDirectory, StoredJob, locked
from thermoc.execution.remote.run_status import UNCONFIRMED, UNSENT, JobStatus, Status
from thermoc.execution.remote.sending import locate
from thermoc.progress import progress_bar
from thermoc_backends.circuits.decoder import Task
from thermoc_backends.circuits.registers import Registers
from thermoc_backends.emitters.qir import LEAKED
from thermoc_backends.quantinuum.nexus import ENDED, MISSING, Nexus, RemoteJob, ServiceError
from thermoc_ir import Record, ThermocError
from thermoc_ir.errors import real_number, warn
from thermoc_ir.storage import PathLike

TIMEOUT = 30.0


def connect(timeout: float) -> Nexus:
    if real_number("timeout", timeout, 0.01) > 3600:
        raise ThermocError("timeout is at most 3600 seconds. To wait for a job, give fetch a wait.")
    return Nexus(float(timeout))


@contextlib.contextmanager
def resumable(run: RunDirectory, otherwise: str = "") -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        raise ThermocError(
            f"{error}\nThe run is safe in {run.path}. Repeat the command to go on{otherwise}."
        ) from None


def _shortfall(run: RunDirectory, job: StoredJob) -> tuple[set[str], int]:
    """The ids of the results that are here in full, and the attempts that are not here."""
    whole, missing = set(), sum(job.shots)
    for number, (result_id, readout) in run.results(job).items():
        asked = job.shots[number - job.first]
        missing -= min(asked, readout.shots)
        if readout.shots >= asked:
            whole.add(result_id)
    return whole, missing


def _job_status(run: RunDirectory, job: StoredJob, remote: RemoteJob | None) -> JobStatus:
    attempts = sum(job.shots)
    counts = len(job.shots), attempts, attempts - _shortfall(run, job)[1]
    if remote is not None:
        return JobStatus(job.name, remote.id, remote.state, *counts, remote.credits, remote.message)
    journal = run.journal(job)
    if journal.cancelled:
        return JobStatus(job.name, None, "CANCELLED", *counts, None, "before it was sent")
    state = UNCONFIRMED if journal.sends else UNSENT
    return JobStatus(job.name, None, state, *counts, None, "submit again to send it")


def survey(run: RunDirectory, nexus: Nexus) -> tuple[Status, list[RemoteJob | None]]:
    remotes = [locate(run, job, nexus) for job in run.jobs]
    jobs = [_job_status(run, *pair) for pair in zip(run.jobs, remotes, strict=True)]
    state = Status(run.backend, tuple(jobs), run.planned_credits, run.budget, run.checked_credits)
    return state, remotes


def status(run: PathLike, *, timeout: float = TIMEOUT) -> Status:
    """Ask Nexus about each job of the run in the directory `run`."""
    stored = RunDirectory(run)
    with resumable(stored):
        return survey(stored, connect(timeout))[0]


def cancel(run: PathLike, *, timeout: float = TIMEOUT) -> Status:
    """Stop every job that has not ended, and send no more. Finished shots can still be fetched."""
    stored, nexus = RunDirectory(run), connect(timeout)
    with locked(stored.path, timeout), resumable(stored):
        for job in stored.jobs:
            stored.note(job, cancelled=True)
        failures = []
        for job in stored.jobs:
            try:
                remote = locate(stored, job, nexus, settle=True)
                if remote is not None and remote.state not in (*ENDED, MISSING):
                    nexus.cancel(remote)
            except ServiceError as error:  # the other jobs are still spending
                failures.append(error)
        if failures:
            raise failures[0]
        return survey(stored, nexus)[0]


def _download(
    run: RunDirectory, job: StoredJob, remote: RemoteJob, nexus: Nexus, progress: bool
) -> None:
    """A result is filed under the program that it names, so its place in the list is irrelevant."""
    whole, missing = _shortfall(run, job)
    if not missing or remote.state == MISSING:
        return
    refs = {key: ref for key, ref in nexus.results(remote).items() if key not in whole}
    have = {number: readout.shots for number, (_, readout) in run.results(job).items()}
    programs = job.programs
    failures = []
    with progress_bar(progress, len(refs), "results") as advance:
        for result_id, ref in refs.items():
            try:
                name, readout = nexus.download(ref, run.registers(job))
            except ServiceError as error:
                failures.append(error)
                if len(failures) > 2 and error.passing:  # the service is down, not one result
                    break
                continue
            if name in programs and readout.shots > have.get(programs[name], 0):
                run.keep(job, name, result_id, readout)
                have[programs[name]] = readout.shots
            advance()
    if failures:
        raise failures[0]


def _wait(run: RunDirectory, nexus: Nexus, seconds: float) -> tuple[Status, list[RemoteJob | None]]:
    """The last look at the jobs, once none is under way or the time is up. Outages are sat out."""
    deadline = time.monotonic() + seconds
    pauses = nexus.pauses()
    while (left := deadline - time.monotonic()) > 0:
        try:
            state, remotes = survey(run, nexus)
            if all(job.state in (*ENDED, MISSING, UNSENT) for job in state.jobs):
                return state, remotes
        except ServiceError as error:
            if not error.passing:
                raise
        time.sleep(min(next(pauses), left))
    return survey(run, nexus)


def _collect(run: RunDirectory, wait: float, timeout: float, progress: bool) -> Status:
    nexus = connect(timeout)
    state, remotes = _wait(run, nexus, wait)
    failures = []
    with locked(run.path, timeout):
        for job, remote in zip(run.jobs, remotes, strict=True):
            try:
                if remote is not None:
                    _download(run, job, remote, nexus, progress)
            except ServiceError as error:
                failures.append(error)
    if failures:
        raise failures[0]
    return state


def _explain(state: Status) -> str:
    unwell = [job for job in state.jobs if job.state != "COMPLETED"]
    notes = [
        f"{job.name} is {job.state}" + (f" ({job.message})" if job.message else "")
        for job in unwell[:3]
    ]
    more = [f"{len(unwell) - 3} more jobs did not complete"] if len(unwell) > 3 else []
    return "; ".join(notes + more) or "Nexus returned fewer than were asked for"


def _results(run: RunDirectory) -> list[list[tuple[Task, Registers]]]:
    """For each part, the tasks that have come back."""
    results: list[list[tuple[Task, Registers]]] = [[] for _ in run.parts]
    for job in run.jobs:
        if found := run.results(job):
            tasks = [task for _, task in run.programs(job)]
            results[job.part] += [(tasks[n - job.first], bits) for n, (_, bits) in found.items()]
    pairs = [pair for part in results for pair in part]
    if extra := sum(max(0, bits.shots - len(task.attempts)) for task, bits in pairs):
        warn(f"Nexus returned {extra:,} shots more than were asked for. They are not used.")
    return results


def _without_leaks(results: Results) -> tuple[Results, dict[str, int]]:
    """A leaked attempt is left out altogether, so that it does not count as a rejected one."""
    kept, leaked = [], 0
    for task, bits in results:
        if LEAKED not in bits.values:
            warn("Nexus returned no leakage test, so no shot is left out.")
            return results, {}
        tested = bits.values[LEAKED][: len(task.attempts)]
        rows = np.flatnonzero(tested == 0)
        leaked += len(tested) - len(rows)
        values = {name: column[rows] for name, column in bits.values.items()}
        kept.append((Task(task.attempts[rows], task.settings), Registers(len(rows), values)))
    return kept, {"leaked": leaked}


def fetch(
    run: PathLike,
    *,
    wait: float = 0.0,
    partial: bool = False,
    timeout: float = TIMEOUT,
    progress: bool = False,
) -> Record:
    """Download what is new, and return the run's Record, which is also saved in its directory.

    Waits up to `wait` seconds for the jobs to end. A run that ended badly gives what it has, with
    a warning. With `partial`, so does one that has not ended, or whose service cannot be reached.
    """
    stored = RunDirectory(run)
    wait = real_number("wait", wait, 0)
    cause = ""
    if any(_shortfall(stored, job)[1] for job in stored.jobs):
        with resumable(stored, ", or ask for the partial results"):
            try:
                state = _collect(stored, wait, timeout, progress)
            except ServiceError as error:
                if not partial:
                    raise
                cause = str(error).rstrip(".")
            else:
                cause = _explain(state)
                if not (state.finished or partial):
                    raise ThermocError(
                        f"The run has not ended: {cause}. It is safe in {run}. Fetch it later, "
                        "wait longer, or ask for the partial results."
                    )
    results = _results(stored)
    if not results[0]:
        raise ThermocError(f"No shot of the run in {run} has come back: {cause}.")
    planned = sum(sum(job.shots) for job in stored.jobs)
    back = sum(min(len(task.attempts), bits.shots) for part in results for task, bits in part)
    if back < planned:
        warn(f"Only {back:,} of {planned:,} attempts have come back: {cause}.")
    if stored.setup.leakage_detection:
        record = assemble(stored.parts, *zip(*map(_without_leaks, results), strict=True))
    else:
        record = assemble(stored.parts, results)
    record.save(stored.path / RECORD, overwrite=True)
    return record
