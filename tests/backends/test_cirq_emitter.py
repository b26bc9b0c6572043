import cirq
import numpy as np
import pytest
import qsimcirq
import sympy

from thermoc import compile, models, run, thermal_shadow_program
from thermoc_backends.emitters.cirq import to_cirq
from thermoc_ir import (
    Conditional,
    Gate,
    Measure,
    PauliRotation,
    PostSelect,
    Program,
    Reset,
    ThermocError,
    gate,
    matrix,
)
from thermoc_ir.gates import GATES


@pytest.mark.parametrize("name", GATES)
@pytest.mark.parametrize("values", [(), (1,), (0,), (1, 1), (1, 0)])
def test_every_gate_is_exact_with_its_phase(name, values):
    kind = GATES[name]
    for angles in ([0.7, -4.1, 2.3], [np.pi] * 3, [2 * np.pi] * 3):
        op = Gate(
            name, [3, 0, 2][: kind.qubits], angles[: kind.angles], [4, 1][: len(values)], values
        )
        program = Program(5, [op])
        assert np.allclose(to_cirq(program).unitary(), matrix(program), atol=1e-10)


def test_symbols_stay_open():
    t = sympy.Symbol("t")
    program = Program(2, [gate("u3", 0, angles=(t, 2 * t, 1)), gate("cgphase", 1, angle=t)])
    circuit = cirq.resolve_parameters(to_cirq(program), {"t": 0.4})
    assert np.allclose(circuit.unitary(), matrix(program.bind({"t": 0.4})))


def test_measurements_conditions_and_selections():
    program = Program(
        5,
        [
            [gate("x", 0), Measure([0, 1, 2], "a"), Reset([0])],
            Conditional("a", [gate("x", 3)], [0, 2], [1, 0]),
            Conditional("a", [gate("x", 4)], [2]),
            [PostSelect([1]), Measure([0, 3, 4], "b")],
        ],
    )
    found = cirq.Simulator(seed=0).run(to_cirq(program)).measurements
    assert {key: bits[0].tolist() for key, bits in found.items()} == {
        "a": [1, 0, 0],
        "reject-0": [0],
        "b": [0, 1, 0],
    }


def test_high_level_operations_are_refused():
    with pytest.raises(ThermocError, match="compile"):
        to_cirq(Program(1, [PauliRotation("X", 1.0)]))


def test_the_qsim_backend_agrees_with_qsimcirq_on_the_emitted_circuit():
    source = thermal_shadow_program(models.xxz(2), 1.0, part="filter")
    compiled = compile(Program(2, [gate("x", 0), source, Measure([0, 1])]), "qsim")
    result = qsimcirq.QSimSimulator(seed=1).run(compiled.to_cirq(), repetitions=40_000)
    bits = result.measurements
    kept = ~np.hstack([bits[key] for key in bits if key.startswith("reject")]).any(axis=1)
    record = run(compiled, shots=20_000, seed=1)
    assert record.shots / record.total_attempts == pytest.approx(kept.mean(), abs=0.012)
    assert record.bits["m"].mean(axis=0) == pytest.approx(bits["m"][kept].mean(axis=0), abs=0.02)
