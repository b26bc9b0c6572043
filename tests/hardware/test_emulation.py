"""The local emulators, against the reference semantics, closed forms and pytket-quantinuum."""

import collections
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import thermoc as tc
from tests.hardware.checks import assert_thermal
from thermoc.execution.preparation import compile_for
from thermoc.ir import (
    Conditional,
    Measure,
    OverlapTest,
    PostSelect,
    Program,
    RandomMeasurement,
    RandomState,
    Reset,
    ThermocError,
    gate,
)
from thermoc_backends.emitters.tket import to_tket
from thermoc_backends.quantinuum import emulators
from thermoc_backends.quantinuum.pecos import run_pecos
from thermoc_ir.reference import distribution

EMULATORS = ["H2-1LE", "Helios-1LE"]
THERMAL = tc.thermal_shadow_program(tc.models.xxz(2), 0.5)
BRANCHING = Program(
    4,
    [
        [gate("ry", 0, angle=1.1), gate("h", 1), gate("crx", 0, 2, angle=0.7)],
        Measure((0, 1), "Both"),
        Conditional("Both", [gate("h", 2), gate("cx", 2, 3)], (1, 0), (1, 0)),
        Conditional("Both", gate("ry", 3, angle=0.9), (0,)),
        [Reset(0), gate("cx", 3, 0), gate("ry", 0, angle=2.0), PostSelect(0)],
        Measure((3, 2), "x"),
    ],
)


def run(program, backend="H2-1LE", **options):
    return tc.run(program, backend, **{"seed": 1, "workers": 1} | options)


def assert_frequency(count, total, probability):
    spread = math.sqrt(total * probability * max(0, 1 - probability))
    assert abs(count - total * probability) <= 4.5 * spread + (1 if spread else 1e-6)


def assert_distribution(record, exact):
    keys = sorted(record.bits)
    rows = zip(*(["".join(map(str, row)) for row in record.bits[key]] for key in keys), strict=True)
    counts = collections.Counter(tuple(zip(keys, row, strict=True)) for row in rows)
    for outcome in exact.keys() | counts.keys():
        assert_frequency(counts[outcome], record.total_attempts, exact.get(outcome, 0.0))


@pytest.mark.parametrize("backend", ["H1-1LE", "H2-2LE", *EMULATORS])
def test_x_on_qubit_0_of_3_and_more_than_63_bits(backend):
    program = Program(3, [gate("x", 0), [Measure(range(3), f"m{i}") for i in range(22)]])
    record = run(program.then([PostSelect(1)] * 70), backend, shots=3)
    assert record.total_attempts == 3 and len(record.bits) == 22
    assert all(bits.tolist() == [[1, 0, 0]] * 3 for bits in record.bits.values())


@pytest.mark.parametrize("backend", EMULATORS)
def test_branches_resets_and_post_selection_match_the_reference(backend):
    record = run(BRANCHING, backend, shots=2000)
    assert record.shots == 2000 and record.rejected.shots == record.total_attempts - 2000
    assert_distribution(record, distribution(BRANCHING))


@pytest.mark.parametrize("backend", EMULATORS)
def test_every_value_of_a_register_takes_its_own_branch(backend):
    ops = [[gate("h", q) for q in range(4)], Measure(range(4), "c")]
    for value in range(16):
        branch = Conditional("c", gate("x", 4), range(4), [value >> i & 1 for i in range(4)])
        ops += [branch, Measure(4, f"is{value}"), Reset(4)]
    bits = run(Program(5, ops), backend, shots=100).bits
    taken = np.hstack([bits[f"is{value}"] for value in range(16)])
    assert np.array_equal(taken, np.eye(16)[bits["c"] @ (1, 2, 4, 8)])


@pytest.mark.parametrize("backend", EMULATORS)
def test_long_classical_circuits_that_rewrite_their_registers(backend):
    rng = np.random.default_rng(0)
    ops = [Measure((0, 1, 2), "a"), Measure((3, 2, 1), "b")]
    for step in range(150):
        q, key = rng.permutation(4).tolist(), "ab"[rng.integers(2)]
        bits = rng.permutation(3)[: rng.integers(1, 3)].tolist()
        branch = Conditional(key, gate("x", q[0]), bits, rng.integers(2, size=len(bits)).tolist())
        choices = [branch, branch, gate("x", q[0]), Reset(q[0]), Measure(q[:3], key)]
        ops += [choices[rng.integers(5)], [Measure(range(4), f"at{step}")] * (step % 10 == 9)]
    program = Program(4, ops)
    assert_distribution(run(program, backend, shots=2), distribution(program))


