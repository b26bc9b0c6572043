"""Dense references and sampling helpers for the estimator tests."""

import functools
from dataclasses import replace

import numpy as np

import thermoc as tc
from thermoc.ir import Program, Record, Settings, gate, state_vector

MATRICES = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def pauli_matrix(label, n):
    letters = {int(factor[1:]): factor[0] for factor in label.split()}
    return functools.reduce(np.kron, [MATRICES[letters.get(q, "I")] for q in range(n)])


def expectation(rho, observable):
    n = len(rho).bit_length() - 1
    terms = [(1, observable)] if isinstance(observable, str) else observable.terms
    return sum(c * np.trace(rho @ pauli_matrix(label, n)).real for c, label in terms)


def random_program(n, seed=0):
    rng = np.random.default_rng(seed)
    layers = [
        [gate("u3", q, angles=rng.uniform(0, 3, 3)) for q in range(n)]
        + [gate("cx", q, q + 1) for q in range(n - 1)]
        for _ in range(2)
    ]
    return Program(n, layers)


def ghz(n):
    return Program(n, [gate("h", 0), [gate("cx", q, q + 1) for q in range(n - 1)]])


def density(program, qubits=None):
    n = program.num_qubits
    qubits = list(range(n) if qubits is None else qubits)
    state = np.moveaxis(state_vector(program).reshape((2,) * n), qubits, range(len(qubits)))
    state = state.reshape(2 ** len(qubits), -1)
    return state @ state.conj().T


def shadows(state, ensemble="pauli", *, shots, seed=1, backend="direct", **options):
    measure = {name: options.pop(name) for name in ("qubits", "bases") if name in options}
    program = tc.shadow_program(state, ensemble, **measure)
    return tc.run(program, backend, shots=shots, seed=seed, workers=1, **options)


def pieces(record, count):
    """Independent repeats of an experiment, each with the same number of its groups."""
    size = len(record.attempts) // count
    for first in range(0, size * count, size):
        shots = slice(*np.searchsorted(record.groups, [first, first + size]))
        settings = {}
        for key, layer in record.settings.items():
            rows, index = np.unique(layer.index[shots], return_inverse=True)
            settings[key] = replace(layer, table=layer.table[rows], index=index)
        bits = {key: value[shots] for key, value in record.bits.items()}
        attempts = record.attempts[first : first + size]
        yield Record(bits, settings, record.groups[shots] - first, attempts, record.metadata)


def pauli_record(codes, bits, groups=None, ensemble="pauli", metadata=None):
    """A record made by hand. With `groups`, each group has an initial state of its own."""
    codes = np.array(
        [["XYZ".index(c) for c in row] if isinstance(row, str) else row for row in codes]
    )
    shots, n = codes.shape
    settings = {"shadow": Settings("measurement", ensemble, range(n), codes, np.arange(shots))}
    if groups is not None:
        flips = np.zeros((max(groups) + 1, n), dtype=int)
        settings["initial"] = Settings("state", "flips", range(n), flips, groups)
    groups = np.arange(shots) if groups is None else np.asarray(groups)
    return Record({"shadow": bits}, settings, groups, np.bincount(groups), metadata or {})


def assert_close(estimate, truth, sigmas=4):
    assert estimate.error > 0
    assert abs(estimate.value - truth) < sigmas * estimate.error, (estimate, truth)


def assert_unbiased_and_covering(estimates, truth, widest=1.35):
    """Over repeats: the mean is right, the intervals cover, and the errors are not padded."""
    values = np.array([e.value for e in estimates])
    errors = np.array([e.error for e in estimates])
    repeats = len(values)
    assert abs(values.mean() - truth) < 4 * values.std() / repeats**0.5
    coverage = np.mean(abs(values - truth) < 1.96 * errors)
    assert coverage > 0.95 - 3 * (0.95 * 0.05 / repeats) ** 0.5
    assert np.sqrt(np.mean(errors**2)) < widest * values.std()
