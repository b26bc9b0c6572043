import pytest

import thermoc as tc


def test_the_filter_is_the_default(cli):
    data = cli.json("partition", "tfim:n=4", "--beta", 2)
    assert (data["method"], data["backend"], data["shots"]) == ("filter", "direct", None)
    assert data["log_z"]["value"] == pytest.approx(10.828819, abs=data["log_z"]["bias_bound"])
    first, *_, last = data["schedule"]
    assert (first["beta"], first["free_energy"]) == (0, None)
    assert (last["beta"], last["log_z"], last["attempts"]) == (2, data["log_z"], data["attempts"])
    assert last["free_energy"]["value"] == pytest.approx(-data["log_z"]["value"] / 2)


def test_the_text_says_what_ran(cli):
    text = cli.text("partition", "diagonal:n=4", "--beta", "1,3", "--seed", 7)
    for words in ("exact acceptance", "on direct, seed 7", "bias bound", "attempts", "beta = 3"):
        assert words in text


def test_pfcs_from_shots(cli):
    flags = ("--method", "pfcs", "--shots", 500, "--overlap", "block:2", "--exact-evolution")
    data = cli.json("partition", "tfim:n=2", "--beta", 0.5, "--seed", 1, *flags)
    gap = data["log_z"]["value"] - tc.exact_gibbs(tc.models.tfim(2), 0.5).log_z
    assert abs(gap) < 4 * data["log_z"]["error"] + data["bias"]
    assert data["residual"] >= data["schedule"][-1]["residual"]
    assert data["attempts"] > 500


def test_a_failing_ansatz_warns(cli):
    flags = ("--method", "pfcs", "--max-rotations", 2)
    status, out, err = cli.call("partition", "tfim:n=3", "--beta", 1, *flags)
    assert status == 0
    assert "residual" in out and "ansatz is failing" in err


@pytest.mark.parametrize("beta", ["-1", "nan", "1,,2", "warm"])
def test_bad_beta(cli, beta):
    assert "beta" in cli.error("partition", "tfim:n=2", "--beta", beta)
