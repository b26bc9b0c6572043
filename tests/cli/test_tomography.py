import pytest

import thermoc as tc

W_STATE = """OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3];
ry(1.9106332) q[0]; ch q[0],q[1]; cx q[1],q[2]; cx q[0],q[1]; x q[0]; t q[1]; measure q -> c;"""
QUICK = ("--steps", 200, "--seed", 1)


def test_a_run_can_be_saved_and_trained_again(cli, tmp_path):
    circuit, runs, out = tmp_path / "w.qasm", tmp_path / "runs", tmp_path / "w.zip"
    circuit.write_text(W_STATE)
    first = cli.json("tomography", circuit, *QUICK, "--save-records", runs, "--out", out)
    assert first["infidelity"] < 0.02
    assert (first["backend"], first["method"]) == ("qsim", "pretrained")
    assert first["shots"] == {"basis": 3000, "shadows": 400, "held_out": 0}
    assert 1 - tc.NeuralState.load(out).fidelity(circuit).value == pytest.approx(
        first["infidelity"]
    )

    saved = ("--records", runs / "basis.run", runs / "shadows.run")
    assert cli.json("tomography", circuit, *saved, "--held-out", 0, *QUICK) == first
    blind = cli.json("tomography", *saved, *QUICK)
    assert blind["infidelity"] is None
    assert abs(blind["held_out_fidelity"]["value"] - 1) < 4 * blind["held_out_fidelity"]["error"]
    assert "already exists" in cli.error("tomography", circuit, "--out", out)
    assert "already exists" in cli.error("tomography", circuit, "--save-records", runs)


def test_the_text_says_what_ran(cli):
    text = cli.text("tomography", "ghz:n=3", "--method", "nsqst", *QUICK)
    assert all(word in text for word in ("infidelity", "stim", "1,400"))


def test_the_public_w_state(cli, shared_data):
    path = shared_data / "circuits" / "wstate_n3.qasm"
    assert cli.json("tomography", path, *QUICK)["infidelity"] < 0.05


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((), "Name a state"),
        (("qcd", "--backend", "stim"), "not a Clifford"),
        (("--records", "a.run", "--shadows", 5), "--shadows has no effect"),
        (("--records", "absent.run"), "absent.run"),
        (("ghz", "--out", "absent/state.zip"), "does not exist"),
    ],
)
def test_bad_input(cli, args, message):
    assert message in cli.error("tomography", *args)
