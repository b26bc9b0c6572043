"""Exported circuits, run by Qiskit from their files alone."""

import json
import shutil
import warnings
from pathlib import Path

import cirq
import pytest
from qiskit import qasm2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import thermoc as tc
from tests.hardware.checks import assert_thermal
from thermoc.execution.offline import export_run, import_run
from thermoc.ir import Measure, Program, ThermocError, gate

H = tc.models.xxz(2)
ONE_THEN_ZEROS = Program(3, [gate("x", 0), Measure((0, 1), "a"), Measure(2, "b")])


def load(path):
    return qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


@pytest.mark.parametrize(("target", "circuits"), [("cx-all", 1), ("cz-line", 36)])
def test_a_thermal_run_with_ln_z(tmp_path, target, circuits):
    export_run(tmp_path, tc.thermal_shadow_program(H, 1.0), target, shots=1500, seed=1)
    listed = json.loads((tmp_path / "run.json").read_text())["circuits"]
    results = []
    for number, entry in enumerate(listed):
        circuit, seed = load(tmp_path / entry["file"]), 10**5 * number
        job = AerSimulator().run(circuit, shots=entry["shots"], seed_simulator=seed)
        results.append(json.loads(json.dumps(job.result().get_counts())))
    with pytest.raises(ThermocError, match=r"circuit-0+\.qasm cannot be read.*bit_order"):
        import_run(tmp_path, results)
    assert len(listed) == circuits
    assert_thermal(import_run(tmp_path, results, bit_order="right"), H, 1.0)


def test_every_form_of_result_gives_the_same_bits(tmp_path):
    (circuit,) = export_run(tmp_path, ONE_THEN_ZEROS, shots=4)
    theirs = load(tmp_path / "circuit-0.qasm")
    for result in (
        {"100": 4},
        ["100"] * 4,
        [[1, 0, 0]] * 4,
        {"m0": ["10"] * 4, "m1": [[0]] * 4},
        cirq.Simulator().run(circuit.to_cirq(), repetitions=4),
        AerSimulator().run(theirs, shots=4).result().get_counts(),
        SamplerV2().run([theirs], shots=4).result()[0],
    ):
        bits = import_run(tmp_path, [result]).bits
        assert bits["a"].tolist() == [[1, 0]] * 4 and not bits["b"].any()


def test_an_assumed_bit_order_is_named(tmp_path):
    (circuit,) = export_run(tmp_path, ONE_THEN_ZEROS, shots=4)
    with pytest.warns(UserWarning, match="Give bit_order"):
        import_run(tmp_path, [{"100": 4}])
    with warnings.catch_warnings(action="error"):
        import_run(tmp_path, [{"100": 4}], bit_order="left")
        import_run(tmp_path, [cirq.Simulator().run(circuit.to_cirq(), repetitions=4)])


def test_missing_results_and_mistakes(tmp_path):
    assert len(export_run(tmp_path, ONE_THEN_ZEROS, shots=8, max_shots=4)) == 2
    with pytest.warns(UserWarning, match="4 are used"):
        assert import_run(tmp_path, [None, {"100": 5}]).total_attempts == 4
    for results, message in [([None, None], "No shot"), ({"100": 8, "000": 0}, "a list of that")]:
        with pytest.raises(ThermocError, match=message):
            import_run(tmp_path, results)
    with pytest.raises(ThermocError, match="already exists"):
        export_run(tmp_path, ONE_THEN_ZEROS, shots=8)
    with pytest.raises(ThermocError, match="holds no run"):
        import_run(tmp_path / "other", [])


def test_the_stored_format_still_opens(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "exported-run-v1", tmp_path / "run")
    record = import_run(tmp_path / "run", [{"10": 2}, {"01": 2}])
    layer = record.settings["shadow"]
    assert layer.table[layer.index].tolist() == [[2, 0], [0, 2]] * 2
    assert record.bits["shadow"].tolist() == [[0, 1], [1, 0]] * 2
