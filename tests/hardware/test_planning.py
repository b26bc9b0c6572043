import dataclasses
import itertools

import numpy as np
import pytest
from qiskit import qasm2

import thermoc as tc
from tests.hardware.loopback_nexus import price
from thermoc.backends import TARGETS
from thermoc.ir import Measure, PostSelect, Program, RandomMeasurement, RandomState, gate, verify
from thermoc_backends.circuits.coins import self_randomise, settings_of
from thermoc_ir import ThermocError
from thermoc_ir.reference import distribution

EXAMPLE = tc.thermal_shadow_program(tc.models.xxz(4), 0.5)
CLIFFORDS = tc.shadow_program(Program(3), "clifford")


def test_coins_are_exactly_uniform_and_act_as_the_layers_do():
    body = [gate("u3", 0, angles=(0.4, 1.0, 0.2)), gate("crx", 0, 1, angle=0.8), gate("t", 1)]
    program = Program(2, [RandomState(0, "flips"), body, RandomMeasurement((1, 0))])
    tossing, coins = self_randomise(program, ["initial", "shadow"], TARGETS["H2-1"])
    verify(tossing)
    shown = [
        dataclasses.replace(op, key=op.key.lstrip("_")) if hasattr(op, "key") else op
        for op in tossing.ops
    ]
    found = {}
    for outcome, probability in distribution(Program(2, shown)).items():
        bits = {key: np.array([[int(c) for c in text]], np.uint8) for key, text in outcome}
        drawn = [settings_of([bits[k.lstrip("_")] for k in keys])[0] for keys in coins.values()]
        label = (*np.concatenate(drawn).tolist(), dict(outcome)["shadow"])
        found[label] = found.get(label, 0.0) + probability
    expected = {}
    for flip, *bases in itertools.product(range(2), range(3), range(3)):
        settings = {"initial": np.array([flip]), "shadow": np.array(bases)}
        for ((_, bits),), probability in distribution(program, settings).items():
            expected[flip, *bases, bits] = probability / 18
    assert found == pytest.approx(expected, abs=1e-12)


def test_the_example_is_one_small_circuit_priced_by_the_published_formula():
    plan = tc.plan(EXAMPLE, shots=1000)
    circuit = plan.to_tket()
    assert plan.programs == 1 and circuit.n_2qb_gates() == plan.two_qubit_gates <= 200
    assert plan.qubits == tc.compile(EXAMPLE, "H2-1").cost.qubits
    assert plan.credits == pytest.approx(5 + plan.attempts * price(circuit) / 5000, abs=0.01)
    assert 5 * plan.attempts < plan.credits_one_circuit_per_shot < 5 * plan.attempts + plan.credits
    assert plan.expected_shots == 1000
    assert plan.fidelity == pytest.approx(tc.compile(EXAMPLE, "H2-1").cost.fidelity)


def test_a_target_that_cannot_branch_gets_a_program_per_setting():
    target = dataclasses.replace(TARGETS["H2-1"], mid_circuit=False, branching=False)
    program = Program(1, [RandomState(0), gate("t", 0), RandomMeasurement(0)])
    plan = tc.plan(tc.compile(program, target), shots=500, seed=1)
    assert plan.programs == 6
    assert all("if(" not in plan.to_qasm(number) for number in range(6))


def test_an_unclaimed_acceptance_is_simulated_or_asked_for():
    ops = [gate("h", 0), gate("h", 1), PostSelect((0, 1)), Measure(2)]
    assert tc.plan(Program(3, ops), shots=10).acceptance == pytest.approx(0.25, abs=0.02)
    with pytest.raises(ThermocError, match="with attempts"):
        tc.plan(Program(30, ops), shots=10)
    assert tc.plan(Program(30, ops), attempts=10).expected_shots is None
    assert tc.plan(Program(30, ops, {"acceptance": 0.25}), shots=10).attempts == 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "nexus:H2-1SC", "shots": 1}, "syntax checker"),
        ({"backend": "nexus:H3-1", "shots": 1}, "not a Quantinuum backend"),
        ({"backend": "qsim", "shots": 1}, "nexus:H2-1"),
        ({}, "either shots"),
        ({"shots": 1, "attempts": 1}, "either shots"),
        ({"shots": 0}, "at least 1"),
        ({"shots": 10**9}, "fewer shots"),
        ({"program": CLIFFORDS, "shots": 10**5}, "a program for each"),
    ],
)
def test_bad_plans_are_refused(options, message):
    with pytest.raises(ThermocError, match=message):
        tc.plan(**{"program": EXAMPLE} | options)


def test_the_command_exports_both_forms(cli, tmp_path):
    qasm, qir = tmp_path / "run.qasm", tmp_path / "run.ll"
    job = ["plan", "xxz:n=2", "--beta", 1, "--shots", 10, "--backend", "nexus:Helios-1"]
    plan = cli.json(*job, "--qasm", qasm, "--qir", qir)
    assert qasm2.loads(qasm.read_text()).count_ops()["rzz"] == plan["two_qubit_gates"]
    assert qir.read_text().count("call void @__quantum__qis__rzz") == plan["two_qubit_gates"]
    assert "already exists" in cli.error(*job, "--qir", qir)
