"""Quantinuum's machines and their emulators."""

from thermoc.hardware.backend import run_on_device
from thermoc.hardware.devices import is_device
from thermoc.hardware.planning import Plan, plan
from thermoc.hardware.run_status import JobStatus, Status
from thermoc.hardware.submission import submit
from thermoc.hardware.tracking import cancel, fetch, status

__all__ = [
    "JobStatus",
    "Plan",
    "Status",
    "cancel",
    "fetch",
    "is_device",
    "plan",
    "run_on_device",
    "status",
    "submit",
]
