"""Overlap tests on mixed states, run from shots and compared with density matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

import thermoc as tc
from thermoc import ir
from thermoc.ir import Program, gate
from thermoc_ir.claims import claims
from thermoc_ir.overlap import expand_overlaps

A = tc.PauliSum({"X0 X1": 0.5, "Z0": -1.0, "Z1": 0.25})
B = tc.PauliSum({"Z0 Z1": 0.8, "X1": 0.6})
PURE = Program(2, [gate("ry", 0, angle=0.8), gate("cx", 0, 1)])


def thermal(h):
    program = tc.thermal_shadow_program(h, 1.0, error=0.002, initial="flips", part="state")
    return program, tc.exact_gibbs(h, 1.0).density_matrix


def assert_measures(test, wanted, backend="direct"):
    record = tc.run(Program(0, [test]), backend, shots=3000, seed=1, workers=1)
    found = tc.measured_overlap(record)
    assert abs(found.value - wanted) <= 4 * found.error + 0.01 and found.error < 0.03
    assert "thermal" not in record.metadata


@pytest.mark.parametrize(("kind", "backend"), [("swap", "direct"), ("destructive", "qsim")])
def test_two_thermal_states(kind, backend):
    (a, rho), (b, sigma) = thermal(A), thermal(B)
    test = ir.OverlapTest(kind, [a, b])
    assert_measures(test, np.trace(rho @ sigma).real, backend)
    both = claims(a).acceptance * claims(b).acceptance
    assert claims(Program(0, [test])).acceptance == pytest.approx(both)


def test_three_random_states_compile_for_a_device_that_reuses_qubits():
    test = ir.OverlapTest("swap", [Program(1, [ir.RandomState([0], "flips")])] * 3)
    assert tc.compile(Program(0, [test]), "H2-1").check()
    assert_measures(test, 0.25)


def test_a_thermal_state_against_a_pure_one():
    (a, rho), vector = thermal(A), ir.state_vector(PURE)
    assert_measures(ir.OverlapTest("uncompute", [PURE, a]), np.vdot(vector, rho @ vector).real)


@pytest.mark.parametrize("method", ["trotter", "qsp"])
def test_a_time_correlator_leaves_the_evolution_uncontrolled(method):
    (start, rho), evolve = thermal(A), ir.Evolve(A, 0.7, error=0.002, method=method)
    x, u = tc.PauliSum({"XI": 1}).to_matrix(), expm(-0.7j * A.to_matrix())
    states = [start.then(evolve, gate("x", 0)), start.then(gate("x", 0), evolve)]
    test = ir.OverlapTest("hadamard", states, imaginary=True)
    assert evolve in expand_overlaps(Program(0, [test])).ops
    assert_measures(test, np.trace(rho @ u.conj().T @ x @ u @ x).imag)
