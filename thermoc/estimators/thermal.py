"""Thermodynamics from a record of thermal shadows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from thermoc.estimators.results import Estimate, announced
from thermoc.estimators.uncertainty import (
    FEW_UNITS,
    NO_SHOTS,
    Linear,
    Units,
    checked,
    filter_error,
    independent_units,
    residuals,
    unseen_variance,
)
from thermoc_ir import PauliSum, Record, ThermocError


def _description(record: Record) -> Mapping[str, Any]:
    if "thermal" not in checked(record).metadata:
        raise ThermocError(
            "This record is not of a thermal run. Run a program from thermal_shadow_program()."
        )
    description: Mapping[str, Any] = record.metadata["thermal"]
    return description


def record_hamiltonian(record: Record) -> PauliSum:
    data = _description(record)["hamiltonian"]
    return PauliSum(data["terms"], data["num_qubits"])


def _log_partition(record: Record, units: Units) -> Linear:
    offset = _description(record).get("log_z_offset")
    influence = np.zeros(units.count)
    if offset is None:
        note = "Amplification changes the acceptance, so it gives no ln Z. Run without it."
        return Linear(math.nan, influence, 0, note=note)
    if not record.shots:
        return Linear(math.nan, influence, 0, note=NO_SHOTS)
    attempts = record.total_attempts
    rate = record.shots / attempts
    binomial = (1 - rate) / record.shots
    extra = rate * unseen_variance(2 * rate - 1, attempts) / (2 * rate) ** 2
    tried = record.attempts.astype(np.float64)
    states = attempts**2 / (tried @ tried)
    if units.ids is record.groups:
        influence = residuals(record.accepted.astype(np.float64), record.attempts) / rate
    else:
        extra += binomial
    error = filter_error(record)
    return Linear(
        math.log(rate) + offset,
        influence,
        record.shots,
        extra,
        1 / max(min(states, units.effective) - 1, 1) * units.shared,
        math.sqrt(binomial) * (states < FEW_UNITS),
        None if error is None else 2 * error,
        units.note,
    )


def log_partition(record: Record) -> Estimate:
    """ln Z, from the rate at which a thermal run's shots were accepted."""
    units = independent_units(checked(record), None, given_settings=True)
    return announced(_log_partition(record, units).finish())
