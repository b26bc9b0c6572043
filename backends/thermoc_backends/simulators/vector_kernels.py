"""Numba kernels on state vectors: gates, stabilizer states, and snapshots in random bases.

A Pauli is held as (x, z, e), meaning i^e X^x Z^z, with x and z masks on the index.
"""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermoc_ir.gates import Matrix
from thermoc_ir.popcount import popcount
from thermoc_ir.record import Indices
from thermoc_ir.stabilizers import Bits

_POWERS = np.array([1, 1j, -1, -1j])
# The bra of each outcome of X, Y and Z, up to a factor.
_BRAS = np.array([[1, 1], [1, -1], [1, -1j], [1, 1j], [1, 0], [0, 1]])


@njit(cache=True, nogil=True, fastmath=True)
def apply_matrix(state: Matrix, matrix: Matrix, bit: int, mask: int, values: int) -> None:
    """Apply a 2 x 2 matrix on `bit` of the index, where the bits in `mask` equal `values`."""
    a, b, c, d = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    for pair in range(len(state) // 2):
        j = pair + (pair & -bit)
        if j & mask == values:
            low, high = state[j], state[j | bit]
            state[j], state[j | bit] = a * low + b * high, c * low + d * high


@njit(cache=True, nogil=True, fastmath=True)
def chances_of_one(states: Matrix, bit: int) -> NDArray[np.float64]:
    """For each state, the chance of finding `bit` of the index set.

    The two halves are summed apart, so that rounding cannot take a certain outcome past 1.
    """
    chances = np.empty(len(states))
    for k in range(len(states)):
        one = zero = 0.0
        for j in range(states.shape[1]):
            weight = states[k, j].real ** 2 + states[k, j].imag ** 2
            zero += 0.0 if j & bit else weight
            one += weight if j & bit else 0.0
        chances[k] = one / (one + zero)
    return chances


@njit(cache=True, nogil=True, fastmath=True)
def collapse(states: Matrix, bit: int, found: Indices, left: Indices) -> None:
    """Keep the half of state k where `bit` is `found[k]`, normalised, and move it to `left[k]`."""
    for k in range(len(states)):
        state, source, target = states[k], bit * found[k], bit * left[k]
        total = 0.0
        for pair in range(len(state) // 2):
            kept = state[np.uint64(pair + (pair & -bit) + source)]
            total += kept.real**2 + kept.imag**2
        scale = 1 / np.sqrt(total)
        for pair in range(len(state) // 2):
            j = pair + (pair & -bit)
            kept = state[np.uint64(j + source)]
            state[np.uint64(j + target)] = complex(scale * kept.real, scale * kept.imag)
            state[np.uint64(j + bit - target)] = 0


@njit(cache=True, nogil=True)
def _read_group(group: Bits, paulis: Indices) -> None:
    n = len(group)
    for row in range(n):
        x = z = 0
        for q in range(n):
            x, z = 2 * x + (group[row, q] > 0), 2 * z + (group[row, n + q] > 0)
        paulis[row, 0], paulis[row, 1] = x, z
        paulis[row, 2] = popcount(x & z) + 2 * group[row, 2 * n]


@njit(cache=True, nogil=True, inline="always")
def _multiply(paulis: Indices, row: int, by: int) -> None:
    paulis[row, 2] += paulis[by, 2] + 2 * popcount(paulis[row, 1] & paulis[by, 0])
    paulis[row, 0] ^= paulis[by, 0]
    paulis[row, 1] ^= paulis[by, 1]
    paulis[row, 2] &= 3


@njit(cache=True, nogil=True)
def stabilizer_vectors(groups: Bits) -> Matrix:
    """The state of each group, up to a global phase."""
    n = groups.shape[1]
    vectors = np.zeros((len(groups), 1 << n), dtype=np.complex128)
    paulis = np.empty((n, 3), dtype=np.int64)
    pivots = np.empty(n, dtype=np.int64)
    flipping = np.empty(n, dtype=np.int64)
    for k in range(len(groups)):
        _read_group(groups[k], paulis)
        rank = 0
        for row in range(n):
            # Eliminate on the X part. A row that has none is diagonal, and goes by its Z part.
            part = 0 if paulis[row, 0] else 1
            pivots[row] = paulis[row, part] & -paulis[row, part]
            for other in range(n):
                if other != row and paulis[other, part] & pivots[row]:
                    _multiply(paulis, other, row)
            if part == 0:
                flipping[rank] = row
                rank += 1
        index = power = 0
        for row in range(n):
            if paulis[row, 0] == 0 and paulis[row, 2] & 2:
                index |= pivots[row]
        # That index obeys the diagonal rows; the others walk the support in Gray-code order.
        size = 0.5 ** (rank / 2)
        vectors[k, index] = size
        for step in range(1, 1 << rank):
            row = flipping[popcount((step & -step) - 1)]
            power += paulis[row, 2] + 2 * popcount(index & paulis[row, 1])
            index ^= paulis[row, 0]
            vectors[k, index] = size * _POWERS[power & 3]
    return vectors


@njit(cache=True, nogil=True, inline="always")
def _choose(uniform: float, chance_of_zero: float) -> tuple[int, float]:
    """An outcome, and what is left of the random number, which is again uniform."""
    if uniform < chance_of_zero:
        return 0, min(uniform / chance_of_zero, 1 - 1e-15)
    return 1, min((uniform - chance_of_zero) / (1 - chance_of_zero), 1 - 1e-15)


@njit(cache=True, nogil=True, fastmath=True)
def _measure_group(
    state: Matrix, paulis: Indices, uniform: float, work: Matrix, bits: Bits
) -> None:
    """Measure commuting Paulis in turn. Each outcome fixes one qubit, so the state halves."""
    for row in range(len(paulis)):
        x, z, phase = paulis[row, 0], paulis[row, 1], _POWERS[paulis[row, 2] & 3]
        part = 0 if x else 1
        pivot = paulis[row, part] & -paulis[row, part]
        half = len(state) // 2
        plus, minus = work[2 * (row & 1), :half], work[2 * (row & 1) + 1, :half]
        kept = lost = 0.0
        for pair in range(half):
            j = pair + (pair & -pivot)
            if x:
                turned = phase * state[j ^ x] * (1 - 2 * (popcount((j ^ x) & z) & 1))
                up, down = state[j] + turned, state[j] - turned
            else:
                j |= pivot * ((popcount(j & z) + paulis[row, 2] // 2) & 1)
                up, down = state[j], state[j ^ pivot]
            plus[pair], minus[pair] = up, down
            kept += up.real * up.real + up.imag * up.imag
            lost += down.real * down.real + down.imag * down.imag
        bit, uniform = _choose(uniform, kept / (kept + lost))
        bits[row] = bit
        state = minus if bit else plus
        paulis[row, 2] += 2 * bit
        for other in range(row + 1, len(paulis)):
            if paulis[other, part] & pivot:
                _multiply(paulis, other, row)
            for side in range(2):
                word = paulis[other, side]
                paulis[other, side] = (word & (pivot - 1)) | ((word >> 1) & -pivot)


@njit(cache=True, nogil=True, fastmath=True)
def _chances_of_zero(state: Matrix, chances: NDArray[np.float64]) -> None:
    """For X, Y and Z on the first qubit."""
    low, high = state[: len(state) // 2], state[len(state) // 2 :]
    zero = one = real = imaginary = 0.0
    for j in range(len(low)):
        a, b = low[j], high[j]
        zero += a.real * a.real + a.imag * a.imag
        one += b.real * b.real + b.imag * b.imag
        real += a.real * b.real + a.imag * b.imag
        imaginary += a.real * b.imag - a.imag * b.real
    chances[0] = 0.5 + real / (zero + one)
    chances[1] = 0.5 + imaginary / (zero + one)
    chances[2] = zero / (zero + one)


@njit(cache=True, nogil=True, fastmath=True)
def snapshots(
    states: Matrix, starts: Indices, codes: Bits, groups: Bits, uniforms: NDArray[np.float64]
) -> Bits:
    """Measure the first qubits in the bases `codes`, and the rest by the generators `groups`.

    Shots that agree on the bases and outcomes so far share the collapsed state, so the work is a
    depth-first walk of a tree with up to six branches a level.
    """
    shots, singles = codes.shape
    size, grouped = states.shape[1], groups.shape[1]
    bits = np.empty((shots, singles + grouped), dtype=np.uint8)
    levels = np.empty(size, dtype=np.complex128)  # a state of length m lives at [m, 2m)
    work = np.empty((4, (size >> singles) // 2), dtype=np.complex128)
    paulis = np.empty((grouped, 3), dtype=np.int64)
    order, spare = np.arange(shots), np.empty(shots, dtype=np.int64)
    stack = np.empty((6 * singles + 1, 4), dtype=np.int64)
    chances, ends = np.empty(3), np.empty(6, dtype=np.int64)
    for k in range(len(states)):
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, starts[k], starts[k + 1]
        top = 1
        while top:
            top -= 1
            level, first, stop, case = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            length = size >> level
            state = levels[length : 2 * length] if level else states[k]
            if level:
                parent = levels[2 * length : 4 * length] if level > 1 else states[k]
                low, high = parent[:length], parent[length:]
                a, b = _BRAS[case, 0].real, _BRAS[case, 1]
                for j in range(length):
                    state[j] = complex(a * low[j].real, a * low[j].imag) + b * high[j]
            if level == singles:
                for shot in order[first:stop]:
                    _read_group(groups[shot], paulis)
                    _measure_group(state, paulis, uniforms[shot], work, bits[shot, singles:])
                continue
            _chances_of_zero(state, chances)
            ends[:] = 0
            for place in range(first, stop):
                shot = spare[place] = order[place]
                bit, uniforms[shot] = _choose(uniforms[shot], chances[codes[shot, level]])
                bits[shot, level] = bit
                ends[2 * codes[shot, level] + bit] += 1
            if length == 2:
                continue
            edge = first
            for case in range(6):
                count, ends[case] = ends[case], edge
                if count:
                    stack[top, 0], stack[top, 1] = level + 1, edge
                    stack[top, 2], stack[top, 3] = edge + count, case
                    top += 1
                edge += count
            for place in range(first, stop):
                shot = spare[place]
                case = 2 * codes[shot, level] + np.int64(bits[shot, level])
                order[ends[case]] = shot
                ends[case] += 1
    return bits
