"""Expectation values of Paulis and of their sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermoc.estimators import bitsets
from thermoc.estimators.observables import Observables, Terms, labelled
from thermoc.estimators.results import Estimate, Estimates, Floats, all_announced, missing
from thermoc.estimators.shadow import Shadow
from thermoc.estimators.uncertainty import (
    FEW_UNITS,
    NO_SHOTS,
    Linear,
    Units,
    filter_error,
    inverse_freedom,
    scaled,
    standard_error,
    unseen_variance,
)
from thermoc_ir import Record
from thermoc_ir.pauli import Pauli, pauli_label

_CHUNK_WORDS = 1 << 15
_NOTHING = np.zeros(0)
_UNMEASURED = "No shot measured it. Take more shots, or bases that cover it (grouped_bases)."


def _tally(
    shadow: Shadow,
    paulis: Sequence[Pauli],
    units: Units,
    weights: Floats = _NOTHING,
    influence: Floats = _NOTHING,
) -> tuple[Floats, Floats]:
    """`bitsets.tally` in chunks that fit the cache, and the shots that measured any Pauli."""
    words = -(-len(units.ids) // 64)
    step = max(_CHUNK_WORDS // max(words, 1), 1)
    walk = units.shared or len(influence)
    ids = units.ids[shadow.order] if walk else units.ids[:0].copy()
    ends = np.cumsum(units.sizes)
    parts, used = [np.zeros((4, 0))], np.zeros(words, dtype=np.uint64)
    for start in range(0, len(paulis), step):
        matched, odd = shadow.masks(paulis[start : start + step])
        parts.append(bitsets.tally(matched, odd, ids, ends, weights[start:], influence))
        used |= np.bitwise_or.reduce(matched, axis=0)
    return np.hstack(parts), int(np.bitwise_count(used).sum())


def _hidden_variance(counts, means, squares):
    """Per Pauli, what the scatter between units cannot show. One unit or none shows nothing."""
    return np.where(counts**2 == squares, 1.0, unseen_variance(means, counts))


def matched_sum(shadow: Shadow, terms: Terms) -> Linear:
    units = shadow.units
    weights, influence = np.array(terms.coefficients, dtype=float), np.zeros(units.count)
    (counts, means, variances, squares), shots = _tally(
        shadow, terms.paulis, units, weights, influence
    )
    shares = weights**2 * variances
    inverse_dof = shares @ inverse_freedom(counts, np.maximum(squares, 1)) / (shares.sum() or 1)
    value, note = terms.constant + weights @ means, units.note
    if len(unmeasured := np.flatnonzero(counts == 0)):
        note = f"No shot measured {len(unmeasured)} of its terms."
        if not (shots and shadow.random):
            value = math.nan
    return Linear(
        value,
        influence,
        shots,
        weights**2 @ _hidden_variance(counts, means, squares),
        inverse_dof,
        bias_bound=scaled(filter_error(shadow.record), 2 * terms.one_norm),
        note=note,
    )


def _single_paulis(shadow: Shadow, observables: Sequence[Terms]) -> list[Estimate]:
    """`matched_sum` for many one-term observables at once."""
    units = shadow.units
    counts, means, variances, squares = _tally(shadow, [t.paulis[0] for t in observables], units)[0]
    seen = standard_error(variances, inverse_freedom(counts, np.maximum(squares, 1)))
    errors = np.sqrt(seen**2 + _hidden_variance(counts, means, squares))
    bias = scaled(filter_error(shadow.record), 2)
    unmeasured = missing(_UNMEASURED if len(units.ids) else NO_SHOTS)
    return [
        Estimate(
            terms.constant + (c := terms.coefficients[0]) * mean,
            abs(c) * error,
            int(count),
            bias_bound=scaled(bias, abs(c)),
            note=units.note,
        )
        if count
        else unmeasured
        for terms, mean, error, count in zip(
            observables, means.tolist(), errors.tolist(), counts.tolist(), strict=True
        )
    ]


def estimate(record: Record, observables: Observables, *, key: str | None = None) -> Estimates:
    """Expectation values."""
    shadow = Shadow(record, key)
    items = labelled(observables)
    singles = iter(_single_paulis(shadow, [t for _, t in items if len(t.paulis) == 1]))
    return all_announced(
        Estimates(
            (label, next(singles) if len(t.paulis) == 1 else matched_sum(shadow, t).finish())
            for label, t in items
        )
    )
