"""Moved."""

from thermoc_backends.emitters.cirq import *  # noqa: F403
