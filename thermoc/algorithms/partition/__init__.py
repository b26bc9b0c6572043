"""The partition function, from a thermal filter's acceptance or by Clifford sampling."""

from thermoc.algorithms.partition.driver import partition_function

__all__ = ["partition_function"]
