"""Progress bars, which always go to standard error."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[..., None]]:
    """Yields `advance(count=1, **figures)`; the figures are printed beside the bar."""
    if not shown:
        yield lambda count=1, **figures: None
        return
    from tqdm.auto import tqdm

    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    pause = 0.5 if watched else 20  # a log file keeps every update
    with tqdm(total=total, unit=f" {unit}", delay=0.5, mininterval=pause, leave=False) as bar:

        def advance(count: int = 1, **figures: float) -> None:
            if figures:
                bar.set_postfix(figures, refresh=False)
            bar.update(count)

        yield advance
