import numpy as np
import pytest

import thermoc as tc

RETINA = "retina_top8_counts.csv"
FILES = [
    ("bitstrings", "bitstring,count\n01,1\n11,3\n"),
    ("bitstrings", "01\n11\n11\n11\n"),
    ("hamiltonian", "0.5493 [Z0] +\n0.2 [X1]"),
    ("expectations", "observable,value,error\nZ0,-0.5,0.1\nZ1,0,0.1\n"),
    ("expectations", '{"Z0": {"value": -0.5, "error": 0.1}}'),
    ("shots", "basis,outcome,count\nZZ,01,100\nZZ,11,300\n"),
    ("state", np.diag([0.25, 0, 0, 0.75])),
    ("bitstrings", np.array([[0, 1], [1, 1], [1, 1], [1, 0]])),
]


@pytest.mark.parametrize(("kind", "content"), FILES)
def test_each_kind_of_file_is_recognised_and_learnt(cli, tmp_path, kind, content):
    data, terms, out = tmp_path / "data.npy", tmp_path / "terms", tmp_path / "out"
    data.write_text(content) if isinstance(content, str) else np.save(data, content)
    terms.write_text("Z0\n")
    report = cli.json("qbm", data, "--terms", terms, "--out", out, "--steps", 120)
    assert (report["kind"], report["exact_expectations"]) == (kind, True)
    assert tc.BoltzmannMachine.load(out).parameters == pytest.approx([np.arctanh(0.5)], abs=5e-3)


def test_kind_reads_labels_and_values_as_expectations(cli, tmp_path):
    (path := tmp_path / "values").write_text("Z0 0.5\nX1 0\n")
    assert cli.json("qbm", path, "--kind", "expectations", "--steps", 1)["terms"] == 2


def test_the_bit_order_of_counts_is_stated(cli, tmp_path):
    (path := tmp_path / "counts.json").write_text('{"10": 75, "00": 25}')
    (terms := tmp_path / "terms").write_text("Z0\n")
    assert "Qubit 0 is the leftmost bit (assumed;" in cli.text("qbm", path, "--steps", 1)
    for order, field in (("left", 1), ("right", -1)):
        out = tmp_path / order
        options = ("--qubit-order", order, "--terms", terms, "--steps", 5, "--out", out)
        report = cli.json("qbm", path, *options)
        assert (report["qubit_order"], report["qubit_order_assumed"]) == (order, False)
        assert np.sign(tc.BoltzmannMachine.load(out).parameters) == [field]


def test_a_saved_machine_trains_on(cli, tmp_path):
    first = cli.json("qbm", "xxz:n=2", "--steps", 5, "--out", tmp_path / "m")
    second = cli.json("qbm", "xxz:n=2", "--steps", 5, "--machine", tmp_path / "m")
    assert second["relative_entropy"] < first["relative_entropy"]


@pytest.mark.parametrize(("n", "backend"), [(3, "qsim"), (4, "direct")])
def test_the_output_names_the_backend_that_ran(cli, n, backend):
    text = cli.text("qbm", f"xxz:n={n}", "--shots", 200, "--steps", 1, "--seed", 0)
    assert f"200 thermal shadows a step on {backend}" in text


def test_bad_input_exits_2(cli, tmp_path):
    (path := tmp_path / "data").write_text("01\n011\n")
    assert "one bit for each qubit" in cli.error("qbm", path)
    path.write_text("01\n11\n")
    assert "Only a Hamiltonian" in cli.error("qbm", path, "--beta", 2)
    assert "Cannot read" in cli.error("qbm", tmp_path / "missing.csv")


@pytest.mark.slow
def test_the_xxz_chain_is_learnt_from_shadows(cli):
    assert cli.json("qbm", "xxz:n=8", "--shots", 5000, "--seed", 1)["max_error"] <= 0.03


@pytest.mark.slow
def test_the_retina_is_learnt(cli, shared_data):
    def divergence(*options):
        return cli.json("qbm", shared_data / RETINA, *options)["relative_entropy"]

    assert divergence("--optimiser", "descent") == pytest.approx(0.126, abs=5e-4)
    assert divergence() <= 0.126
    assert divergence("--shots", 10_000, "--seed", 1) <= 0.15


@pytest.mark.slow
def test_a_fully_connected_machine_trains_on_qsim(cli):
    data = cli.json("qbm", "xxz:n=3", "--shots", 2000, "--backend", "qsim", "--seed", 1)
    assert data["max_error"] <= 0.03


def test_a_hamiltonians_conventions_can_be_given(cli, tmp_path):
    path = tmp_path / "h.txt"
    path.write_text("0.5 [Z1] + 0.25 [X2]")
    assert cli.json("qbm", path, "--steps", 1)["qubits"] == 3
    assert cli.json("qbm", path, "--steps", 1, "--idle-qubits", "drop")["qubits"] == 2
