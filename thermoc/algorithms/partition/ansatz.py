"""Circuits for the purified Gibbs state, built from the Hamiltonian's own terms.

At beta = 0 the state is Bell pairs, or |+...+> if H is diagonal. If a stabilizer S of that state
anticommutes with a term P, then P acts on it as P S, which is anti-Hermitian. So a rotation about
i P S starts the imaginary-time evolution under P exactly, from an angle of zero.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from thermoc_ir import Block, Op, PauliRotation, PauliSum, Program, gate
from thermoc_ir.angles import Angle
from thermoc_ir.pauli import Pauli, multiply

Vector = NDArray[np.float64]


def is_diagonal(h: PauliSum) -> bool:
    return all(letter == "Z" for pauli in h.paulis for _, letter in pauli)


def candidates(h: PauliSum) -> tuple[Pauli, ...]:
    """The axes P S, for each term P on either copy and each S on its first or last qubit."""
    n = h.num_qubits
    ends = [(pauli, *end) for pauli in h.paulis if pauli for end in (pauli[0], pauli[-1])]
    if is_diagonal(h):
        axes = [multiply(pauli, ((q, "X"),))[1] for pauli, q, _ in ends]
    else:
        axes = [
            multiply(tuple((p + copy, a) for p, a in pauli), ((q, other), (q + n, other)))[1]
            for copy in (0, n)
            for pauli, q, letter in ends
            for other in "XZY".replace(letter, "")
        ]
    return tuple(dict.fromkeys(axes))


@dataclass(frozen=True, eq=False)
class Ansatz:
    """The infinite-temperature state of `system` qubits, then a rotation about each axis."""

    system: int
    doubled: bool
    axes: tuple[Pauli, ...] = ()
    angles: Vector = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def start(h: PauliSum) -> Ansatz:
        return Ansatz(h.num_qubits, not is_diagonal(h))

    @property
    def num_qubits(self) -> int:
        return self.system * (2 if self.doubled else 1)

    def moved(self, change: Vector) -> Ansatz:
        return replace(self, angles=self.angles + change)

    def grown(self, axes: Iterable[Pauli]) -> Ansatz:
        """The same state, with more rotations at the end."""
        more = tuple(axes)
        return replace(self, axes=self.axes + more, angles=np.pad(self.angles, (0, len(more))))

    def program(
        self, angles: Iterable[Angle] | None = None, after: Mapping[int, Op] | None = None
    ) -> Program:
        """The circuit, perhaps with other angles, and with `after[k]` following rotation k."""
        n = self.system
        first = [gate("h", q) for q in range(n)]
        first += [gate("cx", q, n + q) for q in range(n) if self.doubled]
        ops: list[Op] = [Block("purification", tuple(first))]
        values = self.angles.tolist() if angles is None else angles
        for k, (axis, angle) in enumerate(zip(self.axes, values, strict=True)):
            ops.append(PauliRotation(axis, angle))
            if after and k in after:
                ops.append(after[k])
        return Program(self.num_qubits, ops)
