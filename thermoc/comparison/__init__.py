"""Compiled costs side by side: across targets, toolchains, objectives, programs and a sweep."""

from thermoc.comparison.compiling import compare, compare_sweep
from thermoc.comparison.table import Comparison

__all__ = ["Comparison", "compare", "compare_sweep"]
