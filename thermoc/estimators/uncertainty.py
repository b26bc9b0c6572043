"""Error bars from independent units of shots.

Every estimator here is, to first order, its value plus one independent contribution per unit:
the unit's influence. The variance is the sum of their squares, and covariances come for free.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thermoc.estimators.results import Z95, Estimate, Floats
from thermoc_ir import Record, Settings, ThermocError
from thermoc_ir.record import Indices

FEW_UNITS = 30
TOO_FEW_UNITS = 8
NO_SHOTS = "No shot was accepted. Run more attempts."


def checked(record: Record) -> Record:
    if not isinstance(record, Record):
        raise ThermocError(
            f"A Record is needed, not {record!r:.60}. Get one from run() or load_shots()."
        )
    return record


def filter_error(record: Record) -> float | None:
    """The bound on the trace distance from the Gibbs state, for a thermal record."""
    error = record.metadata.get("thermal", {}).get("error")
    return None if error is None else float(error)


def scaled(bound: float | None, factor: float) -> float | None:
    return None if bound is None else bound * factor


@dataclass(frozen=True, eq=False)
class Units:
    """Shot i belongs to unit `ids[i]`, one of `count`. Units are independent of each other."""

    ids: Indices
    count: int
    caveat: str = ""

    @staticmethod
    def single_shots(shots: int, caveat: str = "") -> Units:
        return Units(np.arange(shots), shots, caveat)

    @functools.cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.ids, minlength=self.count)

    @functools.cached_property
    def ends(self) -> Indices:
        """Where each unit ends, once the shots are sorted by unit."""
        return np.cumsum(self.sizes)

    @functools.cached_property
    def shared(self) -> bool:
        """Whether any unit has more than one shot."""
        return bool(self.sizes.max(initial=0) > 1)

    @functools.cached_property
    def effective(self) -> float:
        """The number of equal units that would give the same variance."""
        return len(self.ids) ** 2 / max(float(self.sizes @ self.sizes), 1.0)

    @functools.cached_property
    def note(self) -> str:
        if self.shared and self.effective < TOO_FEW_UNITS:
            return (
                f"The shots come from fewer than {TOO_FEW_UNITS} independent states or settings, "
                "so the error is widened and rough. Use more of them."
            )
        return self.caveat


def independent_units(record: Record, layer: Settings | None, *, given_settings: bool) -> Units:
    """The record's groups, or something finer where that is valid or all that there is.

    An estimator that conditions on the settings of `layer` (`given_settings`) is not affected by
    shots that share one. Shots that share an initial state are always correlated.
    """
    groups = Units(record.groups, len(record.attempts))
    random_state = any(s.role == "state" for s in record.settings.values())
    if np.count_nonzero(groups.sizes) <= 1:
        caveat = (
            "All shots share one initial state, so the error is shot noise only: it leaves out "
            "how the value varies between states."
        ) * (random_state and record.shots > 0)
        if layer is None or given_settings:
            return Units.single_shots(record.shots, caveat)
        return Units(layer.index, len(layer.table), caveat)
    if random_state or not groups.shared:
        return groups
    if layer is None:
        return groups if record.settings else Units.single_shots(record.shots)
    setting = np.zeros(groups.count, dtype=np.int64)
    setting[groups.ids] = layer.index
    one_setting_each = np.array_equal(setting[groups.ids], layer.index)
    return Units.single_shots(record.shots) if given_settings and one_setting_each else groups


def unseen_variance(mean: Any, count: Any) -> Any:
    """What outcomes that `count` shots of +1 or -1 failed to show may add to the mean's variance.

    When all agree, the interval is then the rule of three's. Otherwise it is negligible.
    """
    return (1 + 7 * np.minimum(mean**2, 1)) / (count + 2.0) ** 2


def inverse_freedom(count: Any, squares: Any) -> Any:
    """1 / degrees of freedom, for `count` shots in units whose squared sizes sum to `squares`.

    It fades to 0 for single shots, whose spread follows from their mean.
    """
    return (1 - count / squares) / np.maximum(count**2 / squares - 1, 1)


def standard_error(variance: Any, inverse_dof: Any) -> Any:
    """Widened by Student's t, so that 1.96 errors are a 95% interval however few the units."""
    if not np.any(inverse_dof > 0):
        return np.sqrt(variance)
    from scipy.special import stdtrit

    return np.sqrt(variance) * stdtrit(1 / np.maximum(inverse_dof, 1e-9), 0.975) / Z95


@dataclass(frozen=True, eq=False)
class Linear:
    """An estimate that can still be combined with others from the same units.

    `extra` is variance that the influences do not show. The error is never below `least_error`.
    """

    value: float
    influence: Floats
    shots: int
    extra: float = 0.0
    inverse_dof: float = 0.0
    least_error: float = 0.0
    bias_bound: float | None = None
    note: str = ""

    def times(self, factor: float) -> Linear:
        return replace(
            self,
            value=self.value * factor,
            influence=self.influence * factor,
            extra=self.extra * factor**2,
            least_error=self.least_error * abs(factor),
            bias_bound=scaled(self.bias_bound, abs(factor)),
        )

    def plus(self, other: Linear) -> Linear:
        bounds = (self.bias_bound, other.bias_bound)
        return Linear(
            self.value + other.value,
            self.influence + other.influence,
            max(self.shots, other.shots),
            self.extra + other.extra,
            max(self.inverse_dof, other.inverse_dof),
            math.hypot(self.least_error, other.least_error),
            None if None in bounds else sum(b or 0.0 for b in bounds),
            self.note or other.note,
        )

    def finish(self) -> Estimate:
        seen = float(standard_error(self.influence @ self.influence, self.inverse_dof))
        error = max(math.sqrt(seen**2 + self.extra), self.least_error)
        if math.isnan(self.value):
            return Estimate(math.nan, math.nan, 0, note=self.note)
        return Estimate(
            float(self.value), error, self.shots, bias_bound=self.bias_bound, note=self.note
        )


def totals_by(ids: Indices, values: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(ids, values, count), dtype=np.float64)


def residuals(totals: Floats, sizes: Indices) -> Floats:
    """Each unit's influence on sum(totals) / sum(sizes).

    A unit with a share h of the shots pulls the mean towards itself; dividing by sqrt(1 - h)
    undoes that (Bell and McCaffrey).
    """
    count = float(sizes.sum(dtype=np.float64))
    leverage = np.maximum(1 - sizes / count, 1e-12)
    return np.asarray((totals - totals.sum() / count * sizes) / (count * np.sqrt(leverage)))


def mean_of(values: Floats, units: Units, half_range: float = 1.0) -> Linear:
    """The mean of one number per shot. `half_range` is how far one might lie from the middle."""
    shots = len(values)
    if not shots:
        return Linear(math.nan, np.zeros(units.count), 0, note=NO_SHOTS)
    variance = float(values.var())
    agreement = math.sqrt(max(1 - variance / half_range**2, 0))
    return Linear(
        float(values.mean()),
        residuals(totals_by(units.ids, values, units.count), units.sizes),
        shots,
        half_range**2 * (1.0 if units.effective == 1 else unseen_variance(agreement, shots)),
        inverse_freedom(shots, shots**2 / units.effective),
        math.sqrt(variance / shots) * (units.effective < FEW_UNITS),
        note=units.note,
    )
