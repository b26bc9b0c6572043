"""Planning the thermal filter: a QSP sequence close to scale * exp(-beta (H - L) / 2).

If a polynomial P is within d of that function f on the spectrum, the pooled output is within
d / sqrt(Tr f^2 / 2^n) of the Gibbs state in trace distance: that ratio bounds the sine of the angle
between the two purifications. So a uniform fit and a lower bound on Z give the guarantee.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace

from thermoc.algorithms import filter_fit, spectrum
from thermoc.algorithms.phases import polynomial_sequence
from thermoc_ir.descriptions import FilterDescription, Sector
from thermoc_ir.errors import ThermocError, real_number, whole_number
from thermoc_ir.ops import BlockEncoding, QSPSequence
from thermoc_ir.pauli import Hamiltonian, PauliSum, as_hamiltonian
from thermoc_ir.traces import mean_square

OBJECTIVES = {"depth": 0, "amplified": 1, "gates": 2}
"""Each objective minimises degree / scale^power."""

_LEAST_SCALE = 0.1
_FINEST_FIT = 1e-11  # what phases in double precision can hold


@dataclass(frozen=True, repr=False)
class ThermalFilter:
    """`sequence` applies `scale * exp(-beta (H - lower_bound) / 2)`, up to the fit.

    `error` is the proved bound on the trace distance from the Gibbs state, and `bound_method`
    says where `lower_bound` came from: `lanczos`, `cluster`, `one-norm` or `user`.
    """

    hamiltonian: PauliSum
    beta: float
    sequence: QSPSequence
    scale: float
    lower_bound: float
    bound_method: str
    error: float
    _log_z_floor: float
    sector: Sector = ()

    @property
    def degree(self) -> int:
        """The number of block-encoding calls."""
        return self.sequence.degree

    @property
    def log_z_offset(self) -> float:
        """ln Z = ln(acceptance) + this."""
        assert self.sequence.description is not None
        return self.sequence.description.log_z_offset

    @property
    def least_acceptance(self) -> float:
        """The acceptance that the lower bound on Z guarantees, or expects where `error` is 1."""
        return _least_acceptance(self._log_z_floor - self.log_z_offset, self.error)

    @property
    def acceptance(self) -> float:
        """A stochastic trace estimate, or `least_acceptance` where H is too large for one."""
        h, encoding, series = self.hamiltonian, self.sequence.encoding, self.sequence.polynomial()
        estimate = mean_square(h, encoding.shift, encoding.alpha, tuple(series), self.sector)
        return self.least_acceptance if estimate is None else min(estimate, 1.0)

    def __repr__(self) -> str:
        return (
            f"<ThermalFilter beta={self.beta:g} degree={self.degree} scale={self.scale:.3g} "
            f"error<={self.error:.2g} lower_bound={self.lower_bound:.6g} ({self.bound_method})>"
        )


def _least_acceptance(log_ideal: float, error: float) -> float:
    return min(math.exp(log_ideal) * ((1 - error) ** 2 if error < 1 else 1), 1.0)


def _checked_bound(h: PauliSum, bounds: spectrum.Bounds, value: float) -> float:
    if real_number("lower_bound", value) > bounds.reached + 1e-5 * h.one_norm:
        raise ThermocError(
            f"lower_bound is {value:g}, but H has a state of energy {bounds.reached:.9g}. "
            "Lower it, or leave it out."
        )
    return min(max(value, h.constant - h.one_norm), bounds.reached)


def _fit(
    decay: filter_fit.Decay, tolerance: float, degree: int | None, objective: str
) -> filter_fit.Fit:
    if degree is not None:
        fit = filter_fit.fit_within(decay, degree, tolerance)
        return fit or filter_fit.closest_fit(decay, degree)
    # By Bernstein's inequality, a slope of `rate` at `low` takes at least this degree.
    slope_degree = _LEAST_SCALE * decay.rate * math.sqrt(1 - decay.low**2)
    feasible = max(4 * slope_degree, math.sqrt(decay.rate)) <= filter_fit.MAX_DEGREE
    fit = filter_fit.least_degree(decay, tolerance, 1 / _LEAST_SCALE) if feasible else None
    if fit is None:
        raise ThermocError(
            f"This filter needs a degree above {filter_fit.MAX_DEGREE}, because beta times the "
            f"one-norm is {2 * decay.rate:.3g}. Lower beta, or allow a larger error."
        )
    power = OBJECTIVES[objective]
    return filter_fit.cheapest(decay, tolerance, fit, power) if power else fit


def thermal_filter(
    hamiltonian: Hamiltonian,
    beta: float,
    *,
    error: float = 0.01,
    degree: int | None = None,
    objective: str = "gates",
    lower_bound: float | None = None,
) -> ThermalFilter:
    """Plan the filter whose output is within `error` of the Gibbs state in trace distance.

    A higher degree is accepted more often. `objective` picks the fewest `gates` per accepted shot,
    the same once `amplified`, or the least `depth` that keeps a scale of 0.1. A given `degree`
    overrides that; if it cannot meet `error`, a warning gives the bound that it does meet.
    """
    h = as_hamiltonian(hamiltonian)
    beta = real_number("beta", beta, 0)
    if not 0 < real_number("error", error) < 1:
        raise ThermocError(f"error is a trace distance: it must be between 0 and 1, not {error:g}.")
    if degree is not None and whole_number("degree", degree) > filter_fit.MAX_DEGREE:
        raise ThermocError(f"degree must be at most {filter_fit.MAX_DEGREE}, not {degree}.")
    if objective not in OBJECTIVES:
        raise ThermocError(f"objective must be one of {', '.join(OBJECTIVES)}, not {objective!r}.")
    if beta * (h.one_norm + abs(h.constant)) > 1e12:
        raise ThermocError(f"beta = {beta:g} is beyond double precision for this H. Lower it.")

    bounds = spectrum.spectral_bounds(h)
    lower = bounds.lower if lower_bound is None else _checked_bound(h, bounds, lower_bound)
    encoding = BlockEncoding(h)
    low, high = ((energy - encoding.shift) / encoding.alpha for energy in (lower, bounds.upper))
    log_z = spectrum.log_z_lower_bound(h, beta)
    typical = math.exp((log_z + beta * lower - h.num_qubits * math.log(2)) / 2)
    spread = math.hypot(*(c for c, pauli in h.items() if pauli)) / encoding.alpha or 1.0
    # The most that a doubly degenerate ground state can hold of the Gibbs state.
    ground = math.exp(min(math.log(2) - beta * bounds.lower - log_z, 0)) * (lower == bounds.lower)
    decay = filter_fit.Decay(beta * h.one_norm / 2, max(low, -1.0), min(high, 1.0), spread, ground)

    tolerance = max(0.999 * error * typical, _FINEST_FIT)
    # Past double precision the filter only serves for costing, so the search is kept short.
    fit = _fit(decay, tolerance, degree, "depth" if tolerance == _FINEST_FIT else objective)
    sequence, scale = polynomial_sequence(encoding, fit.coefficients)
    deviation = decay.deviation(sequence.polynomial() / scale)
    proved = deviation / typical if deviation < typical else 1.0
    if proved > error:
        reason = (
            "that would take a finer fit than double precision holds, so use it for costing only"
            if degree is None or tolerance == _FINEST_FIT
            else "raise the degree, or leave it out"
        )
        warnings.warn(
            f"The degree-{fit.degree} filter only guarantees a trace distance of {proved:.2g}, "
            f"not {error:g}; {reason}.",
            stacklevel=2,
        )
    method = bounds.method if lower_bound is None else "user"
    lower = float(lower)
    known = FilterDescription(h, beta, scale, lower, float(bounds.upper), method, 0.0, proved, None)
    least = _least_acceptance(log_z - known.log_z_offset, proved)
    known = replace(known, deviation=sequence.deviation(known), least_acceptance=least)
    sequence = replace(sequence, description=known)
    return ThermalFilter(h, beta, sequence, scale, lower, method, proved, log_z)
