import json
import marshal
import pickle
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh

import thermoc as tc
from thermoc.formats.hamiltonians import terms
from thermoc.formats.hamiltonians.files import read_hamiltonian
from thermoc.formats.hamiltonians.readings import Conventions
from thermoc.formats.reading import source

pytestmark = pytest.mark.filterwarnings("ignore:.*qubit 0 is taken")

# Asymmetric, so that a reversed qubit order shows.
H = tc.PauliSum([(-1.5, ""), (0.5, "X0 Z1"), (0.001, "Y2")])
TERMS = {(): -1.5 + 0j, ((0, "X"), (1, "Z")): 0.5 + 0j, ((2, "Y"),): 0.001 + 0j}
OPENFERMION = "(-1.5+0j) [] +\n(0.5+0j) [X0 Z1] +\n0.001 [Y2]"
TABLE = "coefficient,label\n-1.5,III\n0.5,XZI\n1e-3,IIY\n"

FORMS = [
    ("OpenFermion text", OPENFERMION),
    ("OpenFermion text", "QubitOperator:\n" + OPENFERMION),
    ("OpenFermion text", "-1.5 [] + 0.5+0j [X0 Z1] - -1e-3 [Y2]"),
    ("OpenFermion text", "H2 molecule (STO-3G)\n\n-1,5 []\n0,5 [X0 Z1] # note\n0,001 [Y2]"),
    ("PennyLane's older printout", "  (-1.5) [I0]\n+ (0.5) [X0 Z1]\n+ (0.001) [Y2]"),
    ("PennyLane printout", "-1.5 * I([0, 1, 2]) + 0.5 * (X(0) @ Z(1)) + 0.001 * Y(2)"),
    ("PennyLane printout", "(\n  -1.5 * I()\n  + (0.5 * X(0)) @ Z(1)\n  + 0.001 * Y(2)\n)"),
    ("PennyLane printout", "0.5 * (X(0) @ Z(1) + -3 * I(0)) + 0.001 * PauliY(wires=[2])"),
    ("Cirq printout", "-1.500*I+0.500*X(q(0))*Z(q(1))+0.001*Y(q(2))"),
    ("list of terms", str(H)),
    ("list of terms", "H = -1.5 + 0.5 X_0 Z_1 + 1D-3 Y_2"),
    ("list of terms", "-1.5 III\n0.5 xzi\n+ 0.001 * IIY"),
    ("list of terms", "-1.5\n0.5\tX0Z1\n0.001 Y2"),
    ("list of terms", "-1.5 I 0\n0.5 X 0 Z 1\n0.001 Y 2"),
    ("table", TABLE),
    ("table", "III -1.5\nXZI 0.5\nIIY 0.001"),
    ("table", "I,-1.5\nX0 Z1,0.5\nY2,0.001"),
    ("table", "X0 Z1: 0.5\nY2: 0.001\nI: -1.5"),
    ("table", "-1.5,\n0.5,X0 Z1\n0.001,Y2"),
    ("table", "Pauli string;Coefficient (Ha)\nIII;-1,5\nXZI;0,5\nIIY;1,0E-03\n;\n"),
    ("table", 'sep=,\n"pauli","coeff"\n"III","-1,5"\n"XZI","0,5"\n"IIY","0,001"'),
    ("table", "XXZ chain\n\n,label,real,imag\n0,III,-1.5,0\n1,XZI,0.5,0\n2,IIY,0.001,0"),
    (
        "table",
        "| term | weight |\n|---|---|\n| I | \u22121.5 |\n| X0 Z1 | (0.5+0j) |\n| Y2 | .001 |",
    ),
    ("table", "coeff  term\n-1.5  I\n0.5  X0 Z1\n0.001  Y2"),
    ("Qiskit label list", "[('III', (-1.5+0j)), ('IZX', (0.5+0j)), ('YII', np.float64(0.001))]"),
    ("Qiskit label list", '[["III", -1.5], ["IZX", [0.5, 0]], ["YII", "(0.001+0j)"]]'),
    ("Qiskit label list", "('III', -1.5),\n('IZX', 0.5),\n('YII', 0.001),"),
    ("Qiskit label list", "[('', [], -1.5), ('ZX', [1, 0], 0.5), ('Y', [2], 0.001)]"),
    (
        "Qiskit SparsePauliOp",
        "SparsePauliOp(['III', 'IZX', 'YII'],\n  coeffs=[-1.5e+00+0.j,  5.e-01+0.j, 1.e-03+0.j])",
    ),
    (
        "Qiskit SparsePauliOp",
        "op = SparsePauliOp.from_list([('III', -1.5), ('IZX', 0.5), ('YII', 0.001)])",
    ),
    (
        "Qiskit printout",
        "<SparseObservable with 3 terms on 3 qubits: (-1.5+0j)() + (0.5+0j)(Z_1 X_0) + "
        "(0.001+0j)(Y_2)>",
    ),
    (
        "Qiskit JSON",
        json.dumps(
            {
                "paulis": [
                    {"label": label, "coeff": {"real": c, "imag": 0.0}}
                    for label, c in [("III", -1.5), ("IZX", 0.5), ("YII", 0.001)]
                ]
            }
        ),
    ),
    ("JSON mapping of label to coefficient", '{"III": -1.5, "XZI": 0.5, "IIY": 0.001}'),
    (
        "JSON mapping of label to coefficient",
        '{"": -1.5, "X0 Z1": 0.25, "Y2": 1e-3, "X0 Z1": 0.25}',
    ),
    (
        "JSON mapping of label to coefficient",
        '// note\n{"data": {"#": 1}, "hamiltonian": {"I": [-1.5, 0], "XZI": 0.5, "IIY": 1e-3}}',
    ),
    (
        "JSON mapping of label to coefficient",
        '{"qubit_order": "right", "constant": -1.5, "terms": {"IZX": 0.5, "YII": 0.001}}',
    ),
    ("JSON list of terms", '{"qubits": 3, "terms": [[-1.5, ""], [0.5, "X0 Z1"], [0.001, "Y2"]]}'),
    (
        "JSON list of terms",
        '[{"pauli": "I", "coeff": -1.5}, {"pauli": "XZ", "qubits": [0, 1], "coeff": 0.5}, '
        '{"Y2": 0.001}]',
    ),
    (
        "JSON lists of labels and coefficients",
        '{"coeffs": [-1.5, 0.5, 0.001], "ops": ["III", "XZI", "IIY"]}',
    ),
    ("Python mapping of label to coefficient", repr(TERMS)),
    ("Python mapping of label to coefficient", "{(): -1.5, (Xq[0], Zq[1]): 0.5, (Yq[2]): 0.001,}"),
    *(("OpenFermion .data", marshal.dumps(("QubitOperator", TERMS), v)) for v in (2, 3, 4)),
]


