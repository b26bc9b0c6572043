"""Moved."""

from thermoc.compiler.lowering.rotations import *  # noqa: F403
