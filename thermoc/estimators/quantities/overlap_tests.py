"""Reading the records of overlap circuits."""

from __future__ import annotations

import numpy as np

from thermoc.estimators.results import Estimate, announced
from thermoc.estimators.uncertainty import checked, independent_units, mean_of
from thermoc_ir import Record, ThermocError


def measured_overlap(record: Record, key: str = "overlap") -> Estimate:
    """What the `OverlapTest` with this key measures: a trace, an overlap or its square."""
    kinds = checked(record).metadata.get("overlaps", {})
    if key not in kinds or key not in record.bits:
        raise ThermocError(
            f"The record has no overlap test {key!r:.40}. "
            + (f"Its tests are {', '.join(map(repr, kinds))}." if kinds else "Run an OverlapTest.")
        )
    bits = record.bits[key]
    units = independent_units(record, None, given_settings=True)
    if kinds[key] == "uncompute":
        return announced(mean_of(np.where(bits.any(axis=1), 0.0, 1.0), units, 0.5).finish())
    if kinds[key] == "destructive":
        bits = np.bitwise_and(*np.hsplit(bits, 2))
    return announced(mean_of(1.0 - 2.0 * np.bitwise_xor.reduce(bits, axis=1), units).finish())
