"""Progress, which always goes to standard error: a bar for a person, and rare lines for a log."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

FIRST_LINE_SECONDS = 5
LINE_SECONDS = 60


def _log_lines(total: int, unit: str) -> Callable[..., None]:
    start = time.monotonic()
    done, due = 0, start + FIRST_LINE_SECONDS

    def advance(count: int = 1, **figures: float) -> None:
        nonlocal done, due
        done += count
        if (now := time.monotonic()) >= due and done < total:
            due = now + LINE_SECONDS
            shown = "".join(f", {name} {value:.4g}" for name, value in figures.items())
            print(f"{done:,} of {total:,} {unit} in {now - start:.0f} s{shown}", file=sys.stderr)

    return advance


@contextlib.contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[..., None]]:
    """Yields `advance(count=1, **figures)`; the figures are printed beside the bar."""
    if not shown:
        yield lambda count=1, **figures: None
        return
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield _log_lines(total, unit)
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=f" {unit}", delay=0.5, mininterval=0.5, leave=False) as bar:

        def advance(count: int = 1, **figures: float) -> None:
            if figures:
                bar.set_postfix(figures, refresh=False)
            bar.update(count)

        yield advance
