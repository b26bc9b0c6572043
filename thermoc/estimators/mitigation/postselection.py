"""Undoing misread post-selections.

A flag that is 1 but read as 0 lets in a shot that should have been rejected. The rejected shots
show what such shots look like. Inverting each flag's readout matrix gives a shot with r raised
flags the weight (-odds)^r, where odds = p / (1 - p) and p is the chance of that misreading. Means
with these weights are those of the shots that really passed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from thermoc.estimators.influences import Floats, source_of
from thermoc.estimators.mitigation.calibration import Calibration
from thermoc.estimators.uncertainty import Linear, Units, mean_of
from thermoc_ir import Record
from thermoc_ir.record import Indices

FLAGS = "_flags"
_NEGLIGIBLE = 1e-5


def _with_rejected(record: Record, rejected: Record, rows: Indices) -> Record:
    """The accepted shots and then these rows of the rejected ones, in the same groups."""
    settings = {}
    for key, layer in record.settings.items():
        other = rejected.settings[key]
        used, index = np.unique(other.index[rows], return_inverse=True)
        settings[key] = replace(
            layer,
            table=np.concatenate([layer.table, other.table[used]]),
            index=np.concatenate([layer.index, len(layer.table) + index]),
        )
    return Record(
        {
            key: np.concatenate([bits, rejected.bits[key][rows]])
            for key, bits in record.bits.items()
        },
        settings,
        np.concatenate([record.groups, rejected.groups[rows]]),
        record.attempts,
        record.metadata,
        {**record.provenance, "source": source_of(record)},
    )


class Reweighting:
    """The shots that a calibrated estimate uses: the first `accepted` of `record` have weight 1.

    The flags are taken to be misread as the calibrated qubits are on average. Where the record
    or the calibration does not allow the correction, `flags` is None and no shot is added.
    """

    def __init__(self, record: Record, calibration: Calibration) -> None:
        self.record, self.calibration, self.accepted = record, calibration, record.shots
        self.flags: int | None = None
        self.weights = np.ones(record.shots)
        self.slopes = np.zeros(record.shots)
        """How each weight changes with the odds."""
        self.odds_gradient = np.zeros(calibration.parameters.size)

        rejected, readout = record.rejected, calibration.mean_readout()
        if rejected is None or FLAGS not in rejected.bits or readout is None or not record.shots:
            return
        (scale, offset), gradients = readout
        missed = (1 - scale + offset) / 2
        odds = missed / (1 - missed)
        self.odds_gradient = (gradients[1] - gradients[0]) / (2 * (1 - missed) ** 2)
        self.flags = rejected.bits[FLAGS].shape[1]

        raised = rejected.bits[FLAGS].sum(axis=1, dtype=np.int64)
        acceptance = record.shots / record.total_attempts
        rows = np.flatnonzero((raised == 1) | (abs(odds) ** raised > _NEGLIGIBLE * acceptance))
        raised = raised[rows]
        # A simulator keeps only a sample of the rejected shots.
        signs = (-1 / float(rejected.provenance.get("keep") or 1)) ** raised
        self.weights = np.append(self.weights, signs * odds**raised)
        self.slopes = np.append(self.slopes, signs * raised * odds ** (raised - 1))
        if len(rows):
            self.record = _with_rejected(record, rejected, rows)

    def log_gain(self) -> tuple[float, Floats]:
        """ln(shots that really passed / summed weights), and its gradient in the calibration."""
        readout = self.calibration.mean_readout()
        if self.flags is None or readout is None:
            return 0.0, np.zeros_like(self.odds_gradient)
        (scale, offset), gradients = readout
        seen = (1 + scale - offset) / 2
        slope = (gradients[0] - gradients[1]) / (2 * seen) - gradients[0] / scale
        return self.flags * float(np.log(seen / scale)), self.flags * slope

    def mean(self, values: Floats, gradient: Floats, units: Units, half_range: float = 1) -> Linear:
        """The mean of one value per shot. `gradient` is that of their sum, at fixed weights."""
        linear = mean_of(values, units, half_range, self.weights)
        if not linear.shots:
            return linear
        gradient = gradient + self.slopes @ (values - linear.value) * self.odds_gradient
        influences = self.calibration.influences(gradient / self.weights.sum())
        return replace(linear, shared=influences)