@pytest.mark.parametrize(("form", "content"), FORMS)
def test_every_form_gives_the_same_operator(write, form, content):
    reading = read_hamiltonian(write(content), Conventions())
    assert (reading.hamiltonian, reading.form) == (H, form)


SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n") + "\r\n\r\n\x1a",
    "cr": lambda text: text.replace("\n", "\r"),
    "comments": lambda text: "# one\n\n" + text.replace("\n", "\n\n  # more\n"),
    "title": lambda text: "Hydrogen at 0.74 Angstrom\n" + text,
    "code page": lambda text: ("# \u00c5ngstr\u00f6m\n" + text.replace("-1", "\u20131")).encode(
        "cp1252"
    ),
    "typography": lambda text: text.replace("-", "\u2212").replace(" ", "\u00a0"),
    "pasted": lambda text: f"```text\n\x1b[32m{text}\x1b[0m\n```\n",
    "lower case": str.lower,
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("text", [OPENFERMION, TABLE, '{"III": -1.5,\n"XZI": 0.5, "IIY": 1e-3}'])
def test_files_as_people_save_them(write, text, save):
    assert tc.load_hamiltonian(write(save(text))) == H


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "only comments"),
        ("[]", "no terms"),
        ("0.5 [X0] +\n0.25 [Z1] +\n", "line 2: the text ends in the middle"),
        ("0.5 [X0] +\n0.2", "line 2: a number has no Pauli label"),
        ("0.5 [X0] +\n0.25 [Z1", "line 2"),
        ("0.5 [X0] +\n...\n0.25 [Z1]", "line 2: '...' shows"),
        ("SparsePauliOp(['XI', 'ZZ', 'YY'],\n coeffs=[1.+0.j, ..., 1.+0.j])", "cut short"),
        ("SparsePauliOp(['XI', 'ZZ'], coeffs=[1.+0.j])", "same length"),
        ("SparsePauliOp(['XI'], coeffs=[ParameterExpression(1.0*a)])", "symbolic"),
        ('{"XI": 0.5,\n"ZZ": ', "truncated"),
        ("FermionOperator:\n1.0 []", "fermionic"),
        ("0.5 * a\u207a(0) a(1)", "fermionic"),
        ("{'+_0 -_1': 1.0}", "fermionic"),
        ("{((0, 1), (1, 0)): 1.0}", "fermionic"),
        (marshal.dumps(("FermionOperator", {((0, 1),): 1j})), "fermionic"),
        (marshal.dumps(("QubitOperator", TERMS))[:-9], "damaged or truncated"),
        (marshal.dumps(("QubitOperator", compile("1", "", "eval"))), "damaged"),
        ("1 [Z0] +\n(0.5+0.1j) [X0]", "imaginary part is at line 2"),
        ("1 [Z0] +\n1e999 [X0]", "line 2: the coefficient is not a finite"),
        ("XX,1\nZZ,nan", "line 2: the coefficient 'nan'"),
        ('{"XX": NaN}', "term 1: the coefficient is not a finite"),
        ("1 [X0 Z0]", "twice"),
        ("1 XX\n1 XXZ", "line 2: 'XXZ' has 3 letter(s)"),
        ("0.5 X0\nX1", "line 2"),
        ("XX,1\n,2", "line 2: the label is missing"),
        ("0.5 * X('a') @ Z(1)", "not numbered"),
        # A mistyped first term is never skipped as a title.
        ("XQ 0.5\nZZ 1", "line 1"),
        ("0.5 XQ\n1 ZZ", "line 1"),
        ("theta [X0] +\n1 [Z0]", "line 1"),
        ("J,XX\n1,ZZ", "line 1"),
        ("X0 Z1,not known\nZ0,1", "line 1: the coefficient 'not known'"),
        ("my spin Hamiltonian: 0.5 XX\n+ 1 ZZ", "line 1"),
        ("1,XX\n#DIV/0!,ZZ", "line 2: the coefficient '#DIV/0!'"),
        ("XX,1\nZZ,(0.25)", "line 2: '(0.25)' is ambiguous"),
        ("coefficient,label\n1,\n2,", "line 3: the label is missing"),
        ("0.5,XX\ncoefficient,label\n1,ZZ", "line 2"),
        ("coefficient,label\n0,5,XX", "line 2: '0,5,XX' has 3 cell(s)"),
        ("XX;0.5\nZZ;1,234", "line 2: '1,234' is ambiguous"),
        ("XX;0,5\nZZ;1.234", "line 2: '1.234' is ambiguous"),
        ("1,234 XX", "ambiguous"),
        ("2\n0.5 Z0 Z1", "line 1: '2' could be a constant, a qubit count"),
        ("0.5 Z0 Z1\n0.2", "line 2: '0.2' could be"),
        ('{"h": {"Z0": 1}, "J": {"Z0 Z1": 2}}', "'J' seems to hold more terms"),
        ('{"terms": {"Z0": 1}, "Z1": 2}', "'Z1' seems to hold more terms"),
        ("10\n2 X 0 Y 1", "no Pauli label"),
        ("1 [X100000]", "below 100,000"),
        ("1 " + "X" * 100_001, "below 100,000"),
        ('[[1, [[100000, "X"]]]]', "below 100,000"),
        ("[" * 100_000, "nested"),
        ("1 * " + "(" * 100_000, "nested"),
        (pickle.dumps(TERMS), "pickle"),
        (b"PK\x03\x04....", "zip archive"),
        (b"\x01\x00\x00\x00\x02\x03", "binary"),
        ("1 [Z0] + \x1b[2Jwiped", "\\x1b"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_files_are_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(tc.load_hamiltonian, content)


def test_a_file_is_never_run(refusal, tmp_path):
    marker = tmp_path / "marker"
    assert "never run" in refusal(tc.load_hamiltonian, f"[('X', open({str(marker)!r}, 'w'))]")
    assert not marker.exists()


def test_limits_on_size_and_terms(refusal, tmp_path, monkeypatch):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(tc.ThermocError, match="512 MiB"):
        tc.load_hamiltonian(tmp_path / "huge")
    product = " @ ".join(f"(X({q}) + Z({q}))" for q in range(40))
    assert "2,000,000 terms" in refusal(tc.load_hamiltonian, product)
    monkeypatch.setattr(terms, "MAX_TERMS", 2)
    for content in (TABLE, OPENFERMION, repr(TERMS)):
        assert "more than 2 terms" in refusal(tc.load_hamiltonian, content)


def test_an_assumed_order_is_announced_and_can_be_changed(write):
    table, labels = write("XZ,1"), write('[["XZ", 1]]')
    with pytest.warns(UserWarning, match="leftmost"):
        assert tc.load_hamiltonian(table).terms == ((1, "X0 Z1"),)
    with pytest.warns(UserWarning, match="rightmost"):
        assert tc.load_hamiltonian(labels).terms == ((1, "Z0 X1"),)
    with warnings.catch_warnings(action="error"):
        assert tc.load_hamiltonian(table, qubit_order="right").terms == ((1, "Z0 X1"),)
        assert tc.load_hamiltonian(labels, qubit_order="left").terms == ((1, "X0 Z1"),)
        assert tc.load_hamiltonian(write(OPENFERMION), qubit_order="right") == H
        assert len(tc.load_hamiltonian(write("XI,1\nIX,1"))) == 2
    with pytest.raises(tc.ThermocError, match="'left' or 'right'"):
        tc.load_hamiltonian(table, qubit_order="big")


def test_models_operators_and_missing_files(tmp_path):
    assert tc.load_hamiltonian("xxz:n=3,delta=1") == tc.models.xxz(3, delta=1)
    assert tc.load_hamiltonian(H) is H
    for spec, cause in [
        ("xxy:n=3", "neither a file nor a model"),
        ("xxz", "needs n"),
        (tmp_path / "absent.txt", "No such file"),
        (tmp_path, "directory"),
        ("a\0b.txt", "path of a file"),
        (3.5, "not a sum of Paulis"),
    ]:
        with pytest.raises(tc.ThermocError, match=cause):
            tc.load_hamiltonian(spec)


def test_hamlib_datasets(tmp_path, refusal):
    path = tmp_path / "H2.hdf5"
    with h5py.File(path, "w") as file:
        file["ham_JW-4"] = OPENFERMION
    assert tc.load_hamiltonian(path) == H
    with h5py.File(path, "a") as file:
        file["ham_molec-4"] = "0.5 [0^ 1]"
        file["group/wide"] = np.bytes_(b"1.0 [Z0]")
        file["group/wide"].attrs["nqubits"] = 6
        file["numbers"] = np.arange(3)
        file["link"] = h5py.ExternalLink(str(path), "ham_JW-4")
    assert tc.load_hamiltonian(f"{path}:/ham_JW-4") == H
    assert tc.load_hamiltonian(f"{path}:group/wide").num_qubits == 6
    for name, cause in [
        ("", "3 datasets.*Choose from: group/wide, ham_JW-4, ham_molec-4"),
        (":JW", "Choose from: ham_JW-4.$"),
        (":link", "no dataset 'link'"),
        (":ham_molec-4", "fermionic"),
    ]:
        with pytest.raises(tc.ThermocError, match=cause):
            tc.load_hamiltonian(f"{path}{name}")
    assert "damaged or truncated" in refusal(tc.load_hamiltonian, path.read_bytes()[:900])


@st.composite
def operators(draw):
    width = draw(st.integers(1, 12))
    values = st.floats(-1e90, 1e90) | st.integers(-2000, 2000).map(lambda k: k / 1000)
    labels = st.text("IIXYZ", min_size=width, max_size=width)
    return tc.PauliSum(draw(st.dictionaries(labels, values, max_size=5)), width)


@pytest.mark.parametrize("form", ["openfermion", "json", "csv", "qiskit", "pytket"])
@given(h=operators())
def test_written_forms_load_back_exactly(write, form, h):
    path = write("")
    tc.save_hamiltonian(h, path, form=form, overwrite=True)
    assert tc.load_hamiltonian(path) == h


@given(h=operators().filter(len))
def test_binary_forms_load_back_exactly(write, h):
    data = marshal.dumps(("QubitOperator", {pauli: complex(c) for c, pauli in h.items()}))
    assert tc.load_hamiltonian(write(data)).terms == h.terms
    with h5py.File(path := write(""), "w") as file:
        file["h"] = " +\n".join(f"{complex(c)} [{label}]" for c, label in h.terms)
        file["h"].attrs["nqubits"] = h.num_qubits
    assert tc.load_hamiltonian(path) == h


def test_saving_follows_the_name_and_never_overwrites(tmp_path):
    for name, form in [
        ("h.json", "JSON list of terms"),
        ("h.CSV", "table"),
        ("h", "OpenFermion text"),
    ]:
        tc.save_hamiltonian(H, tmp_path / name)
        assert read_hamiltonian(tmp_path / name, Conventions()).form == form
    with pytest.raises(tc.ThermocError, match="already exists"):
        tc.save_hamiltonian(H, tmp_path / "h")
    with pytest.raises(tc.ThermocError, match="Unknown form"):
        tc.save_hamiltonian(H, tmp_path / "new", form="xml")


@pytest.mark.parametrize(
    ("name", "eigenvalue", "state"),
    [
        ("openfermion_str_H2_bk.txt", -1.851045678, "1000"),
        ("hamlib_H2_JW4.txt", -1.131459762, "1100"),
        ("pennylane_old_print_H2.txt", -1.136189454, "1100"),
        ("pennylane_new_print_H2.txt", -1.088496308, "1100"),
        ("pytket_h2_5A.json", -0.933163762, "0101"),
        ("symmer_H2_6-31G_JW.json", -1.151689497, "11000000"),
        ("symmer_LiH_STO-3G_JW.json", -7.882762231, "111100000000"),
        ("xyz6.txt", -2.459696709, None),
    ],
)
def test_public_hamiltonians(shared_data, name, eigenvalue, state):
    matrix = tc.load_hamiltonian(shared_data / "hamiltonians" / name).to_sparse()
    if matrix.shape[0] > 256:
        start = np.random.default_rng(0).normal(size=matrix.shape[0])
        lowest = eigsh(matrix, 1, which="SA", v0=start)[0][0]
    else:
        lowest = np.linalg.eigvalsh(matrix.toarray())[0]
    assert lowest == pytest.approx(eigenvalue, abs=1e-9)
    if state is not None:
        diagonal = matrix.diagonal().real
        assert diagonal[int(state, 2)] == pytest.approx(diagonal.min(), abs=1e-12)
