"""Layouts that could be misread, assumptions that must be stated, and formats that are not ours."""

import io
import itertools
import json
import warnings

import numpy as np
import pytest
import qiskit
from pytket import Bit
from pytket.backends.backendresult import BackendResult
from pytket.utils.outcomearray import OutcomeArray
from qiskit.providers.basic_provider import BasicSimulator

import thermoc as tc
from thermoc.formats.shots.bitstrings import read_bitstrings

pytestmark = pytest.mark.filterwarnings("error")
EXPECTED = tc.PauliSum({"II": -2.0, "XI": 0.75, "IZ": -0.125})


@pytest.mark.parametrize(
    "text",
    [
        "II\n-2\nXI\n0.75\nIZ\n-0.125",
        "II\n(-2+0j)\nXI\n(0.75+0j)\nIZ\n(-0.125+0j)\n",
        "-2\nII\n0.75\nXI\n-0.125\nIZ",
        "My molecule, mapped\nX0\n+0.75\nZ1\n-0.125\nI\n-2",
        "-2\n[] +\n0.75\n[X0] +\n-0.125\n[Z1]",
        "0.75 *\nX0 -\n0.125 * Z1 + (-2\nI)",
    ],
)
def test_labels_and_coefficients_on_separate_lines(write, text):
    assert tc.load_hamiltonian(write(text), qubit_order="left") == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "II\n-2\nXI\n0.75\nIZ\n-0.125 I",
        "II\n-2\nXI\n0.75\nIZ",
        "II\n-2\nXI\nIZ\n-0.125",
        "X0\n-2\nZ1 + X1",
        "0.5 X0 - 2\nZ1",
        "Z0\n-0.5",
    ],
)
def test_a_term_that_may_run_across_lines_is_refused(refusal, text):
    assert "line " in refusal(tc.load_hamiltonian, text)


def test_printed_products_and_powers_are_multiplied_out(write):
    qml = pytest.importorskip("pennylane", reason="PennyLane prints these")
    x, y, z = qml.X, qml.Y, qml.Z
    for operator in (
        0.5 * (x(0) @ x(0) @ z(1)) + x(0) @ y(0) @ x(0),
        1j * (x(0) @ y(0)) + z(1),
        (x(0) + z(1)) @ (x(0) + 2 * z(1)) + qml.I(0) @ y(0),
        (x(0) + 0.5 * z(1)) ** 3 + x(1) ** 2,
    ):
        for text in (str(operator), str(operator.pauli_rep)):
            h = tc.load_hamiltonian(write(text))
            np.testing.assert_allclose(h.to_matrix(), qml.matrix(operator, wire_order=[0, 1]))


def test_rounding_in_imaginary_parts_is_dropped_with_a_word(write, refusal):
    expected = tc.PauliSum({"X": 0.25, "Z": 2})
    for spec in (write("(0.25+8e-7j) [X0] + 2 [Z0]"), {"X0": 0.25 + 8e-7j, "Z0": 2}):
        with pytest.warns(UserWarning, match="imaginary parts of up to 8e-07"):
            assert tc.load_hamiltonian(spec) == expected
    assert "not Hermitian" in refusal(tc.load_hamiltonian, "(0.25+1e-4j) [X0] + 900 []")
    assert "not Hermitian" in refusal(tc.load_hamiltonian, "(1e-7+1e-7j) [X0]")


def test_idle_qubits_are_named_and_can_be_dropped(write, cli):
    path = write("0.5 * X(1) + Z(1) @ Z(3)")
    with pytest.warns(UserWarning, match=r"qubits 0, 2, each adding ln 2.*--idle-qubits drop"):
        kept = tc.load_hamiltonian(path)
    assert tc.load_hamiltonian(path, idle_qubits="keep") == tc.load_hamiltonian(kept) == kept
    assert tc.load_hamiltonian(path, idle_qubits="drop") == tc.PauliSum({"XI": 0.5, "ZZ": 1})
    assert cli.json("inspect", path, "--idle-qubits", "drop")["qubits"] == 2


def counts_of(path, **options):
    read = read_bitstrings(path, **options)
    return {"".join(map(str, row)): n for row, n in zip(read.bits, read.counts, strict=True)}


