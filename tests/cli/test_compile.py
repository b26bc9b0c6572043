import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace
from scipy.linalg import expm

import thermoc as tc
from thermoc.cli.main import COMMANDS

KEYS = {
    "qubits",
    "two_qubit_gates",
    "two_qubit_depth",
    "depth",
    "degree",
    "acceptance",
    "alpha",
    "shift",
    "toffolis",
    "rotations",
    "t_gates",
}


@pytest.mark.parametrize("target", ["H2-1", "cz-line"])
@pytest.mark.parametrize("part", ["block", "filter"])
def test_exported_parts_apply_what_the_report_says(cli, tmp_path, part, target):
    path = tmp_path / "out.qasm"
    flags = ["--beta", 0.4, "--target", target, "--part", part, "--max-qubits", 7, "--check"]
    report = cli.json("compile", "diagonal:n=2", *flags, "--qasm", path)
    assert report.keys() >= KEYS and report["check"]["status"] == "passed"
    step = 2 ** (report["qubits"] - 2)
    block = Operator(qasm2.load(path)).reverse_qargs().data[::step, ::step]
    h = tc.models.diagonal(2).to_matrix()
    if part == "block":
        expected, tolerance = (h - report["shift"] * np.eye(4)) / report["alpha"], 1e-10
    else:
        expected, tolerance = report["scale"] * expm(-0.2 * h), 0.01
    np.testing.assert_allclose(
        block / np.exp(1j * np.angle(np.vdot(expected, block))), expected, atol=tolerance
    )
    assert report["acceptance"] == pytest.approx(np.linalg.norm(block) ** 2 / 4)


def test_only_its_own_unedited_output_is_replaced(cli, tmp_path):
    path = tmp_path / "out.qasm"
    command = ["compile", "xxz:n=2", "--part", "block", "--qasm", path]
    assert "Encoding: " in cli.text(*command)
    assert "replaced the earlier circuit" in cli.call(*command)[2]
    edited = path.read_text().replace("rzz(", "rzz(2*", 1)
    path.write_text(edited)
    assert "already exists" in cli.error(*command)
    assert path.read_text() == edited
    cli.text(*command, "--overwrite")
    assert path.read_text() != edited


def test_compare_writes_tables_and_a_plot(cli, tmp_path):
    outs = [x for suffix in ("csv", "json", "png") for x in ("--out", tmp_path / f"c.{suffix}")]
    report = cli.json("compare", "xxz:n=3", "--beta", 0.5, "--targets", "H2-1,cz-grid", *outs)
    ions, grid = report["targets"].values()
    assert ions.keys() >= KEYS and ions["two_qubit_gates"] < grid["two_qubit_gates"]
    single = cli.json("compile", "xxz:n=3", "--beta", 0.5, "--target", "H2-1")
    assert all(single[key] == ions[key] for key in KEYS)
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [(r["target"], r["toolchain"]) for r in rows] == [
        *(("H2-1", toolchain) for toolchain in ("tket", "cirq")),
        *(("cz-grid", toolchain) for toolchain in ("thermoc", "tket", "cirq")),
    ]
    assert json.loads((tmp_path / "c.json").read_text())["rows"] == report["rows"]
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_sweeps_keep_going_past_a_target_that_is_too_small(cli, tmp_path):
    flags = ["--beta", 0.1, "--targets", "H1-1,cx-all", "--toolchains", "tket", "--breakdown"]
    text = cli.text("compare", "xxz", "--sweep", "n=4,18", *flags, "--out", tmp_path / "n.svg")
    assert "n=18 H1-1 (tket): The program needs at least" in text and "reflection" in text
    rows = cli.json("compare", "xxz:n=3", "--sweep", "beta=0.5,2", "--targets", "H2-1")["rows"]
    assert rows[0]["degree"] < rows[-1]["degree"] and rows[-1]["sweep"] == 2


def test_preparations_and_objectives_side_by_side(cli, tmp_path):
    state, qasm = tmp_path / "state.json", tmp_path / "state.qasm"
    h = tc.models.tfim(3, periodic=False)
    tc.thermal_shadow_program(h, 0.5, prepare="sequential", part="state", seed=0).save(state)
    problem = ["tfim:n=3,periodic=false", "--beta", 0.5, "--prepare"]
    flags = ["--targets", "H2-1", "--toolchains", "tket", "--minimise", "gates,depth"]
    report = cli.json("compare", *problem, f"filter,{state}", *flags, "--out", tmp_path / "c.png")
    assert [row["minimise"] for row in report["rows"]] == ["gates", "depth"] * 2
    filtered, trained = (best["H2-1"] for best in report["preparations"].values())
    assert filtered["acceptance"] < trained["acceptance"] == 1

    command = ["compile", *problem, state, "--part", "state", "--qasm", qasm, "--check", "--draw"]
    report = cli.json(*command)
    assert report["check"]["status"] == "passed" and "q0:" in report["picture"]
    circuit = qasm2.load(qasm)
    assert not circuit.clbits
    spins = partial_trace(DensityMatrix(circuit), range(3, circuit.num_qubits)).reverse_qargs()
    gibbs = expm(-0.5 * h.to_matrix())
    np.testing.assert_allclose(spins.data, gibbs / np.trace(gibbs), atol=0.02)


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    (tmp_path / "t.toml").write_text('name = "Piège"\nentangler = "CZ"', encoding="utf-8")
    command = [sys.executable, "-m", "thermoc", "compile", "xxz:n=2", "--part", "block", "--draw"]
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [*command, "--target", tmp_path / "t.toml"], capture_output=True, env=os.environ | plain
    )
    assert done.returncode == 0 and b"two qubit gates" in done.stdout


def test_users_text_stays_text():
    target = tc.backends.Target("=<b>$x")
    table = tc.compare(tc.Program(1), [target], toolchains="tket")
    assert "<b>" not in table._repr_html_() + tc.compile(tc.Program(1), target)._repr_html_()
    assert "\n'=<b>" in table.to_csv()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compile", "xxz:n=3"], "Give --beta"),
        (["compile", "xxz:n=3", "--beta", "-1"], "beta must be"),
        (["compile", "xxz:n=3", "--beta", "-1e-3"], "beta must be"),
        (["compile", "xxz:n=3", "--beta", "-inf"], "beta must be"),
        (["compile", "xxz:n=3", "--beta", "hot"], "invalid float"),
        (["compile", "xxz:n=3", "--beta", 1, "--target", "H3"], "Unknown target"),
        (["compile", "xxz:n=60", "--part", "block"], "but H2-1 has 56"),
        (["compare", "xxz:n=3", "--beta", 1, "--max-qubits", 4], "max_qubits is 4"),
        (["compare", "xxz:n=3", "--beta", 1, "--out", "table.doc"], "End it in .csv"),
        (["compare", "xxz:n=3", "--sweep", "beta"], "Write --sweep like"),
        (["compare", "xxz:n=3", "--beta", 1, "--minimise", "time"], "minimise must be one of"),
        (["compile", "xxz:n=3", "--beta", 1, "--picture", "c.doc"], "End it in .txt"),
        ([], "name a command"),
    ],
)
def test_bad_input(cli, arguments, message):
    assert message in cli.error(*arguments)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert "--json" in cli.text(command, "--help")


def test_the_top_level_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "thermoc", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in COMMANDS) and "numpy" not in done.stderr


def test_all_names_every_built_in_target_in_python_too():
    program = tc.Program(2, [tc.ir.gate("cx", 0, 1)])
    rows = tc.compare(program, "all").rows
    assert {row["target"] for row in rows} == {t.name for t in tc.backends.TARGETS.values()}
