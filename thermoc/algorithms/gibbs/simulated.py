"""The loss from exact expectation values, with adjoint gradients."""

from __future__ import annotations

import numpy as np

from thermoc.algorithms.optimisers import Vector
from thermoc.estimators.results import Estimate
from thermoc_backends.backend import Array
from thermoc_backends.registry import BackendLike, get_backend
from thermoc_ir import PauliSum, Program

_TINY = 1e-300


def entropy_terms(weights: Vector, order: int | None) -> tuple[Vector, Vector]:
    """s(w) and s'(w), where the entropy is the sum of s over the eigenvalues w.

    Order K takes K terms of -ln w = sum over k of (1 - w)^k / k. Summing powers of 1 - w avoids
    the cancellation that the same polynomial suffers in powers of w.
    """
    if order is None:
        series = -np.log(np.maximum(weights, _TINY))
        return weights * series, series - 1
    series, power = np.zeros_like(weights), np.ones_like(weights)
    for k in range(1, order + 1):
        power = power * (1 - weights)
        series += power / k
    return weights * series, series - 1 + power


class SimulatedLoss:
    """beta <H> - S for a stack of parameter vectors. `order=None` is the ancilla bits' entropy."""

    def __init__(
        self, h: PauliSum, ansatz: Program, order: int | None, backend: BackendLike = "direct"
    ) -> None:
        self._circuit = get_backend(backend).differentiable(ansatz)
        self._matrix = h.to_sparse()
        self._order = order

    def amplitudes(self, stack: Vector) -> Array:
        """Per vector, the matrix M with system rows and ancilla columns, so rho = M M^dagger."""
        return self._circuit.state(stack).reshape(len(stack), self._matrix.shape[0], -1)

    def _apply(self, m: Array) -> Array:
        columns = m.swapaxes(0, 1)
        product = self._matrix @ columns.reshape(len(columns), -1)
        return np.asarray(product).reshape(columns.shape).swapaxes(0, 1)

    def thermodynamics(self, values: Vector) -> tuple[float, float]:
        """The energy and the von Neumann entropy, with nothing truncated."""
        m = self.amplitudes(values[None])
        weights = np.linalg.svd(m[0], compute_uv=False) ** 2
        return float(np.vdot(m, self._apply(m)).real), float(entropy_terms(weights, None)[0].sum())

    def estimate(self, values: Vector, beta: float, seed: int = 0) -> Estimate:
        return Estimate(float(self(values[None], beta)[0][0]), 0.0, 0)

    def __call__(self, stack: Vector, beta: float, seed: int = 0) -> tuple[Vector, Vector]:
        """The losses and their gradients. Nothing is sampled, so the seed has no effect."""
        m = self.amplitudes(stack)
        if self._order is None:
            entropies, slopes = entropy_terms((np.abs(m) ** 2).sum(axis=1), None)
            pull = m * slopes[:, None]
        else:
            left, roots, right = np.linalg.svd(m, full_matrices=False)
            entropies, slopes = entropy_terms(roots**2, self._order)
            pull = left * (slopes * roots)[:, None] @ right
        pushed = beta * self._apply(m)
        losses = (m.conj() * pushed).real.sum(axis=(1, 2)) - entropies.sum(axis=1)
        return losses, self._circuit.gradient(stack, m, pushed - pull)