def test_every_form_of_qiskit_counts(write):
    registers = qiskit.ClassicalRegister(2, "a"), qiskit.ClassicalRegister(2, "b")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(4), *registers)
    circuit.h(0)
    circuit.x(2)
    circuit.measure(range(4), range(4))
    result = BasicSimulator().run(circuit, shots=20, memory=True, seed_simulator=1).result()
    counts = result.get_counts()
    expected = {"0010": counts["01 00"], "1010": counts["01 01"]}

    assert counts_of(write(json.dumps(result.to_dict()))) == expected
    for text in (json.dumps(counts), str(counts), str([counts]), json.dumps(result.get_memory())):
        assert counts_of(write(text), qubit_order="right") == expected
        with pytest.warns(UserWarning, match="leftmost bit.*Qiskit has it on the right"):
            assert counts_of(write(text)) == {bits[::-1]: n for bits, n in expected.items()}
    for numbers in (counts.hex_outcomes(), counts.int_outcomes()):
        for write_out in (str, json.dumps):
            sized = write(write_out({"num_bits": 4, "counts": numbers}))
            assert counts_of(sized, qubit_order="right") == expected
            with warnings.catch_warnings(record=True, action="always") as caught:
                assert counts_of(write(write_out(numbers))) == {
                    b[:3]: n for b, n in expected.items()
                }
            assert "taken to have 3 bit(s)" in str(caught[-1].message)


def test_numpy_printouts_are_not_run_together(write, refusal):
    labels, rows = np.array(["011", "001", "011"]), np.array([[0, 1, 1], [0, 0, 1], [0, 1, 1]])
    for text in (str(labels), repr(labels), str(rows), repr(rows.astype(np.uint8))):
        assert counts_of(write(text), qubit_order="left") == {"001": 1, "011": 2}
    listed = tc.load_observables(write(str(np.array(["XZ", "ZI"]))), qubit_order="left")
    assert listed == ["X0 Z1", "Z0"]
    assert "cut short" in refusal(read_bitstrings, str(np.array(["01"] * 2000)))


def test_probabilities_serve_as_frequencies(write, refusal):
    state = qiskit.quantum_info.Statevector([0, 0.6, 0, 0.8])
    found = counts_of(write(str(state.probabilities_dict())), qubit_order="right")
    assert found == pytest.approx({"10": 0.36, "11": 0.64})
    assert "not a whole number" in refusal(read_bitstrings, '{"01": 0.3, "11": 0.4}')


def test_hexadecimal_counts_under_bases(write):
    with pytest.warns(UserWarning, match="rightmost bit"):
        record = tc.load_shots(write('{"XZZ": {"0x1": 50}}'))
    values = tc.estimate(record, ["Z0", "Z1", "X2"])
    assert [values[label].value for label in ("Z0", "Z1", "X2")] == [-1, 1, 1]


@pytest.mark.parametrize("kind", ["shots", "counts"])
def test_a_pytket_result_gives_bitstrings_in_its_own_order(write, refusal, kind):
    readouts = OutcomeArray.from_readouts([[1, 0, 0], [1, 1, 0], [1, 0, 0]])
    given = {kind: readouts if kind == "shots" else readouts.counts()}
    result = BackendResult(c_bits=[Bit(2), Bit(0), Bit(1)], **given)
    text = json.dumps(result.to_dict(), default=int)
    assert counts_of(write(text)) == {"001": 2, "101": 1}
    assert counts_of(write(str(result.get_counts()))) == {"001": 2, "101": 1}
    assert "no bases" in refusal(tc.load_shots, text)


def test_plain_counts_are_no_shadow(refusal):
    assert "no bases" in refusal(tc.load_shots, '{"01": 4, "11": 5}')


