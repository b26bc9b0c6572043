"""Purity and the overlap of two records, from all pairs of shots.

Tr(rho sigma) = 2^-k sum over Paulis of <P>_rho <P>_sigma. Each product is the mean over the pairs
of independent shots that both measured P, so repeated settings and complete designs need no
special care. Where random settings may have missed P, its term is divided by the chance that they
did not (Horvitz and Thompson), which keeps the sum unbiased.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from thermoc.estimators.mitigation.calibration import UNCOVERED, Calibration, correction_for
from thermoc.estimators.observables import qubit_list
from thermoc.estimators.quantities.cells import Cells, corrected_cells, measured_cells
from thermoc.estimators.results import Estimate, Floats, announced, missing
from thermoc.estimators.shots.shadow import Shadow
from thermoc.estimators.uncertainty import filter_error, scaled, standard_error
from thermoc_ir import Record, ThermocError

MAX_QUBITS = 11
MAX_CALIBRATED_QUBITS = 7


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.maximum(bottom, 1) * (bottom > 0))


class _Side:
    """One record's means of all the Paulis on `qubits`; with `squared`, of their squares."""

    def __init__(
        self,
        shadow: Shadow,
        qubits: tuple[int, ...],
        calibration: Calibration | None,
        squared: bool,
    ) -> None:
        if len(qubits) > (limit := MAX_QUBITS if calibration is None else MAX_CALIBRATED_QUBITS):
            raise ThermocError(
                f"Pairs of shadows are limited to {limit} qubits here, not {len(qubits)}: the "
                "shots needed grow exponentially. Choose fewer qubits, or run an OverlapTest."
            )
        self.shadow, self.qubits, self.squared = shadow, qubits, squared
        self.correction = correction_for(calibration, shadow)
        self.covered = self.correction is None or self.correction.covers(qubits)
        self.units = shadow.units if shadow.covers(qubits) else shadow.draws
        self.sums = np.zeros((4, 4 ** len(qubits)))
        self.gradients: dict[int, Floats] = {}
        for cells in self._cells() if self.covered else ():
            for row, part in zip(self.sums, self._parts(cells), strict=True):
                np.add.at(row, cells.paulis, part)
        self.values, self.counts = self._statistic(self.sums)
        # The variance of one reading, shrunk so that readings that all agree still have some.
        square = np.clip(self.values if squared else self.values**2, 0, 1)
        self.noise = 1 - square * self.sums[0] / (self.sums[0] + 8)

    def _cells(self) -> Iterator[Cells]:
        if self.correction is None:
            yield from measured_cells(self.shadow, self.qubits, self.units)
            return
        for cells, slope in corrected_cells(self.shadow, self.qubits, self.units, self.correction):
            self.gradients[int(cells.paulis[0])] = slope
            yield cells

    def _parts(self, cells: Cells) -> tuple[Floats, ...]:
        """The count and total, then the same over the pairs that are not independent."""
        if self.shadow.units.shared:
            return cells.counts, cells.totals, cells.counts**2, cells.totals**2
        return cells.counts, cells.totals, cells.counts, cells.squares

    def _statistic(self, sums: Floats | list[Floats]) -> tuple[Floats, Floats]:
        counts, totals = sums[0], sums[1]
        if self.squared:
            counts, totals = counts**2 - sums[2], totals**2 - sums[3]
        return _ratio(totals, counts), counts

    def chances(self) -> Floats:
        """Per Pauli, the chance that the random settings give it a value."""
        k, shadow = len(self.qubits), self.shadow
        if not shadow.random:
            return np.ones(4**k)
        columns = shadow.columns(self.qubits)[::-1]
        supports = [[c for i, c in enumerate(columns) if s >> i & 1] for s in range(1, 1 << k)]
        log_miss = np.log1p([-shadow.probability(support) for support in supports])
        drawn = shadow.settings_drawn
        chance = -np.expm1(log_miss * drawn.sum())
        if self.squared:  # a pair needs more than one lone unit
            lone = drawn if shadow.units.shared else drawn[shadow.draws.sizes == 1]
            for size, count in zip(*np.unique(lone, return_counts=True), strict=True):
                chance += (
                    count * np.expm1(log_miss * size) * np.exp(log_miss * (drawn.sum() - size))
                )
        x, z = np.ogrid[: 1 << k, : 1 << k]
        return np.asarray(np.append(1.0, np.maximum(chance, 1e-30))[(x | z).ravel()])

    def variance(self, weights: Floats) -> float:
        """Of weights . values, by leaving out one unit at a time. Few units widen it."""
        shifts = np.zeros(self.units.count)
        for cells in self._cells():
            parts = zip(self.sums, self._parts(cells), strict=True)
            without = self._statistic([row[cells.paulis] - part for row, part in parts])[0]
            change = weights[cells.paulis] * (without - self.values[cells.paulis])
            np.add.at(shifts, cells.units, change)
        shifts = shifts[self.units.sizes > 0]
        inverse_dof = self.units.shared / max(self.units.effective - 1, 1)
        return float(standard_error(shifts.var() * (len(shifts) - 1), inverse_dof)) ** 2

    def gradient(self, weights: Floats) -> Floats:
        slopes = weights * (2 * _ratio(self.sums[1], self.sums[0]) if self.squared else 1)
        zero = np.zeros(self.correction.size if self.correction else 0)
        return sum((slopes[key] * slope for key, slope in self.gradients.items()), zero)


