"""The error model against figures worked out by hand from the published rates."""

import math

import pytest

from thermoc_backends.noise import Noise, fidelity, gate_error, uniform
from thermoc_backends.noise_timing import waits
from thermoc_backends.targets import TARGETS
from thermoc_ir import Conditional, Measure, Program, Reset, gate


def zz(a, b, angle=math.pi / 2):
    return gate("rzz", a, b, angle=angle)


@pytest.mark.parametrize("angle", [0.0, 0.3, -1.0, math.pi / 2])
def test_small_angles_are_cheaper_on_h2_alone(angle):
    published = 1.05e-3 * (1.518 * abs(angle) / math.pi + 0.241)
    for turned in (angle, angle + math.pi):
        assert gate_error(Noise.of("H2-1"), zz(0, 1, turned)) == pytest.approx(1.25 * published)
    assert gate_error(Noise.of("Helios-1"), zz(0, 1, angle)) == pytest.approx(1.25 * 7.9e-4)


def exposure(ops, qubits=None):
    total = {}
    for wait in waits(ops, qubits):
        total[wait.qubit] = total.get(wait.qubit, 0) + wait.layers
    return total


def test_a_qubit_waits_from_its_first_gate_until_it_is_measured():
    chain = [zz(0, 1), zz(1, 2), zz(2, 3)]
    assert exposure([*chain, Measure(range(4))]) == {0: 3, 1: 3, 2: 2, 3: 1}
    assert exposure([*chain, *(Measure([q]) for q in range(4))]) == {0: 1, 1: 2, 2: 2, 3: 1}
    assert exposure([*chain, Reset([0]), zz(0, 3)]) == {0: 2, 1: 2, 2: 2, 3: 2}


def test_a_conditional_gate_waits_for_its_bit():
    ops = [zz(0, 1), zz(0, 1), zz(2, 3), Measure([0]), Conditional("m", [zz(2, 3)])]
    assert exposure(ops)[2] == 3


def test_a_sparse_layer_takes_a_share_of_a_full_one():
    for pairs, rounds in [(1, 1), (4, 1), (5, 2), (28, 7)]:
        layer = [zz(2 * k, 2 * k + 1) for k in range(pairs)]
        assert exposure(layer, 56)[0] == pytest.approx(rounds / 7)


def test_a_full_layer_has_the_published_errors():
    layer = Program(56, [zz(2 * k, 2 * k + 1) for k in range(28)])
    expected = (1 - 1.25 * 1.05e-3) ** 28 * (1 - 1.5 * 2.03e-4) ** 56
    assert fidelity(layer, TARGETS["H2-1"]) == pytest.approx(expected, rel=1e-12)
    assert fidelity(layer, TARGETS["cx-all"]) is None


def test_an_emulators_single_rate_keeps_the_fidelity():
    program = Program(3, [zz(0, 1, 0.2), zz(1, 2, 1.0), zz(0, 2)])
    rate = uniform(Noise.of("H2-1"), program).two_qubit
    assert (1 - rate) ** 3 == pytest.approx(fidelity(program, TARGETS["H2-1"]), rel=1e-12)
