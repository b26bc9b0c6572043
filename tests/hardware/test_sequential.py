"""Trained chains on the ion traps: their price, their width, and the whole route through Nexus."""

import numpy as np
import pytest

import thermoc as tc
from tests.hardware.loopback_nexus import breach
from thermoc.ir import Program, RandomMeasurement, RandomState, gate


def test_coins_take_turns_where_qubits_are_reused():
    n = 70
    pairs = [gate("cx", q, q + 1) for q in range(0, n, 2)]
    program = Program(n, [RandomState(range(n), "flips"), pairs, RandomMeasurement(range(n))])
    plan = tc.plan(program, "H2-1", shots=10)
    assert plan.programs == 1 and plan.qubits <= 4 and breach(plan.to_tket(), "H2-1") is None
    for backend in ("H2-1LE", "Helios-1LE"):
        record = tc.run(program, backend, shots=30, seed=1, workers=1)
        flips, bases = (layer.table[layer.index] for layer in record.settings.values())
        flips[:, 1::2] ^= flips[:, ::2]
        assert (record.bits["shadow"] == flips)[bases == 2].all()
        assert abs((bases == 2).mean() - 1 / 3) < 4 * np.sqrt(2 / 9 / bases.size)


@pytest.mark.parametrize(
    ("n", "device"),
    [
        (3, "H2-1"),
        pytest.param(10, "H2-1", marks=pytest.mark.slow),
        pytest.param(10, "Helios-1", marks=pytest.mark.slow),
    ],
)
def test_from_submit_to_estimates_that_agree_with_the_filters(service, run, cli, n, device):
    job = [f"xxz:n={n}", "--beta", 1, "--prepare", "sequential", "--shots", 1500, "--seed", 1]
    sent = cli.json("submit", *job, "--backend", f"nexus:{device}", "--budget", 1000, "--out", run)
    fetched = cli.json("fetch", run)
    assert fetched["accepted"] == fetched["attempts"] == 1500 and sent["credits"] <= 1000

    h = tc.models.xxz(n)
    observables = [*tc.local_paulis(n), h]
    filtered = tc.run(tc.thermal_shadow_program(h, 1.0), "direct", shots=20_000, seed=1, workers=1)
    ours, theirs = (
        tc.estimate(r, observables) for r in (tc.Record.load(run / "record.zip"), filtered)
    )
    spread = np.hypot(ours.errors_array, theirs.errors_array)
    pulls = (ours.values_array - theirs.values_array) / spread
    assert np.abs(pulls).max() < 4.5 and 0.6 < np.sqrt(np.mean(pulls**2)) < 1.4
    assert cli.json("estimate", fetched["record"])["energy"]["value"] < -6 * ours[-1].error
