"""Submitting a plan: the run directory first, then the jobs."""

from __future__ import annotations

import json
import math
import secrets
from dataclasses import asdict
from pathlib import Path

from thermoc.execution.preparation import record_metadata, record_provenance
from thermoc.execution.remote import directory
from thermoc.execution.remote.directory import RunDirectory, StoredJob
from thermoc.execution.remote.planning import Plan
from thermoc.execution.remote.run_status import Status
from thermoc.execution.remote.sending import send
from thermoc.execution.remote.tracking import TIMEOUT, connect, resumable, survey
from thermoc.progress import progress_bar
from thermoc_backends.quantinuum.devices import MAX_PROGRAMS_PER_JOB
from thermoc_backends.quantinuum.nexus import Upload
from thermoc_ir import ThermocError
from thermoc_ir.errors import real_number
from thermoc_ir.storage import PathLike


def _check_budget(plan: Plan, budget: float | None) -> float:
    if budget is None:
        raise ThermocError(
            f"This run costs about {plan.credits:,.2f} credits. Give a budget for the whole run to "
            "allow that. Nothing was sent."
        )
    if real_number("budget", budget, 0) < plan.credits:
        raise ThermocError(
            f"This run costs about {plan.credits:,.2f} credits, which is over the budget of "
            f"{budget:,.2f}. Ask for fewer shots, or raise the budget. Nothing was sent."
        )
    return float(budget)


def _identity(plan: Plan) -> dict[str, object]:
    return {
        "backend": plan.backend,
        "program": plan._request.source.fingerprint,
        "circuit": plan._splitter.template.program.fingerprint,
        "attempts": plan.attempts,
        "shots_per_setting": plan._request.shots_per_setting,
        "seed": plan.seed,
    }


def _create(path: Path, plan: Plan, budget: float, project: str) -> None:
    """The service caps programs, not runs, so each program's cap is its share of the budget."""
    name = f"thermoc-{secrets.token_hex(8)}"
    work = plan._work
    total = sum(part.cents for part in work)
    allowed = max(total, math.floor(round(budget * 100, 6)))
    jobs: list[StoredJob] = []
    for first in range(0, len(work), MAX_PROGRAMS_PER_JOB):
        parts = work[first : first + MAX_PROGRAMS_PER_JOB]
        job = StoredJob(
            len(jobs), f"{name}-{len(jobs)}", first, [len(p.task.attempts) for p in parts]
        )
        uploads = [
            Upload(
                program,
                plan.to_qir(number)
                if plan._backend.takes_qir
                else json.dumps(plan.to_tket(number).to_dict()),
                len(work[number].task.attempts),
                work[number].cents * allowed // total / 100,
            )
            for program, number in job.programs.items()
        ]
        directory.write_programs(path, job, uploads, [part.task for part in parts])
        jobs.append(job)
    backend, request = plan._backend, plan._request
    provenance = record_provenance(
        backend, request, request.compiled, backend.libraries, {"device": True, "run": name}
    )
    description = {
        "identity": _identity(plan),
        "project": project,
        "budget": budget,
        "plan": plan.to_dict(),
        "provenance": provenance,
        "decoder": asdict(plan._splitter.decoder) | {"metadata": record_metadata(request.source)},
    }
    directory.write_run(path, description, jobs)


def _check_same(run: RunDirectory, plan: Plan | None, budget: float | None) -> None:
    wanted = {} if plan is None else _identity(plan)
    if plan is not None and not plan._seed_given:
        del wanted["seed"]  # the same script draws a new one each time that it runs
    for name, value in wanted.items():
        if run.identity.get(name) != value:
            raise ThermocError(
                f"{run.path} holds another run: its {name} is different. Choose a new directory, "
                "or submit this one without a plan to finish sending it."
            )
    if budget is not None and real_number("budget", budget, 0) != run.budget:
        raise ThermocError(
            f"{run.path} was started with a budget of {run.budget:,.2f}, which cannot change. Give "
            "that or none to go on, or cancel the run."
        )


def submit(
    run: PathLike,
    plan: Plan | None = None,
    *,
    budget: float | None = None,
    project: str = "thermoc",
    timeout: float = TIMEOUT,
    progress: bool = False,
) -> Status:
    """Send `plan` to Nexus, and keep the run in the directory `run`. Does not wait for results.

    `budget` is the most that the whole run may cost, in credits. If the directory already holds
    the run, only what has not reached the service is sent, and `plan` and `budget` are optional.
    """
    path = Path(run)
    if plan is not None:
        if not isinstance(plan, Plan):
            raise ThermocError(
                "submit takes a Plan. Make one with plan(program, backend, shots=N)."
            )
        if not plan._backend.capabilities.metered:
            raise ThermocError(f"{plan.backend} is on this machine. Use run, or a nexus: backend.")
        if not plan._splitter.decoder.layout.registers:
            raise ThermocError("The program measures nothing. Add a measurement before paying.")
        if not isinstance(project, str) or not project.strip():
            raise ThermocError("project must be the name of a Nexus project.")
    nexus = connect(timeout)
    if plan is not None and not directory.holds_run(path):
        budget = _check_budget(plan, budget)
        directory.make_room(path)
        with directory.locked(path, timeout):
            if not directory.holds_run(path):
                _create(path, plan, budget, project)
    stored = RunDirectory(path)
    _check_same(stored, plan, budget)
    with directory.locked(path, timeout), resumable(stored):
        journals = [stored.journal(job) for job in stored.jobs]
        waiting = [
            job
            for job, journal in zip(stored.jobs, journals, strict=True)
            if journal.id is None and not journal.cancelled
        ]
        if waiting:
            known = next((journal.project for journal in journals if journal.project), None)
            home = nexus.project(known) if known else nexus.project_named(stored.project)
            count = sum(len(job.shots) for job in waiting)
            with progress_bar(progress, count, "programs") as advance:
                for job in waiting:
                    send(stored, job, nexus, home, advance)
        return survey(stored, nexus)[0]