def _trace(sides: list[_Side]) -> Estimate:
    """From one side of squares, or two of means."""
    first, last = sides[0], sides[-1]
    if not all(side.covered for side in sides):
        return missing(UNCOVERED)
    pairs = first.counts / 2 if first.squared else first.counts * last.counts
    unseen = pairs == 0
    unseen[0] = False
    chances = first.chances()
    if not first.squared and first.shadow.layer != last.shadow.layer:
        chances = chances * last.chances()
    by_design = any((s.counts[1:] == 0).any() and not s.shadow.random for s in sides)
    # A gap that random draws would not have left means that the settings were no such draws.
    if by_design or not pairs.any() or (1 - chances[unseen] < 1e-12).any():
        return missing(
            f"No pair of independent shots measured {unseen.sum():,} of the Paulis on these "
            "qubits. Take more shots, from several initial states, in bases that cover them. If "
            "a table's bases were drawn at random, load it with the ensemble 'pauli'."
        )
    weights = 0.5 ** len(first.qubits) / chances
    slopes = [weights] if first.squared else [weights * last.values, weights * first.values]

    # The jackknife counts the part of the noise that is a product of two shots' noise twice.
    product_noise = float(weights**2 @ _ratio(first.noise * last.noise, pairs))
    jackknife = sum(side.variance(slope) for side, slope in zip(sides, slopes, strict=True))
    # Which Paulis are seen is luck too, even if no one unit decides it. And a few of them can
    # carry most of the sum, so the settings may have missed them all.
    luck = weights**2 * (1 - chances)
    terms = first.values if first.squared else first.values * last.values
    missed = max(luck @ terms**2, luck[unseen].max(initial=0))
    variance = max(jackknife - product_noise, product_noise, missed)
    if first.correction:
        gradients = [side.gradient(slope) for side, slope in zip(sides, slopes, strict=True)]
        variance += first.correction.variance(np.sum(gradients, axis=0))
    errors = [e for side in sides if (e := filter_error(side.shadow.record)) is not None]
    return Estimate(
        float(weights[0] + slopes[0] @ first.values),
        math.sqrt(variance),
        sum(side.shadow.record.shots for side in sides),
        bias_bound=scaled(sum(errors) if errors else None, 2 / len(sides)),
        note=first.units.note or last.units.note,
    )


def _subsystem(shadow: Shadow, qubits: Iterable[int] | None) -> tuple[int, ...]:
    return qubit_list(shadow.layer.qubits if qubits is None else qubits)


def _purity(shadow: Shadow, qubits: Iterable[int] | None, noise: Calibration | None) -> Estimate:
    return _trace([_Side(shadow, _subsystem(shadow, qubits), noise, squared=True)])


def purity(
    record: Record,
    qubits: Iterable[int] | None = None,
    *,
    calibration: Calibration | None = None,
    key: str | None = None,
) -> Estimate:
    """Tr(rho^2) on `qubits`, by default all that were measured. It is not clipped to [0, 1]."""
    return announced(_purity(Shadow(record, key), qubits, calibration))


def entropy_from(trace: Estimate) -> Estimate:
    """The Renyi-2 entropy that a purity gives."""
    if math.isnan(trace.value):
        return trace
    if trace.value <= 0:
        return missing(f"The purity came out as {trace}, which has no logarithm. Take more shots.")
    rough = "The purity is within three errors of 0, so its logarithm is rough. Take more shots."
    bound = trace.bias_bound
    if bound is not None:
        bound = -math.log1p(-bound / trace.value) if bound < trace.value else math.inf
    return Estimate(
        -math.log(trace.value),
        trace.error / trace.value,
        trace.shots,
        bias_bound=bound,
        note=rough if 3 * trace.error > trace.value else trace.note,
    )


def renyi2_entropy(
    record: Record,
    qubits: Iterable[int] | None = None,
    *,
    calibration: Calibration | None = None,
    key: str | None = None,
) -> Estimate:
    """-ln Tr(rho^2), in nats. The logarithm biases it upwards by about half the squared error."""
    return announced(entropy_from(_purity(Shadow(record, key), qubits, calibration)))


def _half(record: Record, second: bool) -> Record:
    """The shots of the first or the second half of the groups."""
    position = record.groups if len(record.attempts) > 1 else np.arange(record.shots)
    kept = (2 * position > position.max(initial=0)) == second
    return replace(
        record,
        bits={key: bits[kept] for key, bits in record.bits.items()},
        settings={key: replace(s, index=s.index[kept]) for key, s in record.settings.items()},
        groups=record.groups[kept],
    )


def overlap(
    a: Record,
    b: Record,
    qubits: Iterable[int] | None = None,
    *,
    calibration: Calibration | None = None,
    key: str | None = None,
) -> Estimate:
    """Tr(rho_a rho_b) on `qubits`, by default all. The records' ensembles may differ."""
    shadows = [Shadow(a, key), Shadow(b, key)]
    if a == b:
        return announced(_purity(shadows[0], qubits, calibration))
    if qubits is None and set(shadows[0].layer.qubits) != set(shadows[1].layer.qubits):
        raise ThermocError("The two records measured different qubits. Say which to compare.")
    chosen = _subsystem(shadows[0], qubits)
    note = ""
    if (seed := a.provenance.get("seed")) is not None and seed == b.provenance.get("seed"):
        shadows = [Shadow(_half(a, False), key), Shadow(_half(b, True), key)]
        note = (
            "Both runs had the same seed, so their shots are not independent, and a different "
            "half of each was used. Give them different seeds."
        )
    trace = _trace([_Side(shadow, chosen, calibration, squared=False) for shadow in shadows])
    return announced(replace(trace, note=trace.note or note))
