import functools

import cirq
import numpy as np
import pytest
import pytket
from scipy.linalg import expm

import thermoc as tc
from thermoc.algorithms.tomography.targets import preparation

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
BELL = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; h q[0]; cx q[0],q[1];'


def on(first, *factors):
    return functools.reduce(
        np.kron, [np.eye(2**first), *factors, np.eye(2 ** (6 - first - len(factors)))]
    )


def assert_prepares(target, vector):
    found = tc.ir.state_vector(preparation(target))
    assert abs(np.vdot(found, vector)) == pytest.approx(np.linalg.norm(vector), abs=1e-9)


def test_ghz():
    assert_prepares("ghz:n=3", [1, 0, 0, 0, 0, 0, 0, 1j])
    assert_prepares("ghz:n=1,phase=0.3", [1, np.exp(0.3j)])


def test_heisenberg_is_four_trotter_steps_from_the_neel_state():
    even, odd = (
        expm(-0.2j * sum(on(q, p, p) for q in range(first, 5, 2) for p in (X, Y, Z)))
        for first in (0, 1)
    )
    assert_prepares("heisenberg", np.linalg.matrix_power(odd @ even, 4)[:, 0b010101])


def test_qcd_is_two_trotter_steps_of_its_hamiltonian():
    up = (X + 1j * Y) / 2
    hops = sum((-1) ** q * on(q, up, Z, Z, up.T) for q in range(3))
    kinetic = -(hops + hops.conj().T) / 2
    z = [on(q, Z) for q in range(6)]
    mass = (6 * np.eye(64) - sum(z[:3]) + sum(z[3:])) / 2
    electric = (3 * np.eye(64) - z[0] @ z[1] - z[0] @ z[2] - z[1] @ z[2]) / 3
    step = expm(-0.9j * (1.2 * mass + electric / 1.6)) @ expm(-0.9j * kinetic)
    assert_prepares("qcd", (step @ step)[:, 0b111000])


def test_every_form_of_circuit_is_a_target(tmp_path):
    a, b = cirq.LineQubit.range(2)
    path = tmp_path / "bell.qasm"
    path.write_text(BELL + "measure q -> c;")
    circuits = [cirq.Circuit(cirq.H(a), cirq.CX(a, b)), pytket.Circuit(2).H(0).CX(0, 1)]
    for target in (*circuits, BELL, path, str(path), tc.from_circuit(BELL)):
        assert_prepares(target, [1, 0, 0, 1])


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("gzh", "ghz, heisenberg, qcd"),
        ("ghz:n=0", "at least 1"),
        ("ghz:n=100000", "at most"),
        ("heisenberg:t=nan", "finite"),
        ("qcd:n=8", "does not take"),
        ("absent.qasm", "absent.qasm"),
        (BELL + "reset q[0];", "resets qubit 0"),
        (3, "not a .*circuit"),
    ],
)
def test_bad_targets(target, message):
    with pytest.raises(tc.ThermocError, match=message):
        preparation(target)
