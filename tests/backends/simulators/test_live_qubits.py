"""Simulating only the live qubits, against the reference meaning and density matrices."""

import collections

import numpy as np
import pytest
from scipy import stats

import thermoc as tc
from thermoc_backends.noise import Noise
from thermoc_backends.simulators.fusion import FusedGates
from thermoc_ir import (
    Conditional,
    Gate,
    Measure,
    PostSelect,
    Program,
    RandomMeasurement,
    RandomState,
    Reset,
    gate,
    reference,
)
from thermoc_ir.reuse import reuse_qubits

PAULIS = {(p, q): reference.matrix(Program(3, [gate(p, q)])) for p in "xyz" for q in range(3)}


def turn(rng, qubit):
    return gate("u3", qubit, angles=rng.uniform(-3, 3, 3).tolist())


def chain(n, seed=0):
    """Spins 0 to n - 1 each meet a memory qubit, and so does an ancilla that is then reset."""
    rng, memory, ancilla = np.random.default_rng(seed), n, n + 1
    ops = []
    for spin in range(n):
        for pair in [(memory, spin), (memory, ancilla), (spin, memory)]:
            ops += [turn(rng, q) for q in pair] + [gate("rzz", *pair, angle=rng.uniform(0.5, 1.5))]
        ops += [turn(rng, spin), Reset([ancilla])]
    return ops


def bloch_vectors(ops, n, two_qubit):
    """Each spin's X, Y and Z, from a density matrix of the spin, the memory and the ancilla."""
    zero, vectors = np.diag([1.0, 0]), []
    state = np.kron(np.kron(zero, zero), zero)
    for op in ops:
        on = [{n: 1, n + 1: 2}.get(q, 0) for q in op.qubits]
        if isinstance(op, Reset):
            vectors.append([np.trace(PAULIS[p, 0] @ state).real for p in "xyz"])
            memory = np.einsum("aibajb->ij", state.reshape([2] * 6))
            state = np.kron(np.kron(zero, memory), zero)
            continue
        unitary = reference.matrix(Program(3, [Gate(op.name, on, op.angles)]))
        state = mixed = unitary @ state @ unitary.conj().T
        if len(on) == 2:
            for q in on:
                mixed = (mixed + sum(PAULIS[p, q] @ mixed @ PAULIS[p, q] for p in "xyz")) / 4
            state = state + 16 / 15 * two_qubit * (mixed - state)
    return np.array(vectors)


@pytest.mark.parametrize("backend", ["qsim", "direct"])
@pytest.mark.parametrize("two_qubit", [0, 0.02])
def test_a_chain_too_wide_for_any_memory(backend, two_qubit):
    n, ops = 40, chain(40)
    program = Program(n + 2, [ops, RandomMeasurement(range(n))])
    target = tc.backends.Target("ions", entangler="rzz", mid_circuit=True)
    noise = Noise(two_qubit=two_qubit, target=target) if two_qubit else None
    record = tc.run(program, backend, shots=9000, seed=1, workers=1, noise=noise)
    layer, signs = record.settings["shadow"], 1 - 2.0 * record.bits["shadow"]
    chosen = layer.table[layer.index][:, :, None] == np.arange(3)
    found = (signs[:, :, None] * chosen).sum(axis=0) / chosen.sum(axis=0)
    expected = bloch_vectors(ops, n, two_qubit)
    scores = (found - expected) / np.sqrt((1 - expected**2) / chosen.sum(axis=0))
    assert stats.chi2.sf((scores**2).sum(), scores.size) > 1e-4


def random_program(rng):
    ops = [RandomState(range(4), "flips"), turn(rng, 0), Measure([0], "a")]
    for q in range(4):
        ops += [turn(rng, q), turn(rng, q + 1), gate("cx", q, q + 1), turn(rng, q)]
        extras = [
            Measure([q + 1], "a"),
            Conditional("a", [turn(rng, q + 1)]),
            [Reset([q]), gate("cx", q + 1, q)],
            [PostSelect([q]), turn(rng, q)],
        ]
        ops.append(extras[rng.integers(len(extras))])
    return Program(5, [ops, Measure([4, 1], "b"), RandomMeasurement([2, 0, 3])])


@pytest.mark.parametrize("seed", range(6))
def test_reuse_keeps_the_distribution(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    reused = reuse_qubits(program.ops)
    assert reused.width <= 3
    settings = {"initial": rng.integers(0, 2, 4), "shadow": rng.integers(0, 3, 3)}
    expected = reference.distribution(program, settings)
    found = reference.distribution(Program(reused.width, reused.ops), settings)
    assert all(found.get(k, 0) == pytest.approx(p, abs=1e-12) for k, p in expected.items())


@pytest.mark.parametrize("backend", ["qsim", "direct"])
def test_random_pieces_between_post_selections_follow_the_reference(backend):
    program = random_program(np.random.default_rng(3))
    compiled = tc.compile(program, "H2-1", max_qubits=3)
    record = tc.run(
        compiled, backend, shots=6000, seed=2, shots_per_setting=1500, noise=Noise(memory=1e-12)
    )
    statistic = freedom = 0
    for group in np.unique(record.groups):
        shots = np.flatnonzero(record.groups == group)
        settings = {key: s.table[s.index[shots[0]]] for key, s in record.settings.items()}
        seen = collections.Counter(
            tuple((key, "".join(map(str, bits[shot]))) for key, bits in sorted(record.bits.items()))
            for shot in shots
        )
        for outcome, chance in reference.distribution(program, settings).items():
            if (mean := chance * record.attempts[group]) > 3:
                statistic, freedom = statistic + (seen[outcome] - mean) ** 2 / mean, freedom + 1
    assert stats.chi2.sf(statistic, freedom) > 1e-4


def test_each_shot_keeps_the_basis_that_it_was_read_in():
    # Spin q is copied from spin q - 1, so Z readings agree; the last spin is in |+>.
    n = 30
    ops = [gate("h", 0), [gate("cx", q, q + 1) for q in range(n - 2)], gate("h", n - 1)]
    program = Program(n, [ops, RandomMeasurement(range(n))])
    reused = reuse_qubits(program.ops)
    for backend, runnable in [
        ("direct", program),
        ("stim", tc.compile(program, "H2-1", max_qubits=reused.width)),
    ]:
        noise = Noise(memory=1e-12) if backend == "stim" else None
        record = tc.run(runnable, backend, shots=100, seed=3, noise=noise)
        layer = record.settings["shadow"]
        for bases, bits in zip(layer.table[layer.index], record.bits["shadow"], strict=True):
            assert len(set(bits[:-1][bases[:-1] == 2])) == 1
            assert bases[-1] != 0 or bits[-1] == 0


def test_fused_gates_match_the_reference():
    rng = np.random.default_rng(4)
    gates = [turn(rng, 4)]
    for _ in range(40):
        a, b = rng.permutation(4)[:2].tolist()
        kinds = [turn(rng, a), gate("rzz", a, b, angle=0.7), Gate("h", [a], (), [b], [a % 2])]
        gates.append(kinds[rng.integers(3)])
    states = rng.normal(size=(11, 32)) + 1j * rng.normal(size=(11, 32))
    expected = states @ reference.matrix(Program(5, gates)).T
    FusedGates(gates, 5).apply(states)
    assert np.allclose(states, expected, atol=1e-12)
