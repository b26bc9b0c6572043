"""Moved to `thermoc_backends.simulators.limits`."""

from thermoc_backends.simulators.limits import check_acceptance

__all__ = ["check_acceptance"]
