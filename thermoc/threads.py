"""Keeping linear algebra on one thread, where the matrices are small.

NumPy and SciPy each bring a pool of BLAS threads that spin while they wait. Over many small calls
they gain nothing, and when the cores are busy they can make the work ten times slower. The number
of threads also changes the rounding, and so what a seeded training finds.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

THREADED_QUBITS = 10
"""From here on, the dense matrices of a training are large enough to keep all their threads."""

_lock = threading.Lock()
_users = 0
_limit = contextlib.ExitStack()


@functools.cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (only pools that are loaded can be limited)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread(wanted: bool = True) -> Iterator[None]:
    """The limit holds for the whole process, so the last caller to leave lifts it."""
    global _users
    if not wanted:
        yield
        return
    with _lock:
        if not _users:
            _limit.enter_context(_pools().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def on_one_blas_thread(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    @functools.wraps(function)
    def limited(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with one_blas_thread():
            return function(*args, **keywords)

    return limited
