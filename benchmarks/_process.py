"""Timing a command in a process of its own, so that its peak memory is its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from typing import Any, NamedTuple


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest process, workers included."""
    output: Any


def python(*arguments: object) -> Measured:
    """Run Python on arguments that make it print one JSON value."""
    command = [sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout is not None
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Measured(time.perf_counter() - start, megabytes, json.loads(printed))


def shadows(*arguments: object) -> Measured:
    return python("-m", "thermoc", "shadows", *arguments, "--seed", 1, "--json")


def warm_up() -> None:
    """Numba compiles each kernel once per installation."""
    shadows("xxz:n=3", "--beta", 1, "--shots", 100, "--backend", "direct")
