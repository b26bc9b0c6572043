"""The machine's own expectation values, which are the hard half of the gradient."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermoc.algorithms.boltzmann.machine import filter_objective
from thermoc.algorithms.boltzmann.targets import pauli_traces
from thermoc.algorithms.optimisers import Vector
from thermoc.algorithms.thermal_filter import thermal_filter
from thermoc.algorithms.thermal_shadows import thermal_shadow_program
from thermoc.estimators import estimate, grouped_bases
from thermoc.execution.runner import run
from thermoc_backends.differentiable import MAX_AMPLITUDES
from thermoc_backends.simulators.chebyshev import Series
from thermoc_backends.simulators.vector_kernels import stabilizer_vectors
from thermoc_ir import PauliSum, QSPSequence, ThermocError
from thermoc_ir.gates import Matrix
from thermoc_ir.signal import sequence_polynomial
from thermoc_ir.stabilizers import random_groups

Measured = tuple[Vector, dict[str, float]]
"""A value per term, NaN where it went unmeasured, and figures for the history."""


def thermal_pure_states(sequence: QSPSequence, count: int, rng: np.random.Generator) -> Matrix:
    """The filter applied to random Clifford states, one per row. Squared norms are acceptances."""
    encoding, n = sequence.encoding, len(sequence.encoding.qubits)
    assert encoding.operator is not None
    if count << n > MAX_AMPLITUDES >> 2:
        raise ThermocError(f"{count} states of {n} qubits are too large. Use fewer of either.")
    block = (encoding.operator - encoding.shift) * (1 / encoding.alpha)
    starts = stabilizer_vectors(random_groups(rng, count, n))
    return Series(block, sequence_polynomial(sequence)).apply(starts)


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
    states: int

    def __call__(self, h: PauliSum, rng: np.random.Generator) -> Measured:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            plan = thermal_filter(h, 1.0, objective="depth", **self.filter_options)
        vectors = thermal_pure_states(plan.sequence, self.states, rng)
        figures = {"degree": plan.degree, "filter_error": plan.error}
        return pooled_expectations(vectors, self.terms), figures


@dataclass(frozen=True)
class Shadows:
    """Expectation values from thermal shadows. `sampling` holds the options of `run`."""

    terms: Sequence[str]
    filter_options: dict[str, Any]
    ensemble: str
    backend: str
    sampling: dict[str, Any]

    def __call__(self, h: PauliSum, rng: np.random.Generator) -> Measured:
        readout: dict[str, Any] = {"ensemble": self.ensemble}
        if self.ensemble == "grouped":
            padding = "Z" * h.num_qubits
            readout = {"bases": [(b + padding)[: h.num_qubits] for b in grouped_bases(self.terms)]}
        # Each step would repeat the same warnings, so the trainer sums them up instead.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            program = thermal_shadow_program(
                h, 1.0, objective=filter_objective(self.backend), **self.filter_options, **readout
            )
            record = run(program, self.backend, seed=int(rng.integers(1 << 62)), **self.sampling)
            values = estimate(record, self.terms).values_array
        plan = program.metadata["thermal"]
        return values, {
            "degree": plan["degree"],
            "filter_error": plan["error"],
            "attempts": record.total_attempts,
        }
