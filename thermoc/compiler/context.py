"""What the passes of one compilation share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from thermoc_ir.program import Program


@dataclass
class Context:
    """Filled in by the passes, for later ones and for the report.

    - `inputs`: how many qubits the source has. Those that passes add start in 0.
    - `encodings`: a report on each choice of block-encoding.
    - `layouts`: places for some of the qubits, from which routing may start.
    - `breakdown`: the two-qubit gates of each block, from before the blocks were dissolved.
    - `logical`: the program in blocks of gates, before its controls were lowered.
    - `region`: the device's qubits that routing has taken, or none if there was no routing.
    """

    inputs: int
    encodings: list[dict[str, Any]] = field(default_factory=list)
    layouts: list[Mapping[int, int]] = field(default_factory=list)
    breakdown: Mapping[str, int] = field(default_factory=dict)
    logical: Program | None = None
    region: tuple[int, ...] = ()
