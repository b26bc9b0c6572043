"""Expectation values of Paulis and of their sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermoc.estimators.mitigation.calibration import Calibration, correction_for
from thermoc.estimators.observables import Observables, Terms, labelled
from thermoc.estimators.quantities.sums import UNMEASURED, pauli_sum, tally
from thermoc.estimators.results import Estimate, Estimates, all_announced, missing
from thermoc.estimators.schemes.planning import batch_count
from thermoc.estimators.shots.shadow import Shadow
from thermoc.estimators.uncertainty import FEW_UNITS, Linear, filter_error, scaled, standard_error
from thermoc_ir import Record, ThermocError
from thermoc_ir.errors import whole_number

METHODS = ("matched", "mean", "median-of-means")
_HITS_PER_BATCH = 20


def _single_paulis(shadow: Shadow, observables: Sequence[Terms]) -> list[Estimate]:
    """What `pauli_sum` gives, for many one-term observables at once."""
    seen = tally(shadow, [terms.paulis[0] for terms in observables], shadow.units)
    errors = np.sqrt(standard_error(seen.variances, seen.inverse_dof) ** 2 + seen.hidden_variances)
    shot_noise = np.sqrt((1 - seen.means**2) / np.maximum(seen.counts - 1, 1))
    errors = np.maximum(errors, shot_noise * (seen.inverse_dof > 1 / FEW_UNITS))
    bias = scaled(filter_error(shadow.record), 2)
    rows = zip(observables, seen.means.tolist(), errors.tolist(), seen.counts, strict=True)
    return [
        Estimate(
            terms.constant + terms.coefficients[0] * mean,
            terms.one_norm * error,
            int(count),
            bias_bound=scaled(bias, terms.one_norm),
            note=shadow.units.note,
        )
        if count
        else missing(UNMEASURED)
        for terms, mean, error, count in rows
    ]


def _median_of_means(shadow: Shadow, mean: Linear, batches: int) -> Estimate:
    """The median over batches of whole units, each of which has enough shots to say something."""
    units = shadow.draws if shadow.random else shadow.units
    occupied = np.flatnonzero(units.sizes)
    repeats = len(units.ids) / max(shadow.settings_drawn.sum(), 1) if shadow.random else 1
    batches = min(batches, len(occupied), int(mean.shots / max(repeats, 1)) // _HITS_PER_BATCH)
    estimate = mean.finish()
    if batches < 3:
        return estimate
    if not shadow.random:  # chosen bases come in an order, which batches must not follow
        occupied = np.random.default_rng(0).permutation(occupied)
    shares = units.sizes / len(units.ids)
    shifts = mean.influence * np.sqrt(1 - shares)
    median = np.median(
        [shifts[b].sum() / shares[b].sum() for b in np.array_split(occupied, batches)]
    )
    # The variance of the median of K normal values, relative to their mean's, to within 3%.
    loss = math.pi / 2 * batches / (batches + (0.5 if batches % 2 else 1.3))
    return replace(estimate, value=mean.value + float(median), error=estimate.error * loss**0.5)


def estimate(
    record: Record,
    observables: Observables,
    *,
    method: str = "matched",
    batches: int | None = None,
    calibration: Calibration | None = None,
    key: str | None = None,
) -> Estimates:
    """Expectation values of a label or a PauliSum, a list of them, or a mapping of names to them.

    `matched` averages each Pauli over the shots that measured it. `mean` and `median-of-means`
    (over `batches`) are the textbook shadow estimators, which have more variance. `key` chooses
    among several random measurements.
    """
    if method not in METHODS:
        raise ThermocError(f"Unknown method {method!r:.40}. Choose from {', '.join(METHODS)}.")
    if batches is not None and method != "median-of-means":
        raise ThermocError("batches applies only to the method 'median-of-means'. Choose that.")
    shadow = Shadow(record, key)
    correction = correction_for(calibration, shadow)
    items = labelled(observables)
    batches = batch_count(len(items)) if batches is None else whole_number("batches", batches, 1)

    results: dict[int, Estimate] = {}
    if method == "matched" and correction is None and record.shots:
        singles = {i: terms for i, (_, terms) in enumerate(items) if len(terms.paulis) == 1}
        results = dict(zip(singles, _single_paulis(shadow, list(singles.values())), strict=True))
    for i, (_, terms) in enumerate(items):
        if i not in results:
            mean = pauli_sum(shadow, terms, correction, inverse=method != "matched")
            median = method == "median-of-means"
            results[i] = _median_of_means(shadow, mean, batches) if median else mean.finish()
    return all_announced(Estimates((label, results[i]) for i, (label, _) in enumerate(items)))
