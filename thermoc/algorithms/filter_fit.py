"""Polynomials that follow exp(-rate (x - low)) on [low, high] and stay small on [-1, 1].

A circuit adds the even and odd parts with weights that sum to 1, so a polynomial must be divided
by `height`, the sum of the two parts' largest values. Acceptance falls as height squared.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander
from numpy.typing import NDArray

Vector = NDArray[np.float64]

MAX_DEGREE = 2000
_LP_DEGREE = 48
_LP_TOLERANCE = 1e-7
_GRID_SLACK = 0.96  # a polynomial can overshoot by 3.5% between 6 nodes per degree
_ACCURACY_PRICE = 0.15  # the height that is worth paying to take the deviation from full to zero
_LEANING_PRICE = 0.6
_GROUND_WEIGHT = 3


def _nodes(low: float, high: float, count: int) -> Vector:
    return np.asarray(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def largest_value(coefficients: Vector) -> float:
    """An upper bound, tight to 0.03%, on the absolute value over [-1, 1]."""
    from scipy.fft import rfft

    values = rfft(coefficients, 128 * len(coefficients)).real
    return float(np.abs(values).max() / math.cos(math.pi / 128 * (len(coefficients) > 1)))


def parity_part(coefficients: Vector, parity: int) -> Vector:
    return np.where(np.arange(len(coefficients)) % 2 == parity % 2, coefficients, 0.0)


@dataclass(frozen=True)
class Decay:
    """The function to fit, and a guess at where the eigenvalues lie.

    The guess is a normal density of width `spread` about 0, and a ground state at `low` whose
    deviation counts `ground` times. It steers the fit, and no guarantee rests on it.
    """

    rate: float
    low: float
    high: float
    spread: float
    ground: float

    def __call__(self, x: Vector) -> Vector:
        return np.exp(-self.rate * (x - self.low))

    def deviation(self, coefficients: Vector) -> float:
        """The largest gap to a polynomial on [low, high], from a grid far finer than either."""
        count = 40 * (len(coefficients) + min(int(self.rate**0.5), MAX_DEGREE) + 10)
        x = _nodes(self.low, self.high, count)
        return 1.001 * float(np.abs(chebval(x, coefficients) - self(x)).max())

    def samples(self, degree: int, per_degree: int) -> tuple[Vector, Vector]:
        x = _nodes(self.low, self.high, per_degree * degree + 24)
        return np.asarray(chebvander(x, degree), dtype=np.float64), self(x)

    def leanings(self, count: int) -> Vector:
        """Two weighted sums over `count` samples. A fit whose deviations do not cancel in them
        biases ln Z, as the lowest fit does: it stays under the exponential where that is large."""
        x = _nodes(self.low, self.high, count)
        log_weights = -((x / self.spread) ** 2) / 2 - self.rate * x
        weights = np.exp(log_weights - log_weights.max()) * np.sin(np.linspace(0.01, 3.13, count))
        return np.array([weights / weights.sum(), self.ground * (np.arange(count) == 0)])


@dataclass(frozen=True, eq=False)
class Fit:
    """Chebyshev coefficients."""

    coefficients: Vector

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @functools.cached_property
    def height(self) -> float:
        return sum(largest_value(parity_part(self.coefficients, parity)) for parity in (0, 1))


def _linear_program(decay: Decay, degree: int, tolerance: float) -> Vector | None:
    """Solves for the coefficients, the parts' heights, the tolerance used and the leanings."""
    from scipy.optimize import linprog

    basis, target = decay.samples(degree, 6)
    everywhere = chebvander(np.cos(np.linspace(0, np.pi / 2, 2 * degree + 8)), degree)
    unit = _GRID_SLACK * tolerance
    blocks: list[tuple[Any, Any]] = [
        *((everywhere * parity_part(np.ones(degree + 1), parity), 0.0) for parity in (0, 1)),
        (basis / unit, target / unit),
        *((row[None] @ basis / unit, row @ target / unit) for row in decay.leanings(len(target))),
    ]
    rows, limits = [], []
    for (matrix, centre), slack in zip(blocks, np.eye(len(blocks)), strict=True):
        for sign in (1, -1):
            rows.append(np.hstack([sign * matrix, np.tile(-slack, (len(matrix), 1))]))
            limits.append(np.broadcast_to(sign * centre, len(matrix)))
    result = linprog(
        np.append(np.zeros(degree + 1), [1, 1, _ACCURACY_PRICE, _LEANING_PRICE, _LEANING_PRICE]),
        np.vstack(rows),
        np.concatenate(limits),
        bounds=[(None, None)] * (degree + 1) + [(0, None)] * 2 + [(0, 1)] * 3,
        method="highs-ds",
        options={"presolve": False, "maxiter": 5000},
    )
    return result.x[: degree + 1] if result.status == 0 else None


