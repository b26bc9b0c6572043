"""An ordered map over threads, processes or any `concurrent.futures` executor."""

from __future__ import annotations

import collections
import contextlib
import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from thermoc_ir.errors import ThermocError, missing_extra, warn, whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_IDLE_SECONDS = 30
_CONNECT_SECONDS = 10
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def worker_count(workers: int | None) -> int:
    """`workers`, or by default the cores that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, 1)
    import loky

    return int(loky.cpu_count())


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal's job, and the parent alone should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    # Unlike multiprocessing, loky does not import __main__ again, so scripts need no guard.
    import loky

    pool = loky.get_reusable_executor(
        workers, timeout=_IDLE_SECONDS, initializer=_ignore_interrupts, env=_ONE_THREAD
    )
    try:
        yield pool
    except KeyboardInterrupt:
        pool.shutdown(kill_workers=True)
        raise


def _slots(executor: Executor) -> int:
    """How many tasks an executor can run at once. There is no standard way to ask."""
    if (client := getattr(executor, "_client", None)) is not None:
        return max(int(sum(client.nthreads().values())), 1)
    return int(getattr(executor, "_max_workers", 0)) or worker_count(None)


def _submit_in_order(
    executor: Executor,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int | None,
) -> Iterator[Result]:
    running: collections.deque[Future[Result]] = collections.deque()
    try:
        for item in items:
            running.append(executor.submit(function, item))
            # A cluster may grow and shrink, so its size is asked for each time.
            while len(running) >= 2 * (workers or _slots(executor)):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenExecutor as error:
        raise ThermocError(
            "A worker process died, perhaps for lack of memory. Try again with fewer workers."
        ) from error
    finally:
        for future in running:
            future.cancel()


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    threads: bool = False,
) -> Generator[Result, None, None]:
    """`map`, in parallel and in order. `items` is read only a little ahead, so it may be endless.

    Without an `executor`, one worker means this thread, and more mean processes or `threads`.
    Closing the generator cancels what has not started.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ThermocError(
            f"executor must be a concurrent.futures executor, not {type(executor).__name__}."
        )
    if executor is not None:
        yield from _submit_in_order(executor, function, items, workers and worker_count(workers))
    elif (count := worker_count(workers)) == 1:
        yield from map(function, items)
    else:
        with ThreadPoolExecutor(count) if threads else _processes(count) as pool:
            yield from _submit_in_order(pool, function, items, count)


@contextlib.contextmanager
def scheduler_executor(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise missing_extra("cluster", "Running on a Dask scheduler") from None
    try:
        # A client that fails on a malformed address then hangs while it closes.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ThermocError(
            f"Cannot reach a Dask scheduler at {address!r:.80}. Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting.")
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise ThermocError(
                "Several Dask workers died on the same task. Give them more memory, and install "
                "the same thermoc on each."
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise ThermocError(
                f"The Dask scheduler at {address} went away. Start it and run this again."
            ) from error
