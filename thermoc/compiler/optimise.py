"""Moved."""

from thermoc.compiler.optimisation.passes import *  # noqa: F403
