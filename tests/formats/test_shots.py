import io
import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import thermoc as tc
from thermoc.formats.shots.bitstrings import read_bitstrings

SHOTS = Counter({("XZY", "001"): 2, ("ZZX", "110"): 1})
BITS, RECIPES = [[0, 0, 1], [1, 1, 0], [0, 0, 1]], [[0, 2, 1], [2, 2, 0], [0, 2, 1]]


def rows(record):
    layer = record.settings["shadow"]
    bases = ("".join("XYZ"[code] for code in row) for row in layer.table[layer.index])
    return list(zip(bases, ("".join(map(str, row)) for row in record.bits["shadow"]), strict=True))


def saved(save, *args, **named):
    file = io.BytesIO()
    save(file, *args, **named)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "basis,outcome,count\nXZY,001,2\nZZX,110,1\nXXX,000,0",
        'Run of 3 May\n\nCount;Outcome;Basis;Note\n2,0;\'001;xzy;a\n1;="110";zzx;\n;;;',
        "basis\toutcome\nXZY\t001\nZZX\t110\nbasis\toutcome\nXZY\t001".encode("utf-16"),
        "shot,bases,bits\n0,X Z Y,0 0 1\n1,Z Z X,1 1 0\n2,X Z Y,0 0 1",
        "basis,outcome,count\nXZY,+1 +1 \u22121,2\nZZX,-1 -1 1,1",
        "XZY 001 2\nZZX 110 1",
        "XZY,++-\nZZX,--+\nXZY,++-",
        "3\nX 1 Z 1 Y -1\nZ -1 Z -1 X +1\n\n# again\nx 1 z 1 y -1.0 \r\n",
        "X 1 Z 1 Y -1\nZ -1 Z -1 X 1\nX 1 Z 1 Y -1",
        '{"XZY": {"001": 2}, "ZZX": {"110": 1}}',
        '[{"basis": "XZY", "outcome": [0, 0, 1], "count": 2}, ["ZZX", "110"]]',
        f'{{"bits": {BITS}, "recipes": {RECIPES}}}',
        saved(np.save, np.array([BITS, RECIPES], dtype=float)),
        saved(np.savez_compressed, bits=BITS, recipes=RECIPES),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_every_form_gives_the_same_shots(write, content):
    path = write(content)
    record = tc.load_shots(path)
    assert Counter(rows(record)) == SHOTS
    assert record.groups.tolist() == [0, 1, 2]
    assert record.total_attempts == 3
    flipped = Counter((b[::-1], o[::-1]) for b, o in rows(tc.load_shots(path, qubit_order="right")))
    assert flipped == SHOTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("basis,outcome,count\nXZY,100,2\nXZY,10,1", "line 3: the outcome '10' has 2 bit(s)"),
        ("basis,outcome,count\nXZY,1,2", "dropped its leading zeros"),
        ("basis,outcome\nXXXXXXXXXXXX,1.01E+11", "line 2: a spreadsheet has rounded"),
        ("basis,outcome\nXZ,01\nXZ,02", "line 3: the outcome '02'"),
        ("basis,outcome\nXZ,01\nXZ,1 -1", "every one as +1 and -1"),
        ("basis,outcome\nXZ,01\nXI,01", "line 3: the basis 'XI'"),
        ("basis,outcome\nXZ,01\nXZZ,011", "line 3: the basis 'XZZ' has 3"),
        ("basis,outcome,count\nXZ,01,-1", "line 2: the count '-1'"),
        ("basis,outcome,count\nXZ,01,0.25", "not probabilities"),
        ("basis,outcome,count\nXZ,01,2.000", "ambiguous"),
        ("basis,outcome,count\nXZ,01,0", "no shots"),
        ("basis,outcome,count\nXZ,01,1e12", "the limits are 50,000,000 shots"),
        ("basis,outcome,anzahl\nXZ,01,7", "could hold the counts"),
        ("basis,outcome,count\nXZ,01,7\nXZ,1", "line 3: 'XZ,1' has 2 cell(s)"),
        ("basis,outcome,count", "no rows"),
        ("bitstring,count\n01,7", "without bases"),
        ("3\nX 1 Z 1 Y -1\nX 1 Z 1", "line 3: this shot has 2 qubit(s), but line 1 declares 3"),
        ("2\nX 1 Z 0", "line 2: 'X 1 Z 0' is not a shot"),
        ("2", "no shot"),
        (saved(np.savez, bits=BITS), "bits and recipes are needed"),
        (saved(np.savez, bits=RECIPES, recipes=BITS), "bits[0, 1] is 2"),
        (saved(np.savez, bits=BITS[:2], recipes=RECIPES), "must be equal"),
        (saved(np.savez, bits=BITS, recipes=RECIPES)[:-30], "damaged"),
        (saved(np.save, BITS), "(2, shots, qubits)"),
        (saved(np.save, np.array([None])), "pickled"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_shots_are_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(tc.load_shots, content)


@pytest.mark.parametrize("row", [',"1,200"', ";1.200", ",1 200", ",1'200", ",1.2e3", ";1200,00"])
def test_counts_as_spreadsheets_write_them(write, row):
    text = "basis,outcome,count\nX,0,5\nX,1".replace(",", row[0]) + row
    assert tc.load_shots(write(text)).shots == 1205


def test_counts_are_spread_evenly_whatever_the_order_of_rows(write):
    lines = ["Z,0,2000", "Z,1,2000"]
    record = tc.load_shots(write("\n".join(lines)))
    assert record == tc.load_shots(write("\n".join(lines[::-1])))
    batches = record.bits["shadow"].reshape(10, 400).mean(axis=1)
    assert np.abs(batches - 0.5).max() < 4 * 0.5 / 20


def ensemble(recipes):
    return tc.from_pennylane_shadow(np.zeros_like(recipes), recipes).settings["shadow"].ensemble


def test_only_independent_uniform_bases_count_as_random(write):
    rng = np.random.default_rng(0)
    for shape in [(2000, 1), (5000, 3), (5000, 8), (100, 50), (50, 700)]:
        assert ensemble(rng.integers(0, 3, shape)) == "pauli"
    complete = np.array(list(itertools.product(range(3), repeat=3)))
    assert ensemble(complete) == ensemble(np.repeat(complete, 1000, axis=0)) == "fixed"
    assert ensemble(np.repeat(complete, 1000, axis=0)[3:]) == "fixed"
    assert ensemble(np.repeat(rng.integers(0, 3, (300, 20)), rng.integers(1, 4, 300), 0)) == "fixed"
    assert ensemble(rng.choice(3, (2000, 20), p=[0.25, 0.25, 0.5])) == "fixed"
    assert tc.load_shots(write("Z,0,100"), ensemble="pauli").settings["shadow"].ensemble == "pauli"
    forced = tc.load_shots(write("Z,0,100\nX,1,50"), ensemble="pauli")
    assert forced.attempts.tolist() == [50, 100]


@pytest.mark.parametrize("form", ["csv", "huang", "npz"])
@given(shots=st.integers(1, 30), width=st.integers(1, 70), seed=st.integers(0, 99))
def test_written_shots_load_back(write, form, shots, width, seed):
    rng = np.random.default_rng(seed)
    record = tc.from_pennylane_shadow(*(rng.integers(0, k, (shots, width)) for k in (2, 3)))
    tc.save_shots(record, path := write(""), form=form, overwrite=True)
    arrange = sorted if form == "csv" else list
    assert arrange(rows(tc.load_shots(path))) == arrange(rows(record))


def test_saved_records_open_and_exports_say_what_they_lose(tmp_path):
    record = tc.from_pennylane_shadow(BITS, RECIPES)
    record.save(tmp_path / "run")
    assert tc.load_shots(tmp_path / "run") == record
    with pytest.raises(tc.ThermocError, match="already exists"):
        tc.save_shots(record, tmp_path / "run")
    with pytest.raises(tc.ThermocError, match="knows its qubit order"):
        tc.load_shots(tmp_path / "run", qubit_order="right")
    state = tc.ir.Settings("state", "flips", (0,), [[1]], [0, 0, 0])
    shared = replace(record, settings={**record.settings, "s": state}, groups=[0] * 3, attempts=[9])
    with pytest.warns(UserWarning, match="shared an initial state"):
        tc.save_shots(shared, tmp_path / "shots.csv")
    with pytest.raises(tc.ThermocError, match="Pauli bases"):
        tc.save_shots(replace(record, settings={}), tmp_path / "other.csv")


def test_a_hardware_run_opens_once_it_is_fetched(tmp_path):
    with pytest.raises(tc.ThermocError, match="holds no run"):
        tc.load_shots(tmp_path)
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(tc.ThermocError, match="thermoc fetch"):
        tc.load_shots(tmp_path)
    record = tc.from_pennylane_shadow(BITS, RECIPES)
    record.save(tmp_path / "record.zip")
    assert tc.load_shots(tmp_path) == record


def test_pennylane_conventions_by_a_real_shadow():
    qml = pytest.importorskip("pennylane", reason="pennylane is not installed")

    @qml.set_shots(300)
    @qml.qnode(qml.device("default.qubit", wires=3, seed=1))
    def shadow():
        qml.X(0), qml.H(1), qml.H(2), qml.S(2)
        return qml.classical_shadow(wires=range(3), seed=1)

    bits, recipes = stacked = shadow()
    record = tc.from_pennylane_shadow(bits, recipes)
    assert record == tc.from_pennylane_shadow(stacked)
    assert record == tc.from_pennylane_shadow(qml.ClassicalShadow(bits, recipes))
    assert tc.estimate(record, ["Z0", "X1", "Y2"]).values_array == pytest.approx([-1, 1, 1])


def test_public_hardware_shots(shared_data):
    record = tc.load_shots(shared_data / "rigetti_3q_shots.csv")
    assert (record.shots, record.settings["shadow"].ensemble) == (27_000, "fixed")
    values = tc.estimate(record, ["Z0", "Z2", "X0 Z1"]).values_array
    assert values == pytest.approx([0.9816, 0.7120, 0.1653], abs=5e-5)
    assert tc.purity(record, [0, 1, 2]).value == pytest.approx(0.7302, abs=5e-5)


@pytest.mark.parametrize(
    "content",
    [
        "bitstring,count\n110,1\n001,2\n111,0",
        "Counts;Pattern\n1;001\n1;110\n1;001",
        "001 2\n110 1",
        "Spikes of three cells\n001\n110\n001",
        "bitstring\n0 0 1\n1 1 0\n0 0 1",
        "0,0,1\n1,1,0\n0,0,1",
        "n0,n1,n2\n0,0,1\n1,1,0\n0,0,1",
        "a,b,c,count\n0,0,1,2\n1,1,0,1",
        ",a,b,c\n0,0,0,1\n1,1,1,0\n2,0,0,1",
        "1 1 -1\n-1 -1 +1\n1 1 -1",
        '{"001": 2, "110": 1}',
        "Counter({'001': 2, '110': 1})",
        '{"shots": 3, "counts": {"001": 2, "110": 1}}',
        '["001", "110", "001"]',
        str(BITS),
        saved(np.savetxt, BITS),
        saved(np.save, np.array(BITS, dtype=bool)),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_every_form_gives_the_same_bitstrings(write, content):
    bits, counts = read_bitstrings(write(content))[:2]
    assert (bits.tolist(), counts.tolist()) == ([[0, 0, 1], [1, 1, 0]], [2, 1])


@given(st.lists(st.text("01", min_size=4, max_size=4), min_size=1))
def test_samples_are_counted(write, samples):
    bits, counts = read_bitstrings(write("\n".join(samples)), qubit_order="right")[:2]
    found = {"".join(map(str, row[::-1])): count for row, count in zip(bits, counts, strict=True)}
    assert found == Counter(samples)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("bitstring,count\n0,5\n1,3\n10,2\n11,1", "line 2: the outcome '0' has 1 bit(s)"),
        ("101\n11", "dropped its leading zeros"),
        ("bitstring,probability\n01,0.5", "not probabilities"),
        ("basis,outcome,count\nXZ,01,5", "Use load_shots"),
        ("01,0\n10,0", "at least 1"),
        ("0,1,1\n0,2,1", "line 2: '0,2,1' is not a row of bits"),
        ("[1, 10, 11]", "leading zeros"),
    ],
)
def test_bad_bitstrings_are_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(read_bitstrings, content)


def test_public_neuron_counts(shared_data):
    bits, counts = read_bitstrings(shared_data / "retina_top8_counts.csv")[:2]
    assert (bits.shape[1], counts.sum(), counts[1]) == (8, 283_041, 5069)
    assert bits[1].tolist() == [0, 0, 0, 0, 0, 0, 0, 1]
