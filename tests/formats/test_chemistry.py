"""Molecules and fermions, against ladder operators built as dense matrices."""

import functools
import itertools
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import thermoc as tc

openfermion = pytest.importorskip("openfermion", reason="the chemistry extra does the mapping")
STATED = {"mapping": "jordan-wigner", "spin_order": "interleaved"}
HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,1,\n  ISYM=1,\n &END\n"


def lowering(mode, modes):
    factors = [np.diag([1, -1])] * mode + [np.array([[0, 1], [0, 0]])]
    return functools.reduce(np.kron, factors + [np.eye(2)] * (modes - mode - 1))


def random_molecule(size):
    """FCIDUMP rows for the distinct integrals, and the whole symmetric arrays."""
    rng = np.random.default_rng(size)
    one, two = rng.normal(size=(size,) * 2), rng.normal(size=(size,) * 4)
    one, two = one + one.T, two + two.transpose(1, 0, 2, 3)
    two = two + two.transpose(0, 1, 3, 2)
    two = two + two.transpose(2, 3, 0, 1)
    pairs = [(p, q) for p in range(size) for q in range(p + 1)]
    rows = [
        f"{two[p, q, r, s]:.15E} {p + 1} {q + 1} {r + 1} {s + 1}".replace("E", "D")
        for (p, q), (r, s) in itertools.combinations_with_replacement(pairs, 2)
    ]
    rows += [f"{one[p, q]:.16g} {p + 1} {q + 1} 0 0" for p, q in pairs]
    rows += ["-9.0 1 0 0 0", "0.7 0 0 0 0"]
    return f"&FCI NORB= {size},NELEC=2,\n/\n" + "\n".join(rows), one, two


@pytest.mark.parametrize("spin_order", ["interleaved", "blocks"])
def test_fcidump_is_the_electronic_hamiltonian(write, spin_order):
    text, one, two = random_molecule(3)
    mode = (lambda p, s: 2 * p + s) if spin_order == "interleaved" else (lambda p, s: p + 3 * s)
    a = {(p, s): lowering(mode(p, s), 6) for p in range(3) for s in (0, 1)}
    hop = {(p, q): sum(a[p, s].T @ a[q, s] for s in (0, 1)) for p in range(3) for q in range(3)}
    expected = 0.7 * np.eye(64) + sum(one[pq] * hop[pq] for pq in hop)
    for (p, q), (r, s) in itertools.product(hop, hop):
        expected += two[p, q, r, s] / 2 * (hop[p, q] @ hop[r, s] - (q == r) * hop[p, s])
    h = tc.load_hamiltonian(write(text), mapping="jordan-wigner", spin_order=spin_order)
    np.testing.assert_allclose(h.to_matrix(), expected, atol=1e-7)
    other = tc.load_hamiltonian(write(text), mapping="bravyi-kitaev", spin_order=spin_order)
    assert other != h
    spectrum = np.linalg.eigvalsh(other.to_matrix())
    np.testing.assert_allclose(spectrum, np.linalg.eigvalsh(expected), atol=1e-7)


