import functools

import numpy as np
import pytest

import thermoc as tc
from thermoc.algorithms.tomography import objectives
from thermoc.algorithms.tomography.architecture import Architecture
from thermoc.algorithms.tomography.options import FitOptions
from thermoc.algorithms.tomography.shots import neighbour_bases, read_shots
from thermoc_ir.stabilizers import group_tableau

SHAPE = Architecture(3, 2, 4, 16)
TARGET = tc.target_state("heisenberg:n=3")
LAST = 999  # the annealing is over


@pytest.fixture(scope="module")
def parameters():
    rng = np.random.default_rng(0)
    start = objectives.initial_parameters(SHAPE, rng)
    return start + rng.normal(0, 0.05, len(start))


@pytest.fixture(scope="module")
def shadows():
    return tc.run(tc.shadow_program(TARGET, "clifford"), "direct", shots=512, seed=1)


def vector(parameters):
    return tc.NeuralState(SHAPE, *objectives.split(SHAPE, parameters)[:2]).amplitudes()


def assert_descends(objective, parameters, dense_loss):
    """The loss and its slope along a random direction are those of the dense formula."""
    rng = np.random.default_rng(1)
    gradient, figures = objective(parameters, LAST, rng)
    assert figures["loss"] == pytest.approx(dense_loss(vector(parameters)), abs=1e-3)
    step = 2e-4 * rng.normal(size=len(parameters))
    rise = dense_loss(vector(parameters + step)) - dense_loss(vector(parameters - step))
    assert gradient @ step == pytest.approx(rise / 2, rel=0.02)


def shadow_objective(record, **options):
    chosen = FitOptions(method="nsqst", loss="infidelity", **options)
    return objectives.ShadowObjective(SHAPE, chosen, read_shots([record]).snapshots, None)


def test_the_infidelity_loss_is_the_shadow_estimate(parameters, shadows):
    layer = shadows.settings["shadow"]
    bras = np.array(
        [
            group_tableau(group).to_unitary_matrix(endian="big")[:, bits @ [4, 2, 1]].conj()
            for group, bits in zip(layer.table[layer.index], shadows.bits["shadow"], strict=True)
        ]
    )
    assert_descends(
        shadow_objective(shadows), parameters, lambda psi: 1 - np.mean(9 * abs(bras @ psi) ** 2 - 1)
    )


@pytest.mark.parametrize("overlaps", ["sampled", "sparse"])
def test_drawn_overlaps_approach_the_exact_gradient(parameters, shadows, overlaps):
    rng = np.random.default_rng(2)
    exact, _ = shadow_objective(shadows)(parameters, LAST, rng)
    drawn, _ = shadow_objective(shadows, overlaps=overlaps, samples=50_000)(parameters, LAST, rng)
    assert np.linalg.norm(drawn - exact) < 0.1 * np.linalg.norm(exact)


def test_the_basis_loss_is_the_cross_entropy(parameters):
    program = tc.shadow_program(TARGET, bases=["ZZZ", "YZZ", "XZY"])
    shots = read_shots([tc.run(program, "direct", shots=90, seed=1)])
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    kets = [np.linalg.eigh(-pauli)[1].T for pauli in paulis]
    bras = np.array(
        [
            functools.reduce(np.kron, [kets[b][o] for b, o in zip(*shot, strict=True)]).conj()
            for shot in zip(shots.bases, shots.outcomes, strict=True)
        ]
    )
    objective = objectives.basis_objective(SHAPE, shots.bases, shots.outcomes, 512)
    assert_descends(objective, parameters, lambda psi: -np.log(abs(bras @ psi) ** 2).mean())


def test_the_neighbour_bases():
    assert neighbour_bases(2) == ["ZZ", "XX", "XY", "YX", "YY"]
    assert len(set(neighbour_bases(6))) == 21
