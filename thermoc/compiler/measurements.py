"""Moved."""

from thermoc.compiler.lowering.measurements import *  # noqa: F403
