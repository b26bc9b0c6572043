import numpy as np
import pytest
import sympy

from thermoc_backends.differentiable import DifferentiableProgram
from thermoc_ir import (
    Block,
    Controlled,
    Gate,
    Measure,
    PauliRotation,
    Program,
    ThermocError,
    gate,
    matrix,
    random_clifford,
    state_vector,
)
from thermoc_ir.gates import GATES

A, B, C = sympy.symbols("a b c")
VALUES = np.array([0.3, -1.1, 0.8])
START = [gate("u3", q, angles=(0.4 + q, 0.3 * q, 1.0)) for q in range(4)]
MIXED = Program(
    4,
    [
        random_clifford(range(4), 1),
        START,
        PauliRotation("X0 Y1 Z3", A),
        PauliRotation("Y0 Y2", 2 * A - B / 3 + sympy.pi / 4),
        PauliRotation("", C),
        Block("inner", [gate("cry", 3, 0, angle=sympy.sin(A) * B), gate("h", 1)], inverse=True),
        Controlled([2], [PauliRotation("Z0 Z1", sympy.Abs(B)), gate("cx", 1, 3)], [0]),
        gate("rx", 2, angle=sympy.sqrt(2) * C),
    ],
)


def reference(program, values):
    named = {k: v for k, v in zip("abc", values, strict=True) if k in program.parameters}
    return state_vector(program.bind(named))


def differences(program):
    steps = 1e-6 * np.eye(3)
    pairs = [reference(program, VALUES + s) - reference(program, VALUES - s) for s in steps]
    return np.array(pairs) / 2e-6


@pytest.mark.parametrize("controls", [(), (1,)])
@pytest.mark.parametrize("name", [name for name in GATES if name not in ("and", "unand")])
def test_every_gate_and_its_derivatives_match_the_reference(name, controls):
    kind = GATES[name]
    op = Gate(name, (3, 0, 2)[: kind.qubits], (A, B, C)[: kind.angles], controls)
    program = Program(4, [START, op])
    circuit = DifferentiableProgram(program, "abc")
    state, cotangent = circuit.state(VALUES), np.random.default_rng(0).normal(size=32).view(complex)
    assert np.allclose(state, reference(program, VALUES), atol=1e-12)
    expected = 2 * (differences(program) @ cotangent.conj()).real
    assert np.allclose(circuit.gradient(VALUES, state, cotangent), expected, atol=1e-7)


def test_shared_parameters_and_expressions_follow_the_chain_rule():
    circuit, expected = DifferentiableProgram(MIXED), differences(MIXED)
    state = circuit.state(VALUES)
    assert np.allclose(state, reference(MIXED, VALUES))
    cotangent = np.random.default_rng(0).normal(size=32).view(complex)
    gradient = circuit.gradient(VALUES, state, cotangent)
    assert np.allclose(gradient, 2 * (expected @ cotangent.conj()).real, atol=1e-7)


def test_a_stack_equals_its_rows():
    circuit = DifferentiableProgram(MIXED)
    stack = np.array([VALUES, -2 * VALUES])
    states = circuit.state(stack)
    gradients = circuit.gradient(stack, states, states[::-1])
    assert np.allclose(states[1], circuit.state(stack[1]))
    assert np.allclose(gradients[1], circuit.gradient(stack[1], states[1], states[0]))


def test_a_program_without_parameters_acts_on_a_given_state():
    program, start = Program(4, START), np.arange(16.0)
    assert np.allclose(
        DifferentiableProgram(program).state([], start=start), matrix(program) @ start
    )


def test_bad_input_is_refused():
    with pytest.raises(ThermocError, match="Measure cannot be differentiated"):
        DifferentiableProgram(Program(1, [Measure(0)]))
    with pytest.raises(ThermocError, match="3 parameter values, not 2"):
        DifferentiableProgram(MIXED).state([0.1, 0.2])
    with pytest.raises(ThermocError, match="not finite"):
        DifferentiableProgram(Program(1, [gate("rx", 0, angle=sympy.log(A))])).state([-1.0])
    with pytest.raises(ThermocError, match="fewer qubits"):
        DifferentiableProgram(Program(40))
