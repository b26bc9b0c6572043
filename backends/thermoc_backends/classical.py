"""Moved."""

from thermoc_backends.emitters.classical import *  # noqa: F403
