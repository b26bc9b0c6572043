"""From a polynomial to QSP phases, each sequence checked against what it should produce."""

from __future__ import annotations

import math

import numpy as np

from thermoc.algorithms.filter_fit import Vector, largest_value, parity_part
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import BlockEncoding, QSPSequence
from thermoc_ir.signal import phase_polynomial

PYQSP_DEGREE = 48
"""Above this, pyqsp's Newton iteration is much slower than nlft-qsp."""

_ACCURACY = 1e-9
_NEWTON_STEPS = 30


def _pyqsp(coefficients: Vector) -> Vector:
    """Newton's method on pyqsp's Jacobian. Its own loop prints to standard output."""
    from pyqsp.sym_qsp_opt import SymmetricQSPProtocol

    parity = (len(coefficients) - 1) % 2
    target = coefficients[parity::2]
    protocol = SymmetricQSPProtocol(reduced_phases=target / 2, parity=parity)
    for _ in range(_NEWTON_STEPS):
        values, jacobian = protocol.gen_jacobian()
        step = np.linalg.solve(jacobian, values - target)
        protocol.update_reduced_phases(protocol.reduced_phases - step)
        if np.abs(values - target).sum() < 1e-12:
            break
    phases = np.array(protocol.full_phases, dtype=float)
    phases[[0, -1]] -= math.pi / 4  # moves the polynomial from the imaginary to the real part
    return phases


def _nlft(coefficients: Vector) -> Vector:
    from nlft_qsp import ChebyshevQSPPhaseFactors

    coefficients = coefficients.copy()
    coefficients[-1] = coefficients[-1] or 1e-14  # the solver reads the degree off this
    return np.array(ChebyshevQSPPhaseFactors.solve(coefficients.tolist()).phi, dtype=float)


def solve_phases(coefficients: Vector) -> tuple[float, ...]:
    """Phases for Chebyshev coefficients of definite parity, with values inside (-1, 1)."""
    degree = len(coefficients) - 1
    if degree == 0:
        return (math.acos(min(max(coefficients[0], -1), 1)),)
    for solver in (_pyqsp, _nlft) if degree <= PYQSP_DEGREE else (_nlft, _pyqsp):
        try:
            phases = solver(coefficients)
        except (ArithmeticError, ValueError):
            continue
        if len(phases) != degree + 1:
            continue
        if largest_value(phase_polynomial(phases.tolist()) - coefficients) < _ACCURACY:
            return tuple(phases.tolist())
    raise ThermocError(
        f"No solver found phases for a polynomial of degree {degree}. Try a nearby degree or error."
    )


def polynomial_sequence(encoding: BlockEncoding, coefficients: Vector) -> tuple[QSPSequence, float]:
    """A sequence that applies `scale` times a Chebyshev series of any parity, and that scale."""
    degree = len(coefficients) - 1
    top, lower = parity_part(coefficients, degree), parity_part(coefficients, degree - 1)[:-1]
    # Both solvers slow down as values approach 1, nlft-qsp the sooner.
    margin = 1.0 if degree == 0 else 0.999 if degree <= PYQSP_DEGREE else 0.99
    top_height = max(largest_value(top), 1e-9) / margin
    if not lower.any():
        return QSPSequence(encoding, solve_phases(top / top_height)), 1 / top_height
    lower_height = largest_value(lower) / margin
    scale = 1 / (top_height + lower_height)
    phases = solve_phases(top / top_height), solve_phases(lower / lower_height)
    return QSPSequence(encoding, *phases, lower_height * scale), scale
