"""Moved to `thermoc.execution.remote`."""

from thermoc.execution.remote.planning import plan
from thermoc.execution.remote.submission import submit
from thermoc.execution.remote.tracking import cancel, fetch, status

__all__ = ["cancel", "fetch", "plan", "status", "submit"]
