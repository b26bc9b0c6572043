"""Thermodynamics from a record of thermal shadows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thermoc.estimators.mitigation.calibration import Calibration, Correction, correction_for
from thermoc.estimators.observables import terms_of
from thermoc.estimators.quantities.sums import pauli_sum
from thermoc.estimators.results import Estimate, Estimates, all_announced, announced
from thermoc.estimators.shots.shadow import Shadow
from thermoc.estimators.uncertainty import (
    FEW_UNITS,
    NO_SHOTS,
    Linear,
    Units,
    checked,
    filter_error,
    independent_units,
    residuals,
    scaled,
    unseen_variance,
)
from thermoc_ir import PauliSum, Record, ThermocError

MAX_SQUARED_TERMS = 1000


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
    extra = unseen_variance(2 * rate - 1, attempts) / (2 * rate) ** 2
    tried = record.attempts.astype(np.float64)
    states = attempts**2 / float(tried @ tried)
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


def _heat_capacity(
    shadow: Shadow, centred: PauliSum, energy: Estimate, correction: Correction | None
) -> Linear:
    """The variance of H, as <(H - E)^2>. That is stationary in E, so E's error drops out."""
    if len(centred) > MAX_SQUARED_TERMS:
        note = f"H has over {MAX_SQUARED_TERMS:,} terms, too many to measure its square."
        return Linear(math.nan, np.zeros(0), 0, note=note)
    square = pauli_sum(shadow, terms_of(centred @ centred), correction)
    # A distribution's variance moves by at most (total variation) x (range)^2.
    bias = scaled(filter_error(shadow.record), (2 * centred.one_norm) ** 2)
    # The mean of the squared estimate of E is too high by that estimate's variance.
    value = square.value + (energy.error**2 if not energy.note else 0.0)
    return replace(square, value=value, bias_bound=bias)


def thermal_quantities(record: Record, *, calibration: Calibration | None = None) -> Estimates:
    """`energy`, `log_z`, `free_energy`, `entropy` (in nats) and `heat_capacity` of a thermal run.

    The heat capacity needs the terms of H @ H to have been measured too.
    """
    h, beta = record_hamiltonian(record), float(_description(record)["beta"])
    shadow = Shadow(record)
    correction = correction_for(calibration, shadow)
    energy = pauli_sum(shadow, terms_of(h), correction)
    log_z = _log_partition(record, shadow.units)
    capacity = energy
    if not math.isnan(energy.value):
        capacity = _heat_capacity(shadow, h - energy.value, energy.finish(), correction)
    infinite = Linear(math.nan, np.zeros(0), 0, note="It is minus infinity at beta = 0.")
    quantities = {
        "energy": energy,
        "log_z": log_z,
        "free_energy": log_z.times(-1 / beta) if beta else infinite,
        "entropy": log_z.plus(energy.times(beta)),
        "heat_capacity": capacity.times(beta**2),
    }
    return all_announced(Estimates((name, item.finish()) for name, item in quantities.items()))