ANGLES = st.sampled_from([0.0, 0.4, -1.3, math.pi / 2, -math.pi / 2, math.pi, 2 * math.pi, 9.0])


@given(st.lists(st.tuples(st.permutations(range(3)), ANGLES, ANGLES, ANGLES), max_size=6))
def test_pecos_gives_native_gates_their_meaning(steps):
    ops = [
        [gate("phasedx", a, angles=(t, u)), gate("rzz", a, b, angle=v), gate("rz", c, angle=u)]
        for (a, b, c), t, u, v in steps
    ]
    turns = [gate("phasedx", q, angles=(1.0, q)) for q in range(3)]
    program = Program(3, [turns, ops, turns, Measure(range(3))])
    found = run_pecos(to_tket(program), 600, 1, None).values["m"]
    for ((_, bits),), probability in distribution(program).items():
        assert_frequency((found == int(bits[::-1], 2)).sum(), 600, probability)


def test_pytket_quantinuum_takes_the_circuit_as_it_is_and_agrees():
    from pytket.extensions.quantinuum import QuantinuumAPIOffline, QuantinuumBackend

    backend = QuantinuumBackend("H2-1LE", api_handler=QuantinuumAPIOffline())
    circuit = tc.plan(THERMAL, shots=1).to_tket()
    assert backend.valid_circuit(circuit)
    theirs = backend.run_circuit(circuit, n_shots=200, seed=1).get_shots(circuit.bits)
    ours = run_pecos(circuit, 3000, 1, None).bits([(b.reg_name, b.index[0]) for b in circuit.bits])
    for count, probability in zip(theirs.sum(axis=0), ours.mean(axis=0), strict=True):
        assert_frequency(count, 200, probability)


@pytest.mark.parametrize(("backend", "n"), [("H2-1LE", 3), ("Helios-1LE", 2)])
def test_thermal_shadows_agree_with_the_exact_values(backend, n):
    h = tc.models.xxz(n)
    record = run(tc.thermal_shadow_program(h, 0.5), backend, shots=1200)
    assert record.shots == 1200 and (record.attempts == 1).all()
    assert_thermal(record, h, 0.5)


@pytest.mark.parametrize(("amplify", "uncompute"), [("grover", "unitary"), (None, "measured")])
def test_coins_go_with_amplification_and_measured_uncomputation(amplify, uncompute):
    h = tc.PauliSum({"X0": 0.8, "Z0": 0.5, "Y0": -0.4})
    program = tc.thermal_shadow_program(h, 1.5, amplify=amplify)
    compiled = tc.compile(program, "H2-1", encoding="binary", uncompute=uncompute)
    energy = tc.estimate(run(compiled, shots=300), [h])[0]
    assert abs(energy.value - tc.exact_gibbs(h, 1.5).energy) < 4 * energy.error < 0.5


def test_clifford_layers_get_a_circuit_per_setting_and_equal_attempts():
    h = tc.models.xxz(2)
    program = tc.thermal_shadow_program(h, 1.0, initial="clifford", ensemble="clifford")
    record = run(program, shots=600, shots_per_setting=4)
    assert len(set(record.attempts[:-1])) == 1 and record.attempts[0] > 4
    energy = tc.estimate(record, [h])[0]
    assert abs(energy.value - tc.exact_gibbs(h, 1.0).energy) < 4 * energy.error < 1.2


def test_the_recorded_flips_and_bases_are_the_ones_that_were_used():
    record = run(Program(2, [RandomState((1, 0), "flips"), RandomMeasurement((1, 0))]), shots=300)
    flips, bases = (layer.table[layer.index] for layer in record.settings.values())
    assert record.settings["shadow"].qubits == (1, 0)
    assert (record.bits["shadow"] == flips)[bases == 2].all() and 0.4 < flips.mean() < 0.6


