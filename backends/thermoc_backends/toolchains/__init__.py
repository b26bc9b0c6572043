"""What the compiler borrows from TKET, Cirq or Qiskit: a router and a resynthesiser."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import Protocol, cast

from thermoc_backends.targets import Edge
from thermoc_ir.ops import Gate
from thermoc_ir.program import Program

Move = tuple[bool, int, int]
"""On two coupled physical qubits: a swap (True), or the next gate that is due there (False)."""


class Toolchain(Protocol):
    def route(self, pairs: Sequence[Edge], edges: Sequence[Edge]) -> list[Move]:
        """Swaps that let gates run on `pairs`, which name the qubits by where they start."""

    def resynthesise(self, circuit: Program, any_angle: bool, thorough: bool) -> list[Gate]:
        """The same unitary up to a phase, as one-qubit gates with `rzz` (if `any_angle`) or `cz`.

        Unless `thorough`, it only rebuilds runs of gates on one pair of qubits.
        """


def toolchain(name: str) -> Toolchain:
    return cast(Toolchain, importlib.import_module(f"thermoc_backends.toolchains.{name}"))
