import cirq
import numpy as np
import pytest
import qiskit
from pytket.backends.backendresult import BackendResult
from pytket.utils.outcomearray import OutcomeArray
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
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
    target = as_target(data, qubit_order="left")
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
        (["01", "011"], "3 are needed"),
        (["01", "0x"], "not a string of 0 and 1"),
        ({"01": -1}, "count of 01"),
        ({"01": 0}, "every count is 0"),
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


def test_a_dict_of_paulis_with_a_beta_is_a_hamiltonian():
    assert as_target({"Z0": 0.5}, 2.0).expectations(["Z0"]) == pytest.approx([-np.tanh(1)])


def reads_100(data, **options):
    found = as_target(data, **options).expectations(["Z0", "Z1", "Z2"])
    return found == pytest.approx([-1, 1, 1])


@pytest.fixture(scope="module")
def circuit():
    registers = qiskit.ClassicalRegister(1, "a"), qiskit.ClassicalRegister(2, "b")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(3), *registers)
    circuit.x(0)
    circuit.measure(range(3), range(3))
    return circuit


@pytest.mark.filterwarnings("error::UserWarning")
def test_other_libraries_results_keep_their_own_bit_order(circuit):
    result = BasicSimulator().run(circuit, shots=4).result()
    sampled = StatevectorSampler().run([circuit], shots=4).result()
    tket = BackendResult(shots=OutcomeArray.from_readouts([[1, 0, 0]] * 4))
    qubits = cirq.LineQubit.range(3)
    measured = cirq.sample(cirq.Circuit(cirq.X(qubits[0]), cirq.measure(*qubits)), repetitions=4)
    assert all(map(reads_100, [result, result.get_counts(), result.to_dict()]))
    assert all(map(reads_100, [sampled, sampled[0], sampled[0].data, sampled[0].join_data()]))
    assert reads_100(qiskit.result.QuasiDistribution({"001": 1.0}))
    assert all(map(reads_100, [tket, tket.to_dict(), tket.get_counts(), measured]))


def test_plain_bitstrings_do_not_say_their_order(circuit):
    bits = StatevectorSampler().run([circuit], shots=4).result()[0].join_data()
    memory = BasicSimulator().run(circuit, shots=4, memory=True).result().get_memory()
    for data in (bits.get_counts(), bits.get_bitstrings(), memory, np.array(memory)):
        assert reads_100(data, qubit_order="right")
        with pytest.warns(UserWarning, match="leftmost bit.*Qiskit has it on the right"):
            assert not reads_100(data)
    assert reads_100({"num_bits": 3, "counts": bits.get_int_counts()}, qubit_order="right")
    with pytest.raises(ThermocError, match="Only bitstrings have a qubit_order"):
        as_target({"Z0": 0.5}, qubit_order="right")


def test_the_results_of_several_circuits_are_not_pooled(circuit):
    sweep = qiskit.primitives.BitArray(np.zeros((2, 4, 1), np.uint8), 3)
    sampled = StatevectorSampler().run([circuit, circuit], shots=4).result()
    for data in (sweep, sampled, BasicSimulator().run([circuit, circuit], shots=4).result()):
        with pytest.raises(ThermocError, match="several circuits"):
            as_target(data)
