"""Moved."""

from thermoc_backends.emitters.tket import *  # noqa: F403