def test_assumed_conventions_are_stated(write, cli):
    path = write(random_molecule(2)[0])
    with pytest.warns(UserWarning, match="jordan-wigner, with each orbital's spin-up mode beside"):
        tc.load_hamiltonian(path)
    data = cli.json("inspect", path, "--mapping", "bravyi-kitaev", "--spin-order", "blocks")
    assert (data["form"], data["mapping"], data["spin_order"]) == (
        "FCIDUMP",
        "bravyi-kitaev",
        "blocks",
    )
    assert "already on qubits" in cli.error("inspect", "xxz:n=2", "--mapping", "jordan-wigner")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "0.5 1 1 1 1\n", "seems truncated"),
        (HEADER + "0.5 1 1 3 1\n0 0 0 0 0", "orbitals 1 to 2"),
        (HEADER + "0.5 1 0 1 1\n0 0 0 0 0", "orbitals 1 to 2"),
        (HEADER + "0.5 1 1 1\n0 0 0 0 0", "line 5"),
        (HEADER + "0 0 0 0 0\n0 0 0 0 0", "repeats the core energy"),
        ("&FCI NORB=2,IUHF=1\n&END\n0 0 0 0 0", "unrestricted"),
        ("&FCI NORB=2000\n&END\n0 0 0 0 0", "active space"),
        ("&FCI NELEC=2\n&END\n0 0 0 0 0", "lacks NORB"),
        ("&FCI NORB=2,", "no &END"),
        ("1.0 [0^ 1] +\n1.0 [1^ 0] +", "truncated"),
        ("1.0 [0^ 1]", "not Hermitian"),
        ("BosonOperator:\n1.0 [0^ 0]", "bosonic"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_are_named(refusal, text, cause):
    assert cause in refusal(tc.load_hamiltonian, text)


def test_molecular_data_has_its_own_full_ci_energy():
    path = Path(openfermion.config.DATA_DIRECTORY) / "H2_sto-3g_singlet_0.7414.hdf5"
    molecule = openfermion.MolecularData(filename=str(path))
    h = tc.load_hamiltonian(path, **STATED)
    assert np.linalg.eigvalsh(h.to_matrix())[0] == pytest.approx(molecule.fci_energy, abs=1e-7)
    assert tc.from_operator(molecule, **STATED) == h
    live = tc.from_operator(molecule.get_molecular_hamiltonian(), mapping="jordan-wigner")
    np.testing.assert_allclose(live.to_matrix(), h.to_matrix(), atol=1e-9)


def test_molecular_data_without_integrals(tmp_path):
    atoms = [("H", (0, 0, 0)), ("H", (0, 0, 0.7))]
    molecule = openfermion.MolecularData(atoms, "sto-3g", 1, filename=str(tmp_path / "bare"))
    molecule.save()
    for spec in (molecule, tmp_path / "bare.hdf5"):
        with pytest.raises(tc.ThermocError, match="holds no integrals"):
            tc.load_hamiltonian(spec)


def test_fermion_operators_live_printed_saved_and_zipped(write, tmp_path):
    operator = openfermion.fermi_hubbard(2, 1, 1.0, 2.0, periodic=False)
    specs = [operator, write(str(operator))]
    for name, plain in (("plain", True), ("binary", False)):
        openfermion.save_operator(operator, name, str(tmp_path), plain_text=plain)
        specs.append(tmp_path / f"{name}.data")
    with h5py.File(tmp_path / "fh.hdf5", "w") as file:
        file["fermions"], file["other"] = str(operator), "1.0 [Z0]"
    with zipfile.ZipFile(tmp_path / "fh.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "fh.hdf5", "folder/fh.hdf5")
    specs.append(f"{tmp_path / 'fh.zip'}:fermions")
    expected = tc.models.hubbard(1, 2).to_matrix()
    for spec in specs:
        h = tc.load_hamiltonian(spec, mapping="jordan-wigner", spin_order="blocks")
        np.testing.assert_allclose(h.to_matrix(), expected, atol=1e-12)
    assert tc.load_hamiltonian(f"{tmp_path / 'fh.zip'}:other") == tc.PauliSum({"Z": 1})
    with pytest.raises(tc.ThermocError, match=r"2 datasets.*fh\.zip:fermions"):
        tc.load_hamiltonian(tmp_path / "fh.zip")


def test_pennylane_fermions_match_its_own_mapping():
    qml = pytest.importorskip("pennylane", reason="PennyLane is the independent mapping")
    hop = qml.FermiC(0) * qml.FermiA(2)
    operator = 0.5 * (hop + hop.adjoint()) + qml.FermiC(1) * qml.FermiA(1)
    with pytest.warns(UserWarning, match="jordan-wigner"):
        assert tc.from_operator(operator) == tc.from_operator(qml.jordan_wigner(operator))


def test_without_the_extra_the_error_names_it(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "openfermion", None)
    assert "'chemistry' extra" in refusal(tc.load_hamiltonian, "1.0 [0^ 0]")


def test_pennylanes_printed_fermions(write, refusal):
    qml = pytest.importorskip("pennylane")
    make, take = qml.FermiC, qml.FermiA
    hop = (0.3 + 0.4j) * make(0) * take(2) + (0.3 - 0.4j) * make(2) * take(0)
    operator = hop + 0.5 - 1e-05 * make(1) * take(1) * make(2) * take(2)
    h = tc.load_hamiltonian(write(str(operator)), mapping="jordan-wigner")
    expected = qml.matrix(qml.jordan_wigner(operator), wire_order=range(3))
    np.testing.assert_allclose(h.to_matrix(), expected, atol=1e-12)
    assert "line 2" in refusal(tc.load_hamiltonian, str(operator).replace("\n+ ", "\n", 1))
