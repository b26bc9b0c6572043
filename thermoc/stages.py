"""A sign of life, on standard error, from work that cannot count its steps."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from thermoc.progress import LINE_SECONDS

QUIET_SECONDS = 2.0


@contextlib.contextmanager
def slow_stage(shown: bool, name: str) -> Iterator[None]:
    """Names the stage and its time so far, once it has taken two seconds."""
    start, done = time.monotonic(), threading.Event()

    def report() -> None:
        watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        pause, line = QUIET_SECONDS, ""
        while not done.wait(pause):
            line = f"{name}: {time.monotonic() - start:.0f} s"
            print(line, end="\r" if watched else "\n", file=sys.stderr, flush=True)
            pause = 1 if watched else LINE_SECONDS
        if line and watched:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)

    reporter = threading.Thread(target=report, daemon=True)
    if shown:
        reporter.start()
    try:
        yield
    finally:
        done.set()
        if shown:
            reporter.join()
