"""Measurement bases chosen for observables that are known in advance."""

from __future__ import annotations

import numpy as np
from numba import njit

from thermoc.estimators.observables import Observables, labelled
from thermoc.estimators.results import Floats
from thermoc_ir import ThermocError
from thermoc_ir.errors import whole_number
from thermoc_ir.layers import BASES
from thermoc_ir.pauli import Pauli
from thermoc_ir.record import Indices
from thermoc_ir.stabilizers import Bits

_IDLE = 3
_FIRST_HIT = 1e30
_Z = BASES.index("Z")


def _weighted_terms(observables: Observables) -> tuple[Bits, Floats]:
    """Basis codes per term and qubit, heaviest first, and each term's weight in the variance.

    Every observable counts equally, whatever its scale.
    """
    weights: dict[Pauli, float] = {}
    width = 1
    for _, terms in labelled(observables):
        width = max(width, terms.num_qubits)
        shares = (np.array(terms.coefficients) / (terms.one_norm or 1)) ** 2
        for pauli, share in zip(terms.paulis, shares, strict=True):
            weights[pauli] = weights.get(pauli, 0.0) + share
    ranked = sorted(weights, key=lambda pauli: (-weights[pauli], -len(pauli)))
    codes = np.full((len(ranked), width), _IDLE, dtype=np.uint8)
    for row, pauli in enumerate(ranked):
        for q, letter in pauli:
            codes[row, q] = BASES.index(letter)
    return codes, np.array([weights[pauli] for pauli in ranked])


def _labels(bases: Bits) -> list[str]:
    return [row.tobytes().decode() for row in np.minimum(bases, _Z) + np.uint8(ord("X"))]


def grouped_bases(observables: Observables, shots: int | None = None) -> list[str]:
    """A few dense labels that between them measure every term, by sorted insertion.

    With `shots` there is one label per shot, and heavier groups get more of them.
    """
    codes, weights = _weighted_terms(observables)
    bases = np.full((len(codes) + 1, codes.shape[1]), _IDLE, dtype=np.uint8)
    loads = np.zeros(len(bases))
    count = 1
    for row, weight in zip(codes, weights, strict=True):
        support = np.flatnonzero(row != _IDLE)
        taken = bases[: count + 1, support]
        home = int(((taken == row[support]) | (taken == _IDLE)).all(axis=1).argmax())
        bases[home, support] = row[support]
        loads[home] += weight
        count = max(count, home + 1)
    labels = _labels(bases[:count])
    if shots is None:
        return labels
    if whole_number("shots", shots, 1) < count:
        raise ThermocError(f"These observables need {count:,} bases. Give at least as many shots.")
    # Shots in proportion to each group's standard deviation minimise the summed variance.
    bounds = np.cumsum(np.sqrt(loads[:count]) + 1e-300)
    repeats = 1 + np.diff(np.rint(bounds / bounds[-1] * (shots - count)), prepend=0).astype(int)
    # Spread each basis over the run, so that every initial state sees a like mix.
    times = np.concatenate([np.arange(r) / r for r in repeats])
    return [labels[g] for g in np.repeat(np.arange(count), repeats)[times.argsort(kind="stable")]]


@njit(cache=True, nogil=True)
def _derandomise(codes: Bits, weights: Floats, sizes: Indices, shots: int) -> Bits:
    """Fix one qubit at a time to the basis that most lowers the expected sum of weight / hits.

    Each shot first commits to the neediest term, or long strings would lose every vote.
    """
    terms, n = codes.shape
    bases = np.empty((shots, n), dtype=np.uint8)
    hits = np.zeros(terms)
    chances = 3.0 ** -np.minimum(sizes, 500)
    gains = np.empty(terms)
    alive = np.empty(terms, dtype=np.int64)
    for shot in range(shots):
        neediest, need = 0, 0.0
        for t in range(terms):
            gain = weights[t] / (hits[t] * (hits[t] + 1)) if hits[t] else _FIRST_HIT
            if gain > need:
                neediest, need = t, gain
            gains[t], alive[t] = gain * chances[t], t
        count = terms
        lead = codes[neediest]
        for q in np.concatenate((np.flatnonzero(lead != _IDLE), np.flatnonzero(lead == _IDLE))):
            votes = np.zeros(4)
            for t in alive[:count]:
                votes[codes[t, q]] += gains[t]
            best = _Z if votes[_Z] >= votes[:_Z].max() else votes[:_Z].argmax()
            bases[shot, q] = best = best if lead[q] == _IDLE else np.int64(lead[q])
            kept = 0
            for t in alive[:count]:
                if codes[t, q] == best:
                    gains[t] *= 3
                elif codes[t, q] != _IDLE:
                    continue
                alive[kept] = t
                kept += 1
            count = kept
        for t in alive[:count]:
            hits[t] += 1
    return bases


def derandomised_bases(observables: Observables, shots: int) -> list[str]:
    """One dense label per shot, chosen greedily to minimise the observables' variance."""
    codes, weights = _weighted_terms(observables)
    shots = whole_number("shots", shots, 1)
    if not len(codes):
        return ["Z" * codes.shape[1]] * shots
    return _labels(_derandomise(codes, weights, (codes != _IDLE).sum(axis=1), shots))
