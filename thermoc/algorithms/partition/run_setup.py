"""What both methods are told about how to run."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from thermoc_backends.backend import Backend


@dataclass(frozen=True)
class RunSetup:
    """`shots` is None for exact expectation values. Every random choice comes from `rng`."""

    backend: Backend
    shots: int | None
    precision: float
    rng: np.random.Generator
    workers: int | None
    executor: Executor | None
    progress: bool

    def next_seed(self) -> int:
        return int(self.rng.integers(1 << 62))
