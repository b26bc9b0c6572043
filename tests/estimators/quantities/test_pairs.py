import itertools
import math

import numpy as np
import pytest

import thermoc as tc
from tests.estimators import dense
from tests.estimators.dense import pauli_record, pieces, shadows
from thermoc import ThermocError
from thermoc.ir import Program, RandomState

A, B = dense.random_program(4), dense.random_program(4, seed=1)
DESIGN = ["".join(letters) for letters in itertools.product("XYZ", repeat=3)]


def trace(a, b, qubits):
    return np.trace(dense.density(a, qubits) @ dense.density(b, qubits)).real


@pytest.mark.parametrize(
    ("ensemble", "shots", "options", "widest"),
    [
        ("pauli", 600, {}, 1.35),
        ("pauli", 40, {}, 1.7),
        ("pauli", 600, {"shots_per_setting": 20}, 2.5),
        ("fixed", 540, {"bases": DESIGN}, 1.35),
        ("block:2", 400, {}, 1.35),
        ("clifford", 600, {"shots_per_setting": 10}, 1.5),
    ],
)
def test_purity_and_overlap_are_unbiased_and_cover(ensemble, shots, options, widest):
    a, b = (
        list(
            pieces(
                shadows(s, ensemble, shots=100 * shots, qubits=[0, 1, 2], seed=k, **options), 100
            )
        )
        for k, s in enumerate([A, B])
    )
    for found, truth in [
        ([tc.purity(r) for r in a], trace(A, A, [0, 1, 2])),
        ([tc.purity(r, [2, 0]) for r in a], trace(A, A, [2, 0])),
        (list(map(tc.overlap, a, b)), trace(A, B, [0, 1, 2])),
    ]:
        dense.assert_unbiased_and_covering(found, truth, widest)


def test_the_luck_of_the_settings_is_in_the_error_however_many_shots_each_has():
    runs = pieces(shadows(dense.ghz(2), shots=40 * 30 * 500, shots_per_setting=500), 40)
    for run in runs:
        dense.assert_close(tc.purity(run), 1)


def test_purity_equals_the_plain_sum_over_pairs_of_different_states():
    rng = np.random.default_rng(0)
    codes, bits, states = (
        rng.integers(0, 3, (300, 2)),
        rng.integers(0, 2, (300, 2)),
        np.arange(300) % 40,
    )
    expected = 1.0
    for support in ([0], [1], [0, 1]):
        for letters in itertools.product(range(3), repeat=len(support)):
            hit = (codes[:, support] == letters).all(axis=1)
            values = (-1.0) ** bits[hit][:, support].sum(axis=1)
            expected += np.outer(values, values)[states[hit, None] != states[hit]].mean()
    assert tc.purity(pauli_record(codes, bits, states, "fixed")).value == pytest.approx(
        expected / 4
    )


def test_shared_initial_states_do_not_make_a_mixture_look_pure():
    mixture = Program(2, [RandomState((0, 1), "clifford")])
    found = tc.purity(shadows(mixture, shots=20_000, states=40))
    dense.assert_close(found, 0.25)
    assert found.error < 0.04


def test_many_shots_of_a_wide_state():
    record = shadows(dense.ghz(66), shots=20_000, backend="stim")
    dense.assert_close(tc.purity(record, [0, 7, 63, 64, 65]), 0.5)
    dense.assert_close(tc.renyi2_entropy(record, [65, 1]), math.log(2))
    blocks = shadows(dense.ghz(66), "block:3", shots=800, backend="stim")
    dense.assert_close(tc.purity(blocks, [63, 64, 65]), 0.5)


def test_overlap_of_different_ensembles_equal_seeds_and_one_record():
    a = shadows(A, shots=8000)
    dense.assert_close(tc.overlap(a, shadows(B, "clifford", shots=8000, seed=2)), trace(A, B, None))
    assert tc.overlap(a, a) == tc.purity(a)
    twin = shadows(A.then(tc.ir.gate("rz", 0, angle=1e-3)), shots=8000)
    with pytest.warns(UserWarning, match="same seed"):
        found = tc.overlap(a, twin)
    dense.assert_close(found, 1)
    assert found.shots == 8000


def test_what_cannot_be_estimated_is_said():
    record = shadows(A, shots=100, bases=["ZZZZ", "XXXX"])
    with pytest.warns(UserWarning, match="No pair of independent shots measured 1 of"):
        assert math.isnan(tc.purity(record, [0]).value)
    with pytest.warns(UserWarning, match="No pair"):
        assert math.isnan(tc.purity(pauli_record(["Z"] * 200, [[0]] * 200)).value)
    opposed = pauli_record(["X", "X", "Y", "Y", "Z", "Z"], [[0], [1]] * 3, ensemble="fixed")
    with pytest.warns(UserWarning, match="no logarithm"):
        assert math.isnan(tc.renyi2_entropy(opposed).value)
    wide = shadows(dense.ghz(12), shots=5)
    for call, message in [
        (lambda: tc.purity(wide), "limited to 11"),
        (lambda: tc.purity(wide, [0, 0]), "each once"),
        (lambda: tc.purity(wide, 2), "as a list"),
        (lambda: tc.purity(wide, [12]), "not measured"),
        (lambda: tc.overlap(wide, record), "different qubits"),
        (lambda: tc.reduced_density_matrix(wide), "limited to 6"),
    ]:
        with pytest.raises(ThermocError, match=message):
            call()


@pytest.mark.parametrize("ensemble", ["pauli", "block:2", "clifford"])
def test_reduced_density_matrices(ensemble):
    found = tc.reduced_density_matrix(shadows(A, ensemble, shots=10_000), [3, 0, 2])
    matrix = np.asarray(found)
    np.testing.assert_allclose(matrix, matrix.conj().T)
    assert np.trace(matrix) == pytest.approx(1)
    misses, errors = (matrix - dense.density(A, [3, 0, 2])).view(float), found.errors.view(float)
    scores = misses[errors > 0] / errors[errors > 0]
    assert len(scores) == 2 * 64 - 8
    assert abs(scores).max() < 4 and 0.7 < scores.std() < 1.3
    assert "<000|rho|001>" in repr(found)


def test_entries_that_were_not_measured_are_not_zero():
    with pytest.warns(UserWarning, match="no estimate"):
        matrix = tc.reduced_density_matrix(shadows(A, shots=50, bases=["ZZZZ"]), [0]).matrix
    assert np.isnan(matrix).tolist() == [[False, True], [True, False]]
