from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import thermoc as tc
from thermoc_ir import ThermocError

MACHINE = tc.BoltzmannMachine(3, ["Z0", "X0 X1", "Z1 Z2", "Y2"], [0.8, -0.5, 0.4, 0.0])
FIXTURE = Path(__file__).parents[2] / "fixtures" / "boltzmann_v1.json"


def test_the_default_is_fully_connected():
    machine = tc.BoltzmannMachine(8)
    assert len(machine.terms) == 3 * 28 + 3 * 8
    assert not machine.parameters.any()


def test_a_machine_saves_and_loads_with_its_zero_terms(tmp_path):
    MACHINE.save(path := tmp_path / "machine.json")
    for loaded in map(tc.BoltzmannMachine.load, (path, FIXTURE)):
        assert (loaded.terms, loaded.hamiltonian) == (MACHINE.terms, MACHINE.hamiltonian)
    assert tc.load_hamiltonian(path) == MACHINE.hamiltonian
    with pytest.raises(ThermocError, match="already exists"):
        MACHINE.save(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ThermocError, match="damaged"):
        tc.BoltzmannMachine.load(path)


@pytest.mark.parametrize("backend", ["direct", "qsim"])
def test_samples_follow_the_diagonal(backend):
    exact = np.diag(expm(-MACHINE.hamiltonian.to_matrix())).real
    bits = MACHINE.sample(4000, backend=backend, seed=0)
    frequencies = np.bincount(bits @ [4, 2, 1], minlength=8) / 4000
    assert np.abs(frequencies - exact / exact.sum()).max() < 5 * 0.5 / np.sqrt(4000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, ["Z0", "ZI"]), "listed twice"),
        ((2, ["II"]), "identity"),
        ((2, []), "needs terms"),
        ((2, "Z0"), "list of Pauli labels"),
        ((2, ["Z2"]), "reaches qubit 2"),
        ((1, ["Z0"], [1j]), "finite real"),
        ((1000,), "at most 62"),
    ],
)
def test_bad_machines_are_refused(arguments, message):
    with pytest.raises(ThermocError, match=message):
        tc.BoltzmannMachine(*arguments)
