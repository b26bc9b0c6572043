"""The gradient of the relative entropy. Its hard half is the machine's own expectation values."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermoc.algorithms.boltzmann.machine import BoltzmannMachine, filter_objective
from thermoc.algorithms.boltzmann.targets import pauli_traces
from thermoc.algorithms.optimisers import Vector
from thermoc.algorithms.thermal_filter import thermal_filter
from thermoc.algorithms.thermal_shadows import thermal_shadow_program
from thermoc.estimators import estimate, grouped_bases
from thermoc.exact import exact_gibbs
from thermoc.execution.runner import run
from thermoc_backends.backend import Backend
from thermoc_ir import PauliSum
from thermoc_ir.gates import Matrix
from thermoc_ir.stabilizers import random_groups
from thermoc_ir.thermal import thermal_state

_MAX_TRACKED_QUBITS = 8

Measured = tuple[Vector, dict[str, float]]
"""A value per term, NaN where it went unmeasured, and figures for the history."""


def pooled_expectations(vectors: Matrix, terms: Sequence[str]) -> Vector:
    """Means over the rows, weighted by their squared norms as a device would pool them."""
    n, conjugates = vectors.shape[1].bit_length() - 1, vectors.conj()
    traces = pauli_traces(
        terms, n, np.arange(1 << n), lambda at: np.einsum("sj,sj->j", vectors, conjugates[:, at])
    )
    return np.asarray(traces / np.vdot(vectors, vectors).real)


@dataclass(frozen=True)
class PureStates:
    """Expectation values read off simulated thermal pure states, without shot noise."""

    terms: Sequence[str]
    filter_options: dict[str, Any]
    backend: Backend
    states: int

    def __call__(self, h: PauliSum, rng: np.random.Generator) -> Measured:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            plan = thermal_filter(h, 1.0, objective="depth", **self.filter_options)
        starts = random_groups(rng, self.states, h.num_qubits)
        vectors = self.backend.filtered_states(plan.sequence, starts)
        figures = {"degree": plan.degree, "filter_error": plan.error}
        return pooled_expectations(vectors, self.terms), figures


@dataclass(frozen=True)
class Shadows:
    """Expectation values from thermal shadows. `sampling` holds the options of `run`."""

    terms: Sequence[str]
    filter_options: dict[str, Any]
    ensemble: str
    backend: Backend
    sampling: dict[str, Any]

    def __call__(self, h: PauliSum, rng: np.random.Generator) -> Measured:
        readout: dict[str, Any] = {"ensemble": self.ensemble}
        if self.ensemble == "grouped":
            readout = {"bases": [b.ljust(h.num_qubits, "Z") for b in grouped_bases(self.terms)]}
        # Each step would repeat the same warnings, so the trainer sums them up instead.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            program = thermal_shadow_program(
                h, 1.0, objective=filter_objective(self.backend), **self.filter_options, **readout
            )
            record = run(program, self.backend, seed=int(rng.integers(1 << 62)), **self.sampling)
            values = estimate(record, self.terms).values_array
        thermal = thermal_state(record)
        assert thermal is not None and thermal.degree is not None and thermal.error is not None
        return values, {
            "degree": thermal.degree,
            "filter_error": thermal.error,
            "attempts": record.total_attempts,
        }


@dataclass(frozen=True)
class RelativeEntropy:
    """The objective. Without a way to `measure`, the machine is diagonalised."""

    start: BoltzmannMachine
    wanted: Vector
    target_entropy: float | None
    measure: PureStates | Shadows | None

    def exactly(self, machine: BoltzmannMachine) -> Measured:
        gibbs = exact_gibbs(machine.hamiltonian, 1.0)
        values = gibbs.expectations(machine.terms)
        errors = np.abs(values - self.wanted)
        figures = {"max_error": float(errors.max()), "mean_error": float(errors.mean())}
        if self.target_entropy is not None:
            # S(eta || rho) = Tr(eta H) + ln Z - S(eta), which only rounding makes negative.
            divergence = float(machine.parameters @ self.wanted) + gibbs.log_z - self.target_entropy
            figures["relative_entropy"] = max(divergence, 0.0)
        return values, figures

    def __call__(self, parameters: Vector, number: int, rng: np.random.Generator) -> Measured:
        machine = BoltzmannMachine(self.start.num_qubits, self.start.terms, parameters)
        if self.measure is None:
            values, figures = self.exactly(machine)
        else:
            values, figures = self.measure(machine.hamiltonian, rng)
            if machine.num_qubits <= _MAX_TRACKED_QUBITS:
                figures = self.exactly(machine)[1] | figures
        if unmeasured := int(np.isnan(values).sum()):
            figures["unmeasured"] = unmeasured
        slope = np.nan_to_num(self.wanted - values)
        return slope, figures | {"max_gradient": float(np.abs(slope).max())}