def test_fixed_bases_are_taken_in_turn():
    bases = ("XZ", "YY", "XZ")
    program = Program(
        2, [gate("h", 0), gate("x", 1), RandomMeasurement((0, 1), "fixed", bases=bases)]
    )
    record = run(program, shots=7)
    layer = record.settings["shadow"]
    assert ["".join("XYZ"[c] for c in row) for row in layer.table[layer.index]] == [*bases * 3][:7]
    assert (record.bits["shadow"][[0, 2, 3, 5, 6]] == (0, 1)).all()


@pytest.mark.parametrize("kind", ["swap", "destructive", "uncompute"])
def test_overlap_tests(kind):
    states = [Program(1, [gate("ry", 0, angle=angle)]) for angle in (0.3, 1.7)]
    found = tc.measured_overlap(run(Program(0, [OverlapTest(kind, states)]), shots=2000))
    assert abs(found.value - math.cos(0.7) ** 2) < 4 * found.error


def test_a_program_that_measures_nothing():
    assert run(Program(1, [gate("h", 0)]), shots=4).shots == 4


@pytest.mark.parametrize("backend", EMULATORS)
def test_each_kind_of_noise_has_its_stated_strength(backend):
    ops = [gate("x", 0), gate("rzz", 1, 2, angle=0.3), gate("rz", 3, angle=0.2), Measure(range(4))]
    cases = [
        (tc.Noise(one_qubit=0.3), [0.8, 0, 0, 0]),
        (tc.Noise(two_qubit=0.3), [1, 0.16, 0.16, 0]),
        (tc.Noise(readout=0.1), [0.9, 0.1, 0.1, 0.1]),
        (tc.Noise(readout=(0.3, 0.1)), [0.9, 0.3, 0.3, 0.3]),
    ]
    if backend == "H2-1LE":
        cases.append((tc.Noise(readout=(0.1, 0.2), amplitude_damping=0.5), [0.45, 0.1, 0.1, 0.1]))
    for noise, ones in cases:
        record = run(Program(4, ops), backend, shots=3000, noise=noise)
        for count, probability in zip(record.bits["m"].sum(axis=0), ones, strict=True):
            assert_frequency(count, 3000, probability)


def test_noise_that_an_emulator_cannot_apply_is_refused():
    noise = tc.Noise(amplitude_damping=0.1)
    with pytest.raises(ThermocError, match="Selene"):
        run(THERMAL, "Helios-1LE", shots=1, noise=noise)


def test_the_seed_fixes_the_record_whatever_the_workers():
    alone = run(THERMAL, shots=100, noise="H2-1")
    with ThreadPoolExecutor(3) as pool:
        assert run(THERMAL, shots=100, noise="H2-1", workers=None, executor=pool) == alone
    assert not np.array_equal(run(THERMAL, shots=100, seed=2).bits["shadow"], alone.bits["shadow"])


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    whole, real, numbers = run(THERMAL, shots=100), emulators.run_pecos, []

    def interrupted(*arguments):
        numbers.append(arguments[2])
        if len(numbers) == 3:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(emulators, "run_pecos", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(THERMAL, shots=100, out=tmp_path / "run.zip")
    assert run(THERMAL, shots=100, seed=None, out=tmp_path / "run.zip") == whole
    assert numbers[2] == numbers[3] != numbers[1] and tc.Record.load(tmp_path / "run.zip") == whole


def test_a_wide_circuit_is_narrowed_when_that_is_quicker():
    program = tc.thermal_shadow_program(tc.models.xxz(7), 0.1)
    assert compile_for(program, "H2-1LE").cost.qubits < tc.compile(program, "H2-1").cost.qubits


def test_hopeless_runs_are_refused():
    with pytest.raises(ThermocError, match="too many"):
        run(Program(50, [RandomMeasurement(range(50), "clifford")]), shots=1)
    with pytest.raises(ThermocError, match="hours"):
        run(Program(22, [RandomMeasurement(range(22), "clifford")]), shots=10**6)
    with pytest.raises(ThermocError, match="accepted"):
        run(Program(1, [gate("x", 0), PostSelect(0)]), shots=10)
    with pytest.raises(ThermocError, match="Only 0 of"):
        run(Program(1, [PostSelect(0)]), shots=10, noise=tc.Noise(readout=1))
    with pytest.raises(ThermocError, match="compiled for cz-line"):
        run(tc.compile(THERMAL, "cz-line"), shots=1)
