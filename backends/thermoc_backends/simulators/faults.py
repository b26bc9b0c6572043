"""Drawing the errors of a noise model: Pauli faults after gates, and misread bits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermoc_backends.noise import Noise, gate_error
from thermoc_backends.simulators.engine import Fault
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import Gate
from thermoc_ir.record import Indices
from thermoc_ir.stabilizers import Bits

_PAULIS = 16
_CERTAIN = 50.0


class FaultModel:
    """The faults of a whole attempt, drawn before it starts.

    Attempts without any can then share one simulation. A fault is coded as 16 x gate + Pauli; one
    on a gate that a conditional skips has no effect.
    """

    def __init__(self, noise: Noise, gates: Sequence[Gate]) -> None:
        self.qubits = [gate.controls + gate.qubits for gate in gates]
        if (width := max(map(len, self.qubits), default=0)) > 2:
            raise ThermocError(
                "Gate noise is defined for one- and two-qubit gates, but this circuit has a gate "
                f"on {width} qubits. Pass the program itself, or compile it for a device such as "
                "cx-all."
            )
        self.paulis = np.array([4 ** len(qubits) for qubits in self.qubits])
        with np.errstate(divide="ignore"):
            rates = -np.log1p(-np.array([gate_error(noise, gate) for gate in gates]))
        # On this axis faults arrive as a Poisson process, with at most one counted per gate.
        self.hazard = np.cumsum(np.minimum(rates, _CERTAIN))
        self.chance = -math.expm1(-self.hazard[-1]) if gates else 0.0

    def draw(self, rng: np.random.Generator, count: int) -> Indices:
        """A row of faults for each of `count` attempts that have at least one, padded with -1."""
        columns = []
        rows = np.arange(count)
        time = -np.log1p(-self.chance * rng.random(count))
        while (inside := time < self.hazard[-1]).any():
            rows, gates = rows[inside], np.searchsorted(self.hazard, time[inside], side="right")
            columns.append(np.full(count, -1))
            columns[-1][rows] = _PAULIS * gates + rng.integers(1, self.paulis[gates])
            time = self.hazard[gates] + rng.exponential(size=len(rows))
        return np.stack(columns or [np.full(count, -1)], axis=1)

    def within(self, codes: Indices, start: int, stop: int) -> list[Fault]:
        """The faults on the gates from `start` to `stop`, in the order in which they strike."""
        faults = []
        rows, columns = np.nonzero((codes >= _PAULIS * start) & (codes < _PAULIS * stop))
        for row, code in zip(rows.tolist(), codes[rows, columns].tolist(), strict=True):
            gate, pauli = divmod(code, _PAULIS)
            for qubit, letter in zip(self.qubits[gate], (pauli % 4, pauli // 4), strict=False):
                if letter:
                    faults.append(Fault(gate - start, row, qubit, " xyz"[letter]))
        return sorted(faults)


class Outcome(NamedTuple):
    """A qubit that is `found` in one state is `left` in another and `read` as a third."""

    found: int
    left: int
    read: int
    chance: float


RESET = (Outcome(0, 0, 0, 1.0), Outcome(1, 0, 0, 1.0))


def measurement_outcomes(noise: Noise) -> tuple[Outcome, ...]:
    """What measuring one qubit can do. The chances add up to 1 for each value found."""
    decay = noise.amplitude_damping
    outcomes = (
        Outcome(found, left, left ^ wrong, chance * (flip if wrong else 1 - flip))
        for found, left, chance in ((0, 0, 1.0), (1, 0, decay), (1, 1, 1 - decay))
        for flip in [noise.readout[left]]
        for wrong in (0, 1)
    )
    return tuple(outcome for outcome in outcomes if outcome.chance)


def misread(bits: Bits, noise: Noise, rng: np.random.Generator) -> Bits:
    """Final outcomes after damping and readout error."""
    wrong = np.zeros(2)
    for outcome in measurement_outcomes(noise):
        wrong[outcome.found] += outcome.chance * (outcome.read != outcome.found)
    return bits ^ (rng.random(bits.shape) < wrong[bits])
