import math
from dataclasses import replace

import numpy as np
import pytest

import thermoc as tc
from tests.estimators import dense
from tests.estimators.dense import ghz, pieces, shadows
from thermoc import Noise, ThermocError
from thermoc.ir import Program, gate, state_vector

SKEWED = Noise(readout=(0.02, 0.08))


def calibration_run(qubits, ensemble="pauli", *, shots, noise, **options):
    program = tc.calibration_program(qubits, ensemble)
    return tc.run(program, "direct", shots=shots, noise=noise, seed=9, workers=1, **options)


@pytest.mark.parametrize("noise", [Noise(readout=0.05), SKEWED])
@pytest.mark.parametrize(
    ("ensemble", "calibrated"),
    [("pauli", "pauli"), ("block:2", "block:2"), ("clifford", "clifford"), ("clifford", "pauli")],
)
def test_calibration_removes_the_bias_of_readout_error(ensemble, calibrated, noise):
    state = ghz(3).then(gate("x", 1))
    record = shadows(state, ensemble, shots=15_000, noise=noise)
    calibration = tc.calibrate(calibration_run(3, calibrated, shots=15_000, noise=noise))
    for estimator, truth in [
        (lambda **c: tc.estimate(record, "Z0 Z1", **c)[0], -1),
        (lambda **c: tc.estimate(record, "X0 X1 X2", method="mean", **c)[0], 1),
        (lambda **c: tc.fidelity(record, state, **c), 1),
        (lambda **c: tc.fidelity(record, state_vector(state), **c), 1),
        (lambda **c: tc.purity(record, **c), 1),
    ]:
        raw = estimator()
        assert abs(raw.value - truth) > 4 * raw.error
        dense.assert_close(estimator(calibration=calibration), truth)
    dense.assert_close(tc.estimate(record, "Z2", calibration=calibration)[0], 0)


@pytest.mark.parametrize("ensemble", ["pauli", "clifford"])
def test_the_error_includes_the_calibrations_own(ensemble):
    state = Program(2, [gate("x", 0)])
    runs = list(pieces(shadows(state, ensemble, shots=60 * 2000, noise=SKEWED), 60))
    known = calibration_run(2, ensemble, shots=60 * 400, noise=SKEWED, states=60 * 400)
    pairs = list(zip(runs, map(tc.calibrate, pieces(known, 60)), strict=True))
    for found, truth in [
        ([tc.estimate(r, "Z0 Z1", calibration=c)[0] for r, c in pairs], -1),
        ([tc.fidelity(r, state, calibration=c) for r, c in pairs], 1),
        ([tc.purity(r, [0], calibration=c) for r, c in pairs], 1),
    ]:
        dense.assert_unbiased_and_covering(found, truth)


def test_overlaps_and_density_matrices_are_corrected_too():
    calibration = tc.calibrate(calibration_run(2, shots=20_000, noise=SKEWED))
    a, b = (shadows(ghz(2), shots=20_000, noise=SKEWED, seed=seed) for seed in (1, 2))
    dense.assert_close(tc.overlap(a, b, calibration=calibration), 1)
    found = tc.reduced_density_matrix(a, calibration=calibration)
    assert (abs(found.matrix - dense.density(ghz(2))) < 4 * abs(found.errors)).all()


def test_depolarising_clifford_circuits_are_corrected():
    def depolarised(record):
        rng, bits = np.random.default_rng(record.shots), record.bits["shadow"]
        lost = rng.random((len(bits), 1)) < 0.3
        return replace(
            record, bits={"shadow": np.where(lost, rng.integers(0, 2, bits.shape), bits)}
        )

    record = depolarised(shadows(ghz(4), "clifford", shots=10_000))
    known = depolarised(calibration_run(4, "clifford", shots=20_000, noise=None))
    dense.assert_close(tc.fidelity(record, ghz(4)), 0.7 + 0.3 / 16)
    dense.assert_close(tc.fidelity(record, ghz(4), calibration=tc.calibrate(known)), 1)


def test_what_calibration_did_not_cover_is_never_zero():
    record = shadows(ghz(3), shots=500)
    partial = tc.calibrate(calibration_run([1, 0], shots=200, noise=None))
    with pytest.warns(UserWarning, match="Z1 Z2: The calibration did not cover"):
        found = tc.estimate(record, ["Z0 Z1", "Z1 Z2"], calibration=partial)
    assert found[0].value == 1 and math.isnan(found[1].value)
    useless = tc.calibrate(calibration_run(3, shots=200, noise=Noise(readout=0.5)))
    for calibration in (partial, useless):
        with pytest.warns(UserWarning, match="did not cover"):
            assert math.isnan(tc.purity(record, calibration=calibration).value)
            assert math.isnan(tc.fidelity(record, ghz(3), calibration=calibration).value)
    assert "no estimate" in repr(useless)


def test_shadows_of_the_zero_state_calibrate_symmetric_errors():
    noise = Noise(readout=0.05)
    with pytest.warns(UserWarning, match="one state only"):
        calibration = tc.calibrate(shadows(Program(2), shots=9000, noise=noise, seed=3))
    record = shadows(ghz(2), shots=9000, noise=noise)
    dense.assert_close(tc.estimate(record, "Y0 Y1", calibration=calibration)[0], -1)


def test_mismatched_records_are_refused():
    calibration = tc.calibrate(calibration_run(3, "block:2", shots=100, noise=None))
    with pytest.raises(ThermocError, match="other Clifford blocks"):
        tc.estimate(shadows(ghz(3), shots=10), "Z0", calibration=calibration)
    thermal = tc.run(tc.thermal_shadow_program(tc.models.xxz(2), 0.1), "direct", shots=9, seed=0)
    with pytest.raises(ThermocError, match="not a calibration run"):
        tc.calibrate(thermal)
