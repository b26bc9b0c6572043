import itertools

import numpy as np
import pytest
import sympy
from scipy.linalg import block_diag, expm

from thermoc import ir, models
from thermoc.ir import PauliSum, Program, gate
from thermoc_ir import reference
from thermoc_ir.gates import GATES
from thermoc_ir.overlap import expand_overlaps
from thermoc_ir.signal import amplification_gain


def sample_gate(name):
    kind = GATES[name]
    return gate(name, *range(kind.qubits), angles=[0.3, -1.1, 2.4][: kind.angles])


@pytest.mark.parametrize("name", GATES)
def test_a_gates_matrix_inverse_steps_and_control_agree(name):
    op = sample_gate(name)
    program = Program(GATES[name].qubits, [op])
    u = GATES[name].matrix(*op.angles)
    np.testing.assert_allclose(ir.matrix(program), u, atol=1e-14)
    np.testing.assert_allclose(ir.matrix(program.adjoint()) @ u, np.eye(len(u)), atol=1e-14)
    if GATES[name].steps:
        steps = Program(program.num_qubits, op.steps())
        np.testing.assert_allclose(ir.matrix(steps), u, atol=1e-14)
    controlled = np.kron(np.eye(len(u)), np.diag([1, 0])) + np.kron(u, np.diag([0, 1]))
    np.testing.assert_allclose(ir.matrix(program.controlled()), controlled, atol=1e-14)


def test_qubit_zero_is_the_most_significant_bit():
    assert ir.state_vector(Program(3, [gate("x", 0)]))[0b100] == 1


@pytest.mark.parametrize("label", ["XIZ", "IYI", "III", "ZYX"])
def test_pauli_rotation(label):
    expected = expm(-0.35j * PauliSum({label: 1}).to_matrix())
    np.testing.assert_allclose(ir.matrix(Program(3, [ir.PauliRotation(label, 0.7)])), expected)


def test_zero_phases_give_chebyshev_polynomials():
    h = models.xyz(2, seed=1) + 0.4
    encoding = ir.BlockEncoding(h)
    x = (h.to_matrix() - 0.4 * np.eye(4)) / h.one_norm
    op = ir.QSPSequence(encoding, [0] * 4, [0] * 3, 0.25)
    expected = 0.75 * (4 * x @ x @ x - 3 * x) + 0.25 * (2 * x @ x - np.eye(4))
    np.testing.assert_allclose(ir.matrix(Program(2, [op])), expected, atol=1e-14)
    under_control = Program(3, [ir.Controlled([0], [ir.BlockEncoding(h, [1, 2])])])
    np.testing.assert_allclose(ir.matrix(under_control), block_diag(np.eye(4), x), atol=1e-14)


@pytest.mark.parametrize("acceptance", [1e-4, 0.003, 0.25, 0.7, 1.0])
def test_amplification_rounds(acceptance):
    rounds = ir.grover_rounds(acceptance)
    expected = np.sin((2 * len(rounds) + 1) * np.arcsin(acceptance**0.5)) ** 2
    assert abs(amplification_gain(rounds, acceptance)) ** 2 * acceptance == pytest.approx(expected)
    assert expected >= 1 - acceptance - 1e-12
    rounds = ir.fixed_point_rounds(acceptance, failure=0.05)
    for actual in np.geomspace(acceptance, 1, 30):
        assert abs(amplification_gain(rounds, actual)) ** 2 * actual >= 0.95 - 1e-9


def random_state(seed):
    a = np.random.default_rng(seed).uniform(0, 6, 9)
    ops = [gate("u3", 0, angles=a[:3]), gate("cx", 0, 1), gate("u3", 1, angles=a[3:6])]
    return Program(2, [*ops, gate("cu3", 1, 0, angles=a[6:]), gate("gphase", angle=a[0])])


def mean(test, value, reuse=False):
    outcomes = reference.distribution(expand_overlaps(Program(0, [test]), reuse))
    return sum(p * value(dict(outcome)["overlap"]) for outcome, p in outcomes.items())


def sign(bits):
    return 1 - 2 * int(bits)


@pytest.mark.parametrize(("k", "reuse"), list(itertools.product([2, 3, 4], [False, True])))
def test_swap_test_gives_the_trace_of_the_product(k, reuse):
    states = [random_state(seed) for seed in range(k)]
    halves = [ir.state_vector(s).reshape(2, 2) for s in states]
    expected = np.trace(np.linalg.multi_dot([m @ m.conj().T for m in halves]))
    real, imaginary = (
        mean(ir.OverlapTest("swap", states, keep=[0], imaginary=part), sign, reuse)
        for part in (False, True)
    )
    assert real + 1j * imaginary == pytest.approx(expected)


def test_the_other_overlap_tests():
    states = [random_state(5), random_state(6)]
    inner = np.vdot(*map(ir.state_vector, states))
    assert mean(ir.OverlapTest("hadamard", states), sign) == pytest.approx(inner.real)
    imaginary = ir.OverlapTest("hadamard", states, imaginary=True)
    assert mean(imaginary, sign) == pytest.approx(inner.imag)
    zero = mean(ir.OverlapTest("uncompute", states), lambda b: b == "00")
    parity = mean(
        ir.OverlapTest("destructive", states),
        lambda b: (-1) ** (int(b[:2], 2) & int(b[2:], 2)).bit_count(),
    )
    assert [zero, parity] == pytest.approx([abs(inner) ** 2] * 2)


def test_measure_reset_conditional_and_postselection():
    program = Program(
        3,
        [
            gate("h", 0),
            gate("h", 2),
            ir.Measure([0], "coin"),
            ir.Conditional("coin", [gate("x", 1)]),
            ir.Reset([0]),
            ir.PostSelect([2]),
            ir.Measure([1, 0], "out"),
        ],
    )
    assert reference.distribution(program) == pytest.approx(
        {(("coin", "0"), ("out", "00")): 0.25, (("coin", "1"), ("out", "10")): 0.25}
    )


def test_binding():
    a, b = sympy.symbols("a b")
    program = Program(1, [gate("rx", 0, angle=2 * a + sympy.pi), ir.PauliRotation("Z0", a * b)])
    assert program.parameters == ("a", "b")
    assert program.bind({a: 0.5}).parameters == ("b",)
    expected = Program(1, [gate("rx", 0, angle=1 + np.pi), ir.PauliRotation("Z0", 1.5)])
    assert program.bind({"a": 0.5, "b": 3}) == expected
    with pytest.raises(ir.ThermocError, match="no parameter 'c'"):
        program.bind({"c": 1})
    with pytest.raises(ir.ThermocError, match="Bind the parameters"):
        ir.matrix(program)
