"""Moved."""

from thermoc_backends.emitters.qir import *  # noqa: F403
