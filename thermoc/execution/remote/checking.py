"""Asking a free syntax checker whether it takes a run's programs, and what they cost.

Its shots are all zeros, so they are never downloaded, and its job is never written to a run.
"""

from __future__ import annotations

import contextlib
import secrets
import time
from collections.abc import Sequence

from thermoc_backends.quantinuum.devices import QuantinuumBackend
from thermoc_backends.quantinuum.nexus import ENDED, JobSetup, Nexus, ServiceError, Upload
from thermoc_ir import ThermocError

WAIT = 60.0


def checked_cost(
    nexus: Nexus,
    backend: QuantinuumBackend,
    setup: JobSetup,
    project_name: str,
    uploads: Sequence[Upload],
    wait: float,
) -> float:
    """The service's credits for `uploads`. A `ServiceError` means that it gave no verdict."""
    checker = backend.terms.checker
    if checker is None:
        raise ThermocError(f"{backend.name} has no syntax checker. Check a plan for nexus:H2-1.")
    deadline = time.monotonic() + wait
    project = nexus.project_named(project_name)
    refs = [nexus.upload(project, upload, qir=backend.takes_qir) for upload in uploads]
    name = f"thermoc-check-{secrets.token_hex(8)}"
    job = nexus.start(project, name, setup._replace(device=checker), uploads, refs)
    pauses = nexus.pauses()
    while job.state not in ENDED and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(next(pauses), left))
        job = nexus.job(job.id)
    if job.state == "ERROR":
        raise ThermocError(
            f"The syntax checker {checker} refused the program: {job.message or 'no reason given'}."
            " Nothing was spent. Change the program, or skip the check with check_wait=0."
        )
    if job.state not in ENDED:
        with contextlib.suppress(ServiceError):
            nexus.cancel(job)
        raise ServiceError(f"The syntax checker {checker} was still {job.state} after {wait:g} s.")
    if job.state != "COMPLETED" or not job.credits:
        raise ServiceError(f"The syntax checker {checker} ended as {job.state}, without a cost.")
    return job.credits
