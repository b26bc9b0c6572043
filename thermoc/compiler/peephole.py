"""Moved."""

from thermoc.compiler.optimisation.peephole import *  # noqa: F403
