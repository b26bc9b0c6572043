import numpy as np
import pytest
from scipy.linalg import expm

import thermoc as tc
from thermoc.algorithms.boltzmann.targets import as_target
from thermoc_ir import Program, ThermocError, gate, state_vector

TERMS = tc.local_paulis(3, 3)
COUNTS = {"000": 5, "011": 2, "100": 1, "110": 3}
SAMPLES = [key for key, count in COUNTS.items() for _ in range(count)]
ROWS = np.array([list(map(int, key)) for key in SAMPLES])


def dense(rho):
    return [np.trace(tc.PauliSum({term: 1}, 3).to_matrix() @ rho).real for term in TERMS]


@pytest.mark.parametrize("data", [COUNTS, SAMPLES, ROWS, ROWS.astype(bool), ROWS.tolist()])
def test_bitstrings_are_encoded_with_rank_one(data):
    psi = np.sqrt(np.array([5, 0, 0, 2, 1, 0, 3, 0]) / 11)
    target = as_target(data)
    assert (target.num_qubits, target.entropy) == (3, 0)
    assert np.allclose(target.expectations(TERMS), dense(np.outer(psi, psi)))


def test_a_hamiltonian_and_its_density_matrix_are_the_same_target():
    h = tc.models.xyz(3, seed=1)
    rho = expm(-0.7 * h.to_matrix())
    rho /= np.trace(rho)
    weights = np.linalg.eigvalsh(rho)
    for target in (as_target(h, 0.7), as_target(rho)):
        assert np.allclose(target.expectations(TERMS), dense(rho))
        assert target.entropy == pytest.approx(-weights @ np.log(weights))


def test_a_state_vector_and_its_shadows_agree():
    state = Program(3, [gate("rx", 0, angle=0.8), gate("cx", 0, 2), gate("h", 1), gate("t", 1)])
    psi = state_vector(state)
    exact = dense(np.outer(psi, psi.conj()))
    assert np.allclose(as_target(psi).expectations(TERMS), exact)
    record = tc.run(tc.shadow_program(state), "direct", shots=20_000, seed=0)
    measured = as_target(record).expectations(TERMS[:36])
    assert np.abs(measured - exact[:36]).max() < 5 * 3 / np.sqrt(20_000)


def test_measured_values_name_their_own_terms():
    target = as_target({"ZI": 0.5, "X1 X0": tc.Estimate(0.0, 0.1, 9), "II": 1})
    assert (target.terms, target.entropy) == (["Z0", "X0 X1"], None)
    with pytest.raises(ThermocError, match="no value for the term Y0"):
        target.expectations(["Z0", "Y0"])
    with pytest.warns(UserWarning, match="clipped"):
        assert as_target({"Z0": 1.2}).expectations(["Z0"]) == [1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (["01", "011"], "one length"),
        (["01", "0x"], "not a bitstring"),
        ({"01": -1}, "count of 01"),
        ({"01": 0}, "Every count is 0"),
        ({"Z0": 0.1, "Z": 0.2}, "two different values"),
        ({"Z0": float("nan")}, "value of Z0"),
        ([[0, 1], [1]], "differ in length"),
        ([[0, 2]], "0 or 1"),
        (np.eye(2), "trace is 2"),
        (np.diag([1.5, -0.5]), "least weight is -0.5"),
        (np.array([[0.5, 0.5], [0, 0.5]]), "from Hermitian"),
        (np.zeros((5, 3)), "integer array"),
        (tc.models.xxz(20), "train on their record"),
        ([], "The target must be"),
        ({}, "The target must be"),
        ("0101", "The target must be"),
    ],
)
def test_bad_targets_are_refused(data, message):
    with pytest.raises(ThermocError, match=message):
        as_target(data)


def test_other_libraries_results_keep_their_own_bit_order():
    from pytket.backends.backendresult import BackendResult
    from pytket.utils.outcomearray import OutcomeArray
    from qiskit import QuantumCircuit
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers.basic_provider import BasicSimulator

    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.measure_all()
    result = BasicSimulator().run(circuit, shots=4).result()
    bits = StatevectorSampler().run([circuit], shots=4).result()[0].data.meas
    tket = BackendResult(shots=OutcomeArray.from_readouts([[1, 0, 0]] * 4))
    for data in (result, result.get_counts(), bits, tket, tket.get_counts(), {"100": 4}):
        assert as_target(data).expectations(["Z0", "Z1", "Z2"]) == pytest.approx([-1, 1, 1])
