"""Noisy runs against Cirq's density-matrix simulator and closed forms."""

import collections
import math

import cirq
import numpy as np
import pytest

from thermoc import Noise, compile, estimate, models, run, thermal_shadow_program
from thermoc_backends.emitters.cirq import gate_operations
from thermoc_backends.targets import TARGETS, Target
from thermoc_ir import (
    Conditional,
    Gate,
    Measure,
    PostSelect,
    Program,
    RandomMeasurement,
    RandomState,
    ThermocError,
    flatten,
    gate,
)

SHOTS = 20_000


def close(found, expected, count=SHOTS):
    return np.all(np.abs(found - expected) <= 4.5 * np.sqrt(0.25 / count))


def exact_probabilities(compiled, noise):
    """The chance of each reported bitstring over all qubits, with every measurement at the end."""
    qubits = cirq.LineQubit.range(compiled.program.num_qubits)
    circuit = cirq.Circuit()
    for op in flatten(compiled.program.ops):
        if isinstance(op, Gate) and op.qubits:
            on = [qubits[q] for q in op.controls + op.qubits]
            rate = noise.two_qubit if len(on) == 2 else noise.one_qubit * (op.name != "rz")
            circuit.append([gate_operations(op), cirq.depolarize(rate, len(on)).on(*on)])
    circuit.append(cirq.amplitude_damp(noise.amplitude_damping).on_each(qubits))
    state = cirq.DensityMatrixSimulator().simulate(circuit).final_density_matrix
    (a, b), confusion = noise.readout, np.eye(1)
    for _ in qubits:
        confusion = np.kron(confusion, [[1 - a, b], [a, 1 - b]])
    return confusion @ np.diag(state).real


@pytest.mark.parametrize(
    ("backend", "angle"), [("qsim", 0.9), ("direct", 0.9), ("stim", math.pi / 2)]
)
def test_all_channels_match_a_density_matrix(backend, angle):
    body = [gate("ry", 0, angle=angle), gate("cx", 0, 1), gate("x", 0), gate("cx", 1, 2)]
    body += [gate("cx", 0, 2), gate("x", 2), PostSelect([2]), Measure([0, 1])]
    compiled = compile(Program(3, body), "cx-all")
    noise = Noise(one_qubit=0.05, two_qubit=0.1, readout=(0.02, 0.1), amplitude_damping=0.15)
    accepted = exact_probabilities(compiled, noise).reshape(4, 2)[:, 0]
    record = run(compiled, backend, shots=8000, seed=1, workers=1, noise=noise)
    assert close(record.shots / record.total_attempts, accepted.sum(), 8000)
    found = np.bincount(record.bits["m"] @ [2, 1]) / record.shots
    assert close(found, accepted / accepted.sum(), 8000)


@pytest.mark.parametrize("backend", ["direct", "qsim", "stim"])
def test_damping_changes_the_state_and_misreading_does_not(backend):
    program = Program(
        2,
        [gate("x", 0), Measure([0], "a"), Conditional("a", [gate("x", 1)]), Measure([0, 1], "b")],
    )
    bits = run(program, backend, shots=SHOTS, seed=2, noise=Noise(amplitude_damping=0.3)).bits
    assert close(np.hstack([bits["a"], bits["b"]]).mean(axis=0), [0.7, 0.49, 0.49])
    assert (bits["b"] <= bits["a"]).all()
    bits = run(program, backend, shots=SHOTS, seed=2, noise=Noise(readout=(0.1, 0.2))).bits
    assert close(np.hstack([bits["a"], bits["b"]]).mean(axis=0), [0.8, 0.8, 0.8 * 0.8 + 0.2 * 0.1])


@pytest.mark.parametrize("backend", ["qsim", "stim"])
def test_the_gates_of_simple_layers_are_noisy(backend):
    noise = Noise(one_qubit=0.3)
    flips = Program(1, [RandomState([0], "flips"), Measure([0])])
    record = run(flips, backend, shots=4000, seed=3, noise=noise)
    layer = record.settings["initial"]
    flipped = layer.table[layer.index] == 1
    assert close(record.bits["m"][flipped].mean(), 0.8, 2000)
    assert not record.bits["m"][~flipped].any()
    plus = Program(2, [gate("h", 0), RandomMeasurement([0, 1], "fixed", bases=["XZ"])])
    record = run(plus, backend, shots=4000, seed=3, noise=noise)
    assert close(record.bits["shadow"].mean(axis=0), [2 * 0.2 * 0.8, 0], 4000)


@pytest.mark.parametrize("backend", ["qsim", "stim"])
def test_the_gates_of_clifford_layers_are_noisy(backend):
    # Only the layer has two-qubit gates, and each that fails can spoil a certain outcome.
    program = Program(3, [RandomMeasurement(range(3), "clifford")])
    impossible = collections.Counter()
    for rate in (1e-9, 0.5):
        record = run(program, backend, shots=300, seed=4, workers=1, noise=Noise(two_qubit=rate))
        layer = record.settings["shadow"]
        groups = layer.table[layer.index]
        diagonal = ~groups[:, :, :3].any(axis=2)
        impossible[rate] = np.sum(diagonal & (record.bits["shadow"] != groups[:, :, -1]))
    assert impossible[1e-9] == 0
    assert impossible[0.5] > 10


