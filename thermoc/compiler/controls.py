"""Moved."""

from thermoc.compiler.lowering.controls import *  # noqa: F403
