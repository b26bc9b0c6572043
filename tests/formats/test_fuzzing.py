"""Damaged files give a result or a ThermocError, and nothing else."""

import io
import json
import marshal
import random
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import thermoc as tc
from thermoc.formats.shots.bitstrings import read_bitstrings

FIXTURES = Path(__file__).parents[1] / "fixtures"
PROGRAM = (FIXTURES / "program-v1.json").read_bytes()
RECORD = (FIXTURES / "record-v1.zip").read_bytes()
PIECES = [
    *(bytes([byte]) for byte in b"()[]{},;:+-*/^@#'\"\\\n\t .=|019eEjIXYZq\0\xff"),
    *(b"...", b"nan", b"1e999", b"-1", b"null", b"true", b"9" * 5000, b"[]", b"{}", b"1,234"),
    *(text.encode() for text in "\u2212\u00b2\u0663\u00df\u0131\ufeff\x1b\x1c"),
]
VALUES = [None, True, -1, 0, 2, 10**400, 1.5, float("nan"), "", "X", "q", [], [[]], [0, 1], {}]


def npz():
    file = io.BytesIO()
    np.savez(file, bits=[[0, 1]], recipes=[[2, 1]])
    return file.getvalue()


SAMPLES = [
    (tc.load_hamiltonian, "(0.5+0j) [] +\n-1e-3 [X0 Z1] +\n2 [Y2]"),
    (tc.load_hamiltonian, "0.5 * I([0, 1]) + -2 * (X(0) @ (Z(1) + Y(2)))"),
    (tc.load_hamiltonian, 'Title here\nlabel;coefficient;imag\n"XZ";0,5;0\nZZ;1;0'),
    (tc.load_hamiltonian, "X0 Z1 0.5\nY1 2"),
    (tc.load_hamiltonian, "SparsePauliOp(['XI', 'ZY'],\n coeffs=[0.5+0.j, -1.+0.j])"),
    (tc.load_hamiltonian, "{((0, 'X'), (1, 'Z')): 0.5, (Xq[0], Zq[2]): -1}"),
    (tc.load_hamiltonian, '{"n": 3, "constant": 1, "terms": [["XZ", [0, 1], 2], [1, "Z0"]]}'),
    (tc.load_hamiltonian, '{"qubit_order": "left", "ops": ["XZ"], "coeffs": [{"re": 1}]}'),
    (tc.load_hamiltonian, '[{"string": [[["q", [0]], "Z"]], "coefficient": [0.5, 0.0]}]'),
    (tc.load_hamiltonian, marshal.dumps(("QubitOperator", {((0, "X"), (1, "X")): 1 + 0j}), 2)),
    (tc.load_observables, "3\n2 X 0 Z 2 0.5\n1 Y 1"),
    (tc.load_observables, "observable\nX0 Z1\nXX"),
    (tc.load_observables, '{"labels": ["XZ", "Z0"]}'),
    (tc.load_shots, 'basis,outcome,count\nXZ,01,3\n"ZZ",10,1'),
    (tc.load_shots, "2\nX 1 Z -1\nY -1 Y 1"),
    (tc.load_shots, '{"XZ": {"01": 2, "11": 1}}'),
    (tc.load_shots, '[{"basis": "XZ", "outcome": [0, 1], "count": 2}, ["XX", "11"]]'),
    (tc.load_shots, '{"bits": [[0, 1]], "recipes": [[2, 1]]}'),
    (tc.load_shots, npz()),
    (tc.load_shots, RECORD),
    (read_bitstrings, "bitstring,count\n01,3\n10,1"),
    (read_bitstrings, "a,b,count\n1,-1,2\n1,1,4"),
    (read_bitstrings, '{"counts": {"01": 3, "10": 1}}'),
    (
        tc.load_circuit,
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2]; input float t;\n'
        "gate g(a) x,y { rz(a^2/2) x; cx x,y; }\ng(sin(pi)+t) q[0],q[1]; measure q -> c;\n"
        "reset q[0]; barrier q; if(c==1) u2(1,2) q[1];",
    ),
    (tc.Program.load, PROGRAM),
    (tc.Record.load, RECORD),
]


def mutate_bytes(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 2, 8, len(data)])
        other = rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), data[other : other + 9]])
        data = data[:start] + new + data[end:]
    return data


def mutate_tree(node, rng):
    """Valid JSON with one value replaced or dropped, which reaches past the syntax checks."""
    if not node or not isinstance(node, list | dict) or rng.random() < 0.1:
        return rng.choice(VALUES)
    copy = node.copy()
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    copy[key] = mutate_tree(node[key], rng)
    if rng.random() < 0.05:
        del copy[key]
    return copy


def mutate_archive(data, rng):
    """A sound zip with one damaged member, which reaches past the checksums."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        chosen = rng.choice([old.namelist()[0], rng.choice(old.namelist())])
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), rng) if name == chosen else old.read(name))
    return file.getvalue()


def mutate(data, rng):
    if rng.random() < 0.6:
        if data.startswith(b"PK"):
            return mutate_archive(data, rng)
        if data.startswith((b'{"', b"{\n", b"[{")):
            return json.dumps(mutate_tree(json.loads(data), rng)).encode()
    return mutate_bytes(data, rng)


@pytest.mark.parametrize("rounds", [100, pytest.param(2500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", range(len(SAMPLES)))
def test_damage_gives_only_clean_errors(tmp_path, case, rounds):
    load, sample = SAMPLES[case]
    sample = sample.encode() if isinstance(sample, str) else sample
    path, rng, refused = tmp_path / "file", random.Random(case), 0
    with warnings.catch_warnings(action="ignore"):
        path.write_bytes(sample)
        load(path)
        for _ in range(rounds):
            path.write_bytes(data := mutate(sample, rng))
            try:
                load(path)
            except tc.ThermocError as error:
                assert str(path) in str(error), data
                refused += 1
    assert refused > rounds / 4
