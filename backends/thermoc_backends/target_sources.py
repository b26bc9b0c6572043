"""Moved."""

from thermoc_backends.targets import *  # noqa: F403