def _ridge(decay: Decay, degree: int, tolerance: float) -> Vector:
    """Damped least squares, reweighted towards the uniform norm by Lawson's rule.

    It takes the strongest damping that meets the tolerance, or else the closest fit it finds.
    """
    basis, target = decay.samples(degree, 4)
    weights = strictness = 1 + _GROUND_WEIGHT * decay.leanings(len(target))[1]
    damping = np.logspace(0, -15, 151)[:, None]
    found: list[tuple[Any, ...]] = []
    for attempt in range(6 if degree < 100 else 2):
        left, values, right = np.linalg.svd(basis * weights[:, None], full_matrices=False)
        gains = values / (values**2 + (damping * values[0]) ** 2)
        candidates = (gains * (left.T @ (target * weights))) @ right
        gaps = np.abs(candidates @ basis.T - target) * strictness
        worst = gaps.max(axis=1)
        best = int(np.argmax(worst <= max(0.9 * tolerance, 1.05 * worst.min())))
        fit = Fit(candidates[best])
        found.append((max(worst[best], 0.9 * tolerance), fit.height, attempt, fit.coefficients))
        envelope = np.convolve(gaps[best], np.ones(5), "same")
        weights = weights * np.sqrt(envelope / max(envelope.max(), 1e-300) + 1e-3)
    return np.asarray(min(found)[-1])


def fit_within(decay: Decay, degree: int, tolerance: float) -> Fit | None:
    """The lowest polynomial of this degree that is within the tolerance, if there is one."""
    coefficients: Vector | None
    if degree == 0:
        coefficients = np.array([decay(np.array([decay.low, decay.high])).mean()])
    else:
        coefficients = _ridge(decay, degree, tolerance)
        if degree <= _LP_DEGREE and _LP_TOLERANCE <= tolerance > decay.deviation(coefficients) / 2:
            exact = _linear_program(decay, degree, tolerance)
            if exact is not None and decay.deviation(exact) <= tolerance:
                coefficients = exact
    return Fit(coefficients) if decay.deviation(coefficients) <= tolerance else None


def closest_fit(decay: Decay, degree: int) -> Fit:
    """For a degree too low for the tolerance: nearly the best accuracy that it allows."""
    best = _ridge(decay, degree, 0.0)
    return fit_within(decay, degree, 1.1 * decay.deviation(best)) or Fit(best)


def least_degree(decay: Decay, tolerance: float, max_height: float) -> Fit | None:
    """The fit of least degree (to 2% above degree 50) that is no higher than `max_height`."""

    def attempt(degree: int) -> Fit | None:
        fit = fit_within(decay, degree, tolerance)
        return fit if fit is not None and fit.height <= max_height else None

    # No polynomial of a degree below this falls fast enough.
    span = decay.rate * (decay.high - decay.low)
    failed, degree = -1, int(math.sqrt(span / 2)) if tolerance < 0.1 else 0
    while (best := attempt(min(degree, MAX_DEGREE))) is None:
        if degree >= MAX_DEGREE:
            return None
        failed, degree = degree, int(1.6 * degree) + 1
    while best.degree - failed > max(1, best.degree // 50):
        middle = (best.degree + failed) // 2
        if (fit := attempt(middle)) is None:
            failed = middle
        else:
            best = fit
    return best


def cheapest(decay: Decay, tolerance: float, start: Fit, power: int) -> Fit:
    """From `start` up, the fit with the least degree * height^power.

    The minimum is flat and depth costs fidelity, so this takes the shallowest within 10% of it.
    """

    def cost(fit: Fit) -> float:
        return fit.degree * fit.height**power

    fits = [start]
    degree = start.degree
    while (degree := max(degree + 1, int(1.15 * degree))) <= MAX_DEGREE:
        best = min(fits, key=cost)
        if degree >= cost(best) or degree > 1.5 * best.degree + 4:  # heights are at least about 1
            break
        fits += filter(None, [fit_within(decay, degree, tolerance)])
    least = min(map(cost, fits))
    return next(fit for fit in fits if cost(fit) <= 1.1 * least)
