import numpy as np
import pytest

import thermoc as tc
from thermoc_ir import Program, gate, state_vector


def test_one_ancilla_is_capped_and_the_output_says_so(cli):
    arguments = ("gibbs", "ising:n=5", "--beta", 0.5, "--steps", 60, "--seed", 0)
    data = cli.json(*arguments)
    assert data["fidelity"] <= data["rank_ceiling"] == pytest.approx(0.6395, abs=5e-5)
    assert data["exact_free_energy"] < data["free_energy"] < data["loss"]["value"]
    text = cli.text(*arguments)
    assert "exact expectation values" in text
    assert "--order exact" in text


def test_your_own_ansatz_trains_and_the_outputs_are_saved(cli, tmp_path):
    own, out, history = (tmp_path / name for name in ("own.json", "out.json", "history.csv"))
    Program(2, [gate("ry", 1, angle="t"), gate("cx", 1, 0)]).save(own)
    tc.save_hamiltonian(tc.PauliSum({"Z0": 1}), h := tmp_path / "h.txt")
    arguments = ("gibbs", h, "--beta", 1, "--order", "exact", "--ansatz", own, "--steps", 200)
    assert cli.json(*arguments, "--out", out, "--history", history, "--seed", 0)["ancillas"] == 1
    assert abs(state_vector(Program.load(out))[0]) ** 2 == pytest.approx(1 / (1 + np.e**2), 1e-2)
    assert len(history.read_text().splitlines()) == 201
    assert "already exists" in cli.error(*arguments, "--out", out)
    assert "same path" in cli.error(*arguments, "--out", out, "--history", out, "--overwrite")


def test_shots_give_the_loss_an_error_bar(cli):
    data = cli.json("gibbs", "ising:n=2", "--beta", 1, "--shots", 100, "--steps", 1, "--seed", 0)
    assert (data["backend"], data["exact_expectations"]) == ("qsim", False)
    assert data["loss"]["error"] > 0


def test_infinite_temperature_has_no_finite_free_energy(cli):
    data = cli.json("gibbs", "ising:n=2", "--beta", 0, "--order", "exact", "--seed", 0)
    assert data["free_energy"] is None
    assert data["entropy"] == pytest.approx(np.log(4), 1e-4)


@pytest.mark.parametrize("option", [("--order", "2.5"), ("--beta", -1), ("--ansatz", "none.json")])
def test_bad_options_exit_2(cli, option):
    assert option[0][2:] in cli.error("gibbs", "ising:n=2", "--beta", 1, *option)


def test_a_sequential_state_is_saved_for_prepare(cli, tmp_path):
    out, problem = tmp_path / "state.json", ("xxz:n=3", "--beta", 1, "--seed", 0)
    data = cli.json("gibbs", *problem, "--ansatz", "sequential", "--accuracy", 0.01, "--out", out)
    assert (data["accuracy_kind"], data["warnings"]) == ("estimate", [])
    assert data["accuracy"] <= 0.01
    exact = tc.exact_gibbs(tc.models.xxz(3), 1).free_energy
    assert exact <= data["free_energy"] < exact + 0.005
    assert tc.thermal_shadow_program(tc.models.xxz(3), 1, prepare=out).num_qubits == 5