def qpy():
    file = io.BytesIO()
    qiskit.qpy.dump(qiskit.QuantumCircuit(1), file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("load", "content", "words"),
    [
        (tc.load_circuit, qpy(), "qiskit.qpy.load"),
        (tc.load_circuit, "DECLARE ro BIT[2]\nH 0\nCNOT 0 1\n", "Quil"),
        (tc.load_circuit, "H 0\nCX 0 1\nM 0 1\n", "to_qasm"),
        (tc.load_circuit, "; ModuleID = 'bell'\n", "QIR"),
        (tc.load_circuit, "&FCI NORB=1\n&END\n0.1 0 0 0 0", "load_hamiltonian"),
        (tc.load_hamiltonian, "OPENQASM 2.0;\nqreg q[1];\nh q;", "load_circuit"),
        (tc.load_hamiltonian, "2\nhydrogen\nH 0.0 0.0 0.0\nH 0.0 0.0 0.74\n", "pyscf"),
        (tc.load_hamiltonian, "%%MatrixMarket matrix array real\n1 1\n2.0\n", "from_matrix"),
        (tc.load_hamiltonian, "Projector(array([0]), wires=[0])", "from_operator"),
        (tc.load_hamiltonian, "() 0.0\n((0, 1), (2, 0)) (-1+0j)", "from_operator"),
        (read_bitstrings, "BitArray(<shape=(), num_shots=8, num_bits=3>)", "get_counts"),
        (read_bitstrings, "m=1111, 0101", "Cirq result"),
        (tc.load_hamiltonian, '{"01": 5, "11": 3}', "thermoc qbm"),
        (tc.load_shots, b"PAR1\x15\x00", "Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_known_format_is_named_with_the_way_to_convert_it(refusal, load, content, words):
    assert words in refusal(load, content)


@pytest.mark.parametrize(
    "first",
    [
        "0.5 Xq[0] Zq[1]",
        "0.5 * PauliX(wires=[0]) @ PauliZ(wires=[1])",
        "0.5 * PauliX(0) @ PauliZ(1) @ Identity(0)",
        "my operator = 0.5 X0 Z1",
    ],
)
def test_a_first_term_with_long_names_is_not_skipped_as_a_title(first, write):
    expected = tc.PauliSum({"X0 Z1": 0.5, "Z0": 0.3})
    assert tc.load_hamiltonian(write(f"{first}\n+ 0.3 Z0")) == expected


@pytest.mark.parametrize(
    "first",
    ["0.5 * Hadamard(wires=[0])", "0.5 * H(0) @ H(1)", "J * X0 X1 * g", "0.5 Sx0 Sx1", "2 n_0 n_1"],
)
def test_a_first_term_that_cannot_be_read_is_not_skipped_either(first, refusal):
    assert "line 1" in refusal(tc.load_hamiltonian, f"{first}\n+ 0.3 Z0")


@pytest.mark.parametrize(
    "title",
    ["4 qubit Hamiltonian of H2", "Z2 gauge theory, 2x2", "H2 @ 0.74 Angstrom", "4 * 4 Ising grid"],
)
def test_titles_with_numbers_are_still_titles(title, write):
    assert tc.load_hamiltonian(write(f"{title}\n0.3 Z0")) == tc.PauliSum({"Z0": 0.3})


FACTORS = ["{}{}", "{}_{}", "{}(q({}))", "{}q[{}]", "Pauli{}(wires=[{}])", "qml.{}({})", "S{}{}"]
LAYOUTS = ["{0} {1}", "{0} * {1}", "({0}) [{1}]", "{1}: {0}", "{1} * {0}", "{1}\n{0}", "{0}\n{1}"]


@pytest.mark.parametrize("factor", FACTORS)
def test_every_layout_of_a_sum_is_read_whole_or_refused(factor, write):
    terms = {"X0 Z1": 0.5, "Z0 Y1 Y2": -0.25, "Z2": 1.5}
    outcomes = set()
    for times, layout, plus in itertools.product([" ", " @ "], LAYOUTS, ["\n", "\n+ ", " +\n"]):
        words = [times.join(factor.format(*pair) for pair in label.split()) for label in terms]
        text = plus.join(map(layout.format, terms.values(), words))
        try:
            outcomes.add(tc.load_hamiltonian(write(text)) == tc.PauliSum(terms))
        except tc.ThermocError:
            outcomes.add("refused")
    assert False not in outcomes
    assert (True in outcomes) == (not factor.startswith(("qml", "S")))
