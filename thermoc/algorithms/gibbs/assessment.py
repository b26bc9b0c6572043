"""What a trained circuit really prepares. Nothing here guides the training."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from thermoc.algorithms.gibbs.simulated import SimulatedLoss
from thermoc.algorithms.optimisers import Vector
from thermoc.algorithms.training import free_energy
from thermoc.exact import MAX_MATRIX_QUBITS, exact_gibbs
from thermoc_ir import PauliSum, Program
from thermoc_ir.pauli import MAX_SPARSE_ENTRIES

MAX_SIMULATED_QUBITS = 24
_MAX_TRACKED_QUBITS = 16


class Assessor:
    """Simulates the ansatz, and compares it with the exact Gibbs state, as far as sizes allow."""

    def __init__(self, h: PauliSum, beta: float, ansatz: Program, order: int | None) -> None:
        self.hamiltonian, self.beta, self.ansatz = h, beta, ansatz
        self._simulated = self._exact = None
        if ansatz.num_qubits <= MAX_SIMULATED_QUBITS and h.sparse_entries() <= MAX_SPARSE_ENTRIES:
            self._simulated = SimulatedLoss(h, ansatz, order)
            if h.num_qubits <= MAX_MATRIX_QUBITS:
                self._exact = exact_gibbs(h, beta)
                self._gibbs = self._exact.density_matrix

    def _fidelity(self, values: Vector) -> float:
        """Tr sqrt(M^dagger sigma M), which equals the root fidelity of M M^dagger with sigma."""
        assert self._simulated
        amplitudes = self._simulated.amplitudes(values[None])[0]
        weights = np.linalg.eigvalsh(amplitudes.conj().T @ self._gibbs @ amplitudes)
        return min(float(np.sqrt(weights[weights > 1e-15]).sum()), 1.0)

    def tracked(self, values: Vector) -> dict[str, float]:
        """The figures that are cheap enough to record at every step."""
        if self._exact and self.ansatz.num_qubits <= _MAX_TRACKED_QUBITS:
            return {"fidelity": self._fidelity(values)}
        return {}

    def figures(self, values: Vector) -> dict[str, Any]:
        """Fields of a `GibbsResult`."""
        figures: dict[str, Any] = {}
        if self._simulated:
            energy, entropy = self._simulated.thermodynamics(values)
            figures |= {"energy": energy, "entropy": entropy}
            figures["free_energy"] = energy + free_energy(-entropy, self.beta)
        if self._exact:
            rank = 1 << (self.ansatz.num_qubits - self.hamiltonian.num_qubits)
            figures["rank_ceiling"] = min(math.sqrt(self._exact.populations[:rank].sum()), 1.0)
            figures["exact_free_energy"] = self._exact.free_energy
            figures["fidelity"] = self._fidelity(values)
        return figures
