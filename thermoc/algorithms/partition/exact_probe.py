"""What Clifford sampling asks of a device, as exact expectation values from a state vector."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from thermoc.algorithms.partition.ansatz import Ansatz, Vector
from thermoc.algorithms.partition.evolution import Geometry, Trajectory
from thermoc.algorithms.partition.ratios import Spectrum
from thermoc_backends.differentiable import DifferentiableProgram
from thermoc_ir.pauli import Pauli, index_masks


@functools.lru_cache(maxsize=4)
def _simulator(system: int, doubled: bool, axes: tuple[Pauli, ...]) -> DifferentiableProgram:
    names = [f"t{k}" for k in range(len(axes))]
    return DifferentiableProgram(Ansatz(system, doubled, axes).program(names), names)


def _turned(state: Any, axis: Pauli) -> Any:
    """-i P |state> / 2: the derivative by one more rotation, at an angle of zero."""
    x, z = index_masks(axis, len(state).bit_length() - 1)
    source = np.arange(len(state)) ^ x
    factor = (-0.5j, 0.5, 0.5j, -0.5)[(x & z).bit_count() % 4]
    return np.where(np.bitwise_count(source & z) & 1, -factor, factor) * state[source]


def _moments(matrix: Any, columns: Any, count: int) -> Vector:
    """<T_k(matrix)> for k below `count`, in the state whose rows the matrix acts on."""
    before, now = matrix @ columns, columns  # T_-1 = T_1
    moments = np.empty(count)
    for k in range(count):
        moments[k] = np.vdot(columns, now).real
        before, now = now, 2 * (matrix @ now) - before
    return moments


class ExactProbe:
    """A real H has real axes and states, which are then kept as real arrays."""

    degree = 12
    shots_taken = 0

    def __init__(self, spectrum: Spectrum) -> None:
        self._radius = spectrum.radius
        self._x = spectrum.x.to_sparse()

    def _narrow(self, states: Any) -> Any:
        return states if np.iscomplexobj(self._x) else states.real

    def _times_x(self, state: Any) -> Any:
        return (self._x @ state.reshape(self._x.shape[0], -1)).ravel()

    def state(self, ansatz: Ansatz) -> Any:
        simulator = _simulator(ansatz.system, ansatz.doubled, ansatz.axes)
        return np.ascontiguousarray(self._narrow(simulator.state(ansatz.angles)))

    def geometry(self, ansatz: Ansatz, axes: Sequence[Pauli]) -> Geometry:
        simulator = _simulator(ansatz.system, ansatz.doubled, ansatz.axes)
        state, own = map(self._narrow, simulator.derivatives(ansatz.angles))
        rows = np.empty((len(own) + len(axes), len(state)), state.dtype)
        rows[: len(own)] = own
        for k, axis in enumerate(axes, len(own)):
            rows[k] = _turned(state, axis)
        image = self._times_x(state)
        wanted = -self._radius / 2 * (image - np.vdot(state, image).real * state)
        phases = (rows @ state.conj()).imag
        # Re <a|b> is the dot product of the real and imaginary parts, side by side.
        flat, wanted = rows.view(np.float64), wanted.view(np.float64)
        metric = flat @ flat.T - np.outer(phases, phases)
        return Geometry(metric, flat @ wanted, 4 * wanted @ wanted, 0.0, np.zeros(len(rows)))

    def overlap(self, a: Ansatz, b: Ansatz) -> float:
        return float(abs(np.vdot(self.state(a), self.state(b))) ** 2)

    def means(self, ansatz: Ansatz, series: Vector) -> tuple[Vector, Vector]:
        columns = self.state(ansatz).reshape(self._x.shape[0], -1)
        values = series @ _moments(self._x, columns, series.shape[1])
        return values, np.zeros((len(series), len(series)))

    def drift(self, trajectory: Trajectory, betas: Sequence[float]) -> Vector:
        """A second estimate of the error in each ln Z, which holds beyond first order.

        Along an exact path, ln <f|psi(t)> changes at the rate (E - <f|H|psi> / <f|psi>) / 2 for
        any state f. Take the last state as f, so that it ends at 0, and see what is left over.
        Z is a squared norm, and bra and ket each drift by as much.
        """
        ends = np.array([self.state(trajectory.at(beta)) for beta in betas]).conj()
        lengths = np.array([trajectory.lengths(beta) for beta in betas])
        with np.errstate(divide="ignore"):
            left = np.log(np.abs(ends @ self.state(trajectory.at(0.0))))
        for k, step in enumerate(trajectory.steps):
            # Simpson's rule, since the mixed energy can change much faster than the state.
            for length in set(lengths[:, k]) - {0.0}:
                rows = lengths[:, k] == length
                for share, weight in ((0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6)):
                    state = self.state(step.at(step.start + share * length))
                    image = self._times_x(state)
                    mixed = (ends[rows] @ image) / (ends[rows] @ state)
                    gap = (np.vdot(state, image) - mixed).real
                    left[rows] += weight * length * self._radius * gap / 2
        return np.asarray(4 * np.abs(left))
