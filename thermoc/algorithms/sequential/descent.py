"""Minimising the free energy over a fixed list of gates."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from thermoc.algorithms.optimisers import Vector
from thermoc.algorithms.sequential.curvature import curvature
from thermoc.algorithms.sequential.staircase import Staircase
from thermoc.algorithms.sequential.windows import LocalFreeEnergy

_STEPS = 15
"""After this many the curvature is out of date."""
_LONGEST_STEP = 0.5


def _direction(
    gradient: Vector, past: Sequence[tuple[Vector, Vector]], solve: Callable[[Vector], Vector]
) -> Vector:
    """L-BFGS's two-loop recursion, over `past` pairs of a step and the gradient's change."""
    direction, shares = -gradient, []
    for step, change in reversed(past):
        shares.append(step @ direction / (step @ change))
        direction = direction - shares[-1] * change
    direction = solve(direction)
    for (step, change), share in zip(past, reversed(shares), strict=True):
        direction = direction + (share - change @ direction / (step @ change)) * step
    return direction


def descend(origin: Staircase, loss: LocalFreeEnergy, damping: float) -> Staircase:
    """The circuit after a few steps of L-BFGS, preconditioned by the curvature.

    The angles' effects differ by orders of magnitude, so plain L-BFGS, which is all that SciPy
    offers, takes many times as long.
    """
    band = curvature(origin, np.arange(5 * len(origin.angles)))
    band[:, 0] += damping
    factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)

    def solve(vector: Vector) -> Vector:
        return np.asarray(cho_solve_banded((factor, True), vector, check_finite=False))

    circuit, place = origin, np.zeros(len(band))
    value, cotangents = loss(circuit)
    gradient = circuit.gradient(cotangents, origin)
    past: list[tuple[Vector, Vector]] = []
    for _ in range(_STEPS):
        step = _direction(gradient, past, solve)
        if -(gradient @ step) < 1e-12 * origin.spins:
            break
        step *= min(1.0, _LONGEST_STEP / abs(step).max())
        for _ in range(10):
            trial = origin.moved(place + step)
            lower, cotangents = loss(trial)
            slope = float(gradient @ step)
            if lower <= value + 1e-4 * slope:
                break
            step *= max(0.1, slope / (2 * (slope - (lower - value))))  # a parabola's minimum
        else:
            break
        change = trial.gradient(cotangents, origin) - gradient
        if step @ change > 0:
            past.append((step, change))
        circuit, place, value, gradient = trial, place + step, lower, gradient + change
    return circuit
