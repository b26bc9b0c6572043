"""Kernels on stabilizer groups, without dense matrices.

A packed group has shape (generators, 2, words): X words, then Z words. Each generator stands for
the Hermitian Pauli with those bits, and its sign is kept apart, as 1 for minus. A `combination`
is a bit set of generators, and so of the measured bits whose parity gives their product's value.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from thermoc.estimators.bitsets import ONE, Words, pack, popcount
from thermoc_ir.record import Indices
from thermoc_ir.stabilizers import Bits


def pack_groups(table: Bits) -> tuple[Words, Bits]:
    """Settings of shape (count, n, 2n + 1) as packed groups and their signs."""
    n = table.shape[2] // 2
    halves = [pack(table[:, :, :n]), pack(table[:, :, n:-1])]
    return np.stack(halves, axis=2), np.ascontiguousarray(table[:, :, -1])


@njit(cache=True, nogil=True, inline="always")
def has(words: Words, position: int) -> bool:
    return bool((words[position >> 6] >> np.uint64(position & 63)) & ONE)


@njit(cache=True, nogil=True)
def anticommute(a: Words, b: Words) -> bool:
    overlap = np.uint64(0)
    for w in range(a.shape[1]):
        overlap ^= (a[0, w] & b[1, w]) ^ (a[1, w] & b[0, w])
    return bool(popcount(overlap) & 1)


@njit(cache=True, nogil=True)
def product(group: Words, signs: Bits, combination: Words, out: Words) -> int:
    """Put the product of some generators in `out`, and return its sign."""
    out[:] = 0
    power = 0  # of i, with each Pauli written as i^(x.z) X^x Z^z
    for j in range(len(group)):
        if has(combination, j):
            power += 2 * signs[j]
            for w in range(group.shape[2]):
                x, z = group[j, 0, w], group[j, 1, w]
                power += popcount(x & z) + 2 * popcount(out[1, w] & x)
                out[0, w] ^= x
                out[1, w] ^= z
    for w in range(group.shape[2]):
        power -= popcount(out[0, w] & out[1, w])
    return (power >> 1) & 1


@njit(cache=True, nogil=True)
def null_space(rows: Words) -> Words:
    """A basis of the combinations of rows that sum to zero. `rows` is overwritten."""
    count, words = rows.shape
    tracks = np.zeros((count, (count + 63) // 64), dtype=np.uint64)
    for j in range(count):
        tracks[j, j >> 6] = ONE << np.uint64(j & 63)
    found = 0
    for j in range(count):
        w = 0
        while w < words and rows[j, w] == 0:
            w += 1
        if w == words:
            for v in range(tracks.shape[1]):
                tracks[found, v] = tracks[j, v]
            found += 1
            continue
        pivot = rows[j, w] & ~(rows[j, w] - ONE)
        for k in range(j + 1, count):
            if rows[k, w] & pivot:
                for v in range(w, words):
                    rows[k, v] ^= rows[j, v]
                for v in range(tracks.shape[1]):
                    tracks[k, v] ^= tracks[j, v]
    return tracks[:found]


@njit(cache=True, nogil=True)
def decompose(group: Words, signs: Bits, pauli: Words, combination: Words) -> int:
    """Find the generators whose product is `pauli`, a member of the group; return their sign."""
    n, _, words = group.shape
    rows = np.empty((n + 1, 2 * words), dtype=np.uint64)
    for j in range(n + 1):
        row = group[j] if j < n else pauli
        for w in range(words):
            rows[j, w], rows[j, words + w] = row[0, w], row[1, w]
    solutions = null_space(rows)
    if len(solutions) != 1:
        return -1
    for w in range(words):
        combination[w] = solutions[0, w]
    if n & 63:
        combination[-1] &= ~(ONE << np.uint64(n & 63))
    return int(product(group, signs, combination, np.empty_like(pauli)))


@njit(cache=True, nogil=True)
def find_pauli(groups: Words, signs: Bits, pauli: Words) -> tuple[Indices, Words]:
    """Per group, the sign with which it holds `pauli` (-1 if it does not), and the combination."""
    count, n, _, words = groups.shape
    found = np.full(count, -1)
    combinations = np.zeros((count, words), dtype=np.uint64)
    for s in range(count):
        for j in range(n):
            overlap = np.uint64(0)
            for w in range(words):
                overlap ^= (groups[s, j, 0, w] & pauli[1, w]) ^ (groups[s, j, 1, w] & pauli[0, w])
            if popcount(overlap) & 1:
                break
        else:
            found[s] = decompose(groups[s], signs[s], pauli, combinations[s])
    return found, combinations
