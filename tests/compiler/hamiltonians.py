"""Random and structured Pauli sums for the compiler's tests and benchmarks."""

import itertools

import numpy as np

from thermoc import PauliSum, ir


def random_sum(n, terms, seed, weight=None):
    rng = np.random.default_rng(seed)
    labels = set()
    while len(labels) < terms:
        qubits = sorted(rng.choice(n, weight or rng.integers(1, n + 1), replace=False))
        labels.add(" ".join(f"{rng.choice(list('XYZ'))}{q}" for q in qubits))
    return PauliSum(zip(rng.normal(size=terms), sorted(labels), strict=True), n)


def grid(rows, cols):
    """The bonds of an open grid."""
    cells = itertools.product(range(rows), range(cols))
    return [
        (r * cols + c, r2 * cols + c2)
        for r, c in cells
        for r2, c2 in ((r + 1, c), (r, c + 1))
        if r2 < rows and c2 < cols
    ]


def spin_model(bonds, couplings, field=0.0, strength=lambda a, b: 1.0):
    n = max(map(max, bonds)) + 1
    terms = [(c * strength(a, b), f"{p}{a} {p}{b}") for a, b in bonds for p, c in couplings.items()]
    return PauliSum(terms + [(field, f"X{q}") for q in range(n)])


def random_sequence(h, degree, seed):
    """A QSP sequence of mixed parity, whose generic phases cancel no gates."""
    rng = np.random.default_rng(seed)
    phases = rng.uniform(-1, 1, degree + 1), rng.uniform(-1, 1, degree)
    return ir.QSPSequence(ir.BlockEncoding(h), *phases, 0.3 * (degree > 0))
