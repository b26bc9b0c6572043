"""The two estimators of a sum of Paulis.

`matched` averages each Pauli over the shots that measured it. `inverse` is the textbook shadow,
the mean of inverted snapshots, which divides by the expected number of such shots instead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermoc.estimators.mitigation.calibration import UNCOVERED, Correction
from thermoc.estimators.observables import Terms
from thermoc.estimators.results import Floats
from thermoc.estimators.shots import bitsets
from thermoc.estimators.shots.shadow import Shadow
from thermoc.estimators.uncertainty import (
    FEW_UNITS,
    NO_SHOTS,
    Linear,
    Units,
    filter_error,
    inverse_freedom,
    mean_of,
    residuals,
    scaled,
    unseen_variance,
)
from thermoc_ir.pauli import Pauli

UNMEASURED = "No shot measured it. Take more shots, or bases that cover it (grouped_bases)."

_CACHE_WORDS = 1 << 15
_NOTHING = np.zeros(0)


class Tally(NamedTuple):
    """Per Pauli, the rows of `bitsets.tally`; then the number of shots that measured any."""

    counts: Floats
    means: Floats
    variances: Floats
    squares: Floats
    shots: int
    calibration_variance: float = 0.0

    @property
    def inverse_dof(self) -> Floats:
        return np.asarray(inverse_freedom(self.counts, np.maximum(self.squares, 1)))

    @property
    def hidden_variances(self) -> Floats:
        """What the scatter between units cannot show. One unit, or none, shows nothing."""
        lone = self.counts**2 == self.squares
        return np.where(lone, 1.0, unseen_variance(self.means, self.counts))


def tally(
    shadow: Shadow,
    paulis: Sequence[Pauli],
    units: Units,
    weights: Floats = _NOTHING,
    out: Floats = _NOTHING,
    raw: bool = False,
) -> Tally:
    """`bitsets.tally`, a few Paulis at a time. `units` are the shadow's, or single shots."""
    words = -(-len(units.ids) // 64)
    ids = shadow.sorted_units if units is shadow.units else np.arange(len(units.ids))
    ids = ids if units.shared or len(out) else ids[:0]
    # Few Paulis keep their bit sets in the cache; many share one pass over a long list of units.
    step = max(_CACHE_WORDS // max(words, 1), 32 if units.count > _CACHE_WORDS else 1)
    parts, used = [np.zeros((4, 0))], np.zeros(words, dtype=np.uint64)
    for start in range(0, len(paulis), step):
        matched, odd = shadow.masks(paulis[start : start + step])
        parts.append(bitsets.tally(matched, odd, ids, units.ends, weights[start:], out, raw))
        used |= np.bitwise_or.reduce(matched, axis=0)
    counts, means, variances, squares = np.hstack(parts)
    return Tally(counts, means, variances, squares, int(np.bitwise_count(used).sum()))


def plain_tally(
    shadow: Shadow,
    paulis: Sequence[Pauli],
    units: Units,
    weights: Floats,
    out: Floats,
    raw: bool,
    correction: Correction | None,
) -> Tally:
    """The same as `tally`, reading by reading. Only this one can correct the readings."""
    table = np.zeros((4, len(paulis)))
    used = np.zeros(len(units.ids), dtype=np.bool_)
    gradient = np.zeros(correction.size if correction else 0)
    for t, pauli in enumerate(paulis):
        readings = shadow.readings(pauli)
        if not (count := len(readings.shots)):
            continue
        used[readings.shots] = True
        values, slope = correction.apply(readings) if correction else (shadow.values(readings), 0)
        gradient += slope * weights[t] / (1 if raw else count)
        ids = units.ids[readings.shots]
        starts = np.flatnonzero(np.diff(ids, prepend=-1))
        totals, sizes = np.add.reduceat(values, starts), np.diff(starts, append=count)
        influence = residuals(totals, sizes) * (len(sizes) > 1)
        out[ids[starts]] += weights[t] * (totals if raw else influence)
        table[:, t] = count, values.mean(), influence @ influence, sizes @ sizes
    counts, means, variances, squares = table
    uncertainty = correction.variance(gradient) if correction else 0.0
    return Tally(counts, means, variances, squares, int(used.sum()), uncertainty)


def _accumulate(
    shadow: Shadow,
    terms: Terms,
    units: Units,
    weights: Floats,
    raw: bool,
    correction: Correction | None,
) -> tuple[Tally, Floats]:
    out = np.zeros(units.count)
    if correction:
        return plain_tally(shadow, terms.paulis, units, weights, out, raw, correction), out
    return tally(shadow, terms.paulis, units, weights, out, raw), out


def _matched(shadow: Shadow, terms: Terms, correction: Correction | None) -> tuple[Linear, Tally]:
    weights = np.array(terms.coefficients)
    seen, influence = _accumulate(shadow, terms, shadow.units, weights, False, correction)
    shares = weights**2 * seen.variances
    inverse_dof = float(shares @ seen.inverse_dof / (shares.sum() or 1))
    least = 0.0
    if inverse_dof > 1 / FEW_UNITS:
        # A few units can agree by chance, but the error is never below the shot noise.
        shots = Units.single_shots(shadow.record.shots)
        least = float(
            np.linalg.norm(_accumulate(shadow, terms, shots, weights, False, correction)[1])
        )
    hidden = float(weights**2 @ seen.hidden_variances)
    value = float(weights @ seen.means)
    return Linear(value, influence, 0, hidden, inverse_dof, least, note=shadow.units.note), seen


def _inverse(shadow: Shadow, terms: Terms, correction: Correction | None) -> tuple[Linear, Tally]:
    chances = [shadow.probability(shadow.columns(q for q, _ in p)) for p in terms.paulis]
    weights = np.array(terms.coefficients) / np.maximum(chances, 1e-100)
    shots = shadow.record.shots
    singles = Units.single_shots(shots)
    seen, values = _accumulate(shadow, terms, singles, weights, True, correction)
    if not correction:
        values[shadow.order] = values.copy()
    # One more shot could add a term's whole weight, but rare terms hold only their coefficients.
    rarest = np.argsort(chances)
    held = np.cumsum(abs(np.array(terms.coefficients))[rarest])
    largest = np.minimum(abs(weights[rarest]), shots * held).max()
    linear = mean_of(values, shadow.draws, float(largest) / 2)
    return linear, seen._replace(
        calibration_variance=seen.calibration_variance / max(shots, 1) ** 2
    )


def pauli_sum(
    shadow: Shadow, terms: Terms, correction: Correction | None, inverse: bool = False
) -> Linear:
    """The expectation of `terms`. Fixed bases have no channel to invert, so they are matched."""
    bias = scaled(filter_error(shadow.record), 2 * terms.one_norm)
    nothing = Linear(math.nan, np.zeros(shadow.units.count), 0)
    if not terms.paulis:
        return replace(nothing, value=terms.constant, bias_bound=bias)
    if correction and not correction.covers({q for p in terms.paulis for q, _ in p}):
        return replace(nothing, note=UNCOVERED)
    inverse = inverse and shadow.random
    linear, seen = (_inverse if inverse else _matched)(shadow, terms, correction)
    if not seen.shots:
        return replace(nothing, note=UNMEASURED if shadow.record.shots else NO_SHOTS)
    note = linear.note
    if len(left_out := abs(np.array(terms.coefficients)[seen.counts == 0])):
        note = f"No shot measured {len(left_out):,} of its {len(terms.paulis):,} Paulis"
        if not shadow.random:
            return replace(nothing, note=f"{note}. Use bases that cover them (grouped_bases).")
        if not inverse:
            bias = (bias or 0.0) + float(left_out.sum())
            note += f"; leaving them out may shift the value by up to {left_out.sum():.2g}"
        note += ". Take more shots, or bases that cover them (grouped_bases)."
    return replace(
        linear,
        value=linear.value + terms.constant,
        shots=seen.shots,
        extra=linear.extra + seen.calibration_variance,
        bias_bound=bias,
        note=note,
    )
