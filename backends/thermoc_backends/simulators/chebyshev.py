"""A Chebyshev series of a Pauli sum, applied to many states at once."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermoc_backends.simulators.vector_kernels import popcount
from thermoc_ir.gates import Matrix
from thermoc_ir.pauli import PauliSum, index_masks
from thermoc_ir.record import Indices

Reals = NDArray[Any]


@njit(cache=True, nogil=True, fastmath=True)
def _clenshaw(
    flips: Indices, starts: Indices, signs: Indices, weights: Reals, series: Reals, columns: Reals
) -> Reals:
    now, before = np.zeros_like(columns), np.zeros_like(columns)
    for k in range(len(series) - 1, -1, -1):
        factor = 2.0 if k else 1.0
        for j in range(len(columns)):
            for w in range(columns.shape[1]):
                before[j, w] = series[k] * columns[j, w] - before[j, w]
            for g in range(len(flips)):
                entry = 0.0
                i = j ^ flips[g]
                for t in range(starts[g], starts[g + 1]):
                    entry += weights[t] * (1 - 2 * (popcount(i & signs[t]) & 1))
                if entry:
                    for w in range(columns.shape[1]):
                        before[j, w] += factor * entry * now[i, w]
        now, before = before, now
    return now


class Series:
    """sum_k series[k] T_k(operator), for an operator of norm at most 1."""

    def __init__(self, operator: PauliSum, series: Reals) -> None:
        self.series = series
        terms = [(*index_masks(p, operator.num_qubits), c) for c, p in operator.items()]
        self.real = all((x & z).bit_count() % 2 == 0 for x, z, _ in terms)
        rows = []
        for x, z, c in terms:
            power = (x & z).bit_count()
            if not self.real:
                x, z = 2 * x + power % 2, 2 * z + power % 2
            rows.append((x, z, -c if power & 2 else c))
        rows.sort()
        self.flips, starts = np.unique(
            np.array([r[0] for r in rows], dtype=np.int64), return_index=True
        )
        self.starts = np.append(starts, len(rows))
        self.signs = np.array([r[1] for r in rows], dtype=np.int64)
        self.weights = np.array([r[2] for r in rows], dtype=np.float64)
        self.seconds_per_amplitude = len(series) * (len(self.flips) + 2 + len(rows) / 8) * 3e-10

    def apply(self, vectors: Matrix) -> Matrix:
        out = np.empty_like(vectors)
        for first in range(0, len(vectors), 16):
            part = vectors[first : first + 16].T
            columns = np.stack([part.real, part.imag], axis=1)
            shape = columns.shape
            columns = np.ascontiguousarray(columns).reshape(shape[0] * (1 if self.real else 2), -1)
            done = _clenshaw(
                self.flips, self.starts, self.signs, self.weights, self.series, columns
            ).reshape(shape)
            out[first : first + 16] = (done[:, 0] + 1j * done[:, 1]).T
        return out