@pytest.mark.parametrize("backend", ["direct", "qsim", "stim"])
def test_a_waiting_qubit_dephases_even_where_a_gate_is_skipped(backend):
    # Qubit 0 is in |+> from layer 1 to layer 5, and the last two gates never run.
    busy = [gate("cz", 1, 2), gate("h", 2)]
    ops = [gate("h", 0), Measure([3], "never"), gate("cz", 0, 1), busy, busy]
    ops += [Conditional("never", [*busy, gate("cz", 1, 0)]), gate("h", 0), Measure([0])]
    compiled = compile(
        Program(4, ops), Target("cz", entangler="cz", mid_circuit=True, branching=True), optimise=0
    )
    record = run(compiled, backend, shots=4000, seed=7, workers=1, noise=Noise(memory=0.05))
    assert close(record.bits["m"].mean(), (1 - 0.9**5) / 2, 4000)


def test_rejected_shots_are_kept_in_proportion_to_their_flags():
    tilted = [gate("ry", q, angle=2.0) for q in range(2)]
    program = Program(3, [tilted, gate("cx", 0, 2), PostSelect([0, 1]), RandomMeasurement([2])])
    for options in ({}, {"shots_per_setting": 700}):
        record = run(
            program, "direct", shots=2000, seed=8, noise=Noise(readout=(0, 0.1)), **options
        )
        rejected, raised = record.rejected, 0.9 * math.sin(1.0) ** 2
        assert rejected.provenance["keep"] == pytest.approx(0.2)
        assert np.array_equal(rejected.attempts, record.attempts)
        counts = np.bincount(rejected.bits["_flags"].sum(axis=1), minlength=3)
        chances = np.array([0, 2 * raised * (1 - raised) * 0.2, (raised * 0.2) ** 2])
        expected = chances * record.total_attempts
        assert (np.abs(counts - expected) <= 4.5 * np.sqrt(expected)).all()


def test_a_targets_rates_fall_on_its_own_circuit():
    h = models.xxz(2)
    program = thermal_shadow_program(h, 0.5, objective="depth")
    record = run(program, shots=2000, seed=5, workers=1, noise="H2-1")
    assert record == run(compile(program, "H2-1"), shots=2000, seed=5, noise=Noise.of("H2-1"))
    assert record.provenance["target"] == "H2-1"
    assert record.settings["initial"].ensemble == "flips"
    assert record.provenance["noise"]["two_qubit"] == 1.25 * TARGETS["H2-1"].errors.two_qubit
    assert estimate(record, h)[0].value < 0


def test_a_targets_rates_on_a_wide_clifford_program():
    ghz = [gate("h", 0), [gate("cx", q, q + 1) for q in range(49)], Measure(range(50))]
    bits = run(Program(50, ghz), "stim", shots=2000, seed=6, workers=1, noise="H2-1").bits["m"]
    noise = Noise.of("H2-1")
    # Of the 15 faults on a CX of the chain, 12 leave an X on one of its qubits.
    intact = (1 - 0.8 * noise.two_qubit) ** 49 * np.mean([(1 - p) ** 50 for p in noise.readout])
    assert np.mean(np.ptp(bits, axis=1) == 0) == pytest.approx(intact, abs=0.03)


def test_direct_misreads_the_ancillas_of_a_block_encoding():
    program = thermal_shadow_program(models.xxz(2), 0.5)
    plain, noisy = (
        run(program, "direct", shots=3000, seed=9, noise=noise)
        for noise in (None, Noise(readout=(0.2, 0)))
    )
    flags = noisy.rejected.bits["_flags"].shape[1]
    assert plain.total_attempts / noisy.total_attempts == pytest.approx(0.8**flags, rel=0.12)


def test_impossible_noise_is_refused():
    thermal = thermal_shadow_program(models.xxz(3), 0.5)
    for program, backend, noise, message in [
        (thermal, "qsim", 0.01, r"Noise\(two_qubit=0.01\)"),
        (thermal, "qsim", "cx-all", "no error rates"),
        (compile(thermal), "qsim", "H2-1", "compiled for qsim"),
        (compile(thermal), "qsim", Noise(two_qubit=0.1), "one- and two-qubit gates"),
    ]:
        with pytest.raises(ThermocError, match=message):
            run(program, backend, shots=1, noise=noise)


@pytest.mark.parametrize("value", [-0.1, 1.5, math.nan, "high", (0.1, 0.2, 0.3)])
def test_rates_must_be_probabilities(value):
    with pytest.raises(ThermocError, match="readout"):
        Noise(readout=value)
