"""Moved."""

from thermoc_backends.emitters.qasm import *  # noqa: F403
