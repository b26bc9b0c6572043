"""The figures of docs/tomography.md, which `-s` prints."""

import numpy as np
import pytest

import thermoc as tc
from thermoc.algorithms.tomography.shots import read_shots

pytestmark = pytest.mark.slow

TARGETS = ["ghz:n=6", "heisenberg", "qcd"]
NOISES = {"damping": {"amplitude_damping": 0.05}, "depolarising": {"two_qubit": 0.01}}


def infidelities(target, seeds=5, **options):
    results = [tc.tomography(target, seed=seed, workers=1, **options) for seed in range(seeds)]
    values = np.array([result.infidelity for result in results])
    print(f"\n{target} {options} on {results[0].backend}, {results[0].shots}:")
    print(f"  median {np.median(values):.4f}, worst {values.max():.4f}, all {values.round(4)}")
    return values, results


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("method", "limit"), [("pretrained", 0.02), ("nsqst", 0.05)])
def test_six_qubit_targets(target, method, limit):
    values, _ = infidelities(target, method=method)
    assert np.median(values) <= limit
    assert values.max() < 0.25  # one GHZ branch alone has 0.5


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("method", "limit"), [("pretrained", 0.02), ("nsqst", 0.05)])
def test_the_papers_loss(target, method, limit):
    values, _ = infidelities(target, seeds=3, method=method, loss="infidelity")
    assert np.median(values) <= limit


def test_forty_qubit_ghz():
    values, results = infidelities("ghz:n=40", seeds=10)
    assert np.median(values) <= 0.005
    assert values.max() <= 0.02  # a phase that has not settled gives 0.1 or more
    for result in results:
        assert result.backend == "stim"
        assert result.shots == {"basis": 3000, "shadows": 200, "held_out": 0}


def test_nnqst_learns_the_ghz_amplitudes_but_not_the_phase():
    values, results = infidelities("ghz:n=6", method="nnqst")
    assert np.median(values) > 0.1
    for result in results:
        branches = abs(result.state.amplitudes(["000000", "111111"])) ** 2
        assert branches == pytest.approx([0.5, 0.5], abs=0.03)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("method", ["pretrained", "nsqst"])
def test_noise(noise, method):
    values, _ = infidelities("ghz:n=6", seeds=3, method=method, noise=tc.Noise(**NOISES[noise]))
    assert values.max() < 0.1


@pytest.mark.parametrize("name", ["wstate_n3.qasm", "qaoa_n6.qasm"])
@pytest.mark.parametrize("method", ["pretrained", "nsqst"])
def test_public_circuits(shared_data, name, method):
    values, _ = infidelities(shared_data / "circuits" / name, method=method)
    assert values.max() <= 0.05


def test_the_scatter_of_200_shadows_is_in_the_data():
    """The best-fitting GHZ phase, with no network. Its spread does not depend on the width."""
    n, sets = 10, 500
    program = tc.shadow_program(tc.target_state(f"ghz:n={n}"), "clifford")
    record = tc.run(program, "stim", shots=200 * sets, seed=0, workers=1)
    bras = read_shots([record]).snapshots.bras(np.uint8([[0] * n, [1] * n]))
    angles = np.linspace(-0.6, 0.6, 241)
    states = np.array([np.ones_like(angles), 1j * np.exp(1j * angles)])
    fits = {"likelihood": [], "infidelity": []}
    for rows in bras.reshape(sets, 200, 2):
        overlaps = abs(rows @ states) ** 2
        fits["likelihood"].append(angles[np.log(overlaps + 1e-12).sum(axis=0).argmax()])
        fits["infidelity"].append(angles[overlaps.sum(axis=0).argmax()])
    passed = {loss: np.mean(np.sin(np.array(fit) / 2) ** 2 <= 0.005) for loss, fit in fits.items()}
    print(f"\nshare of {sets} data sets within 0.005: {passed}")
    assert passed["likelihood"] > 0.85 > passed["infidelity"]
