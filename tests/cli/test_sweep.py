import csv

import pytest

import thermoc as tc

JOB = ["sweep", "tfim:n=3", "--backend", "direct", "--shots", 2000, "--seed", 1, "--workers", 1]


def test_the_report_and_its_files(cli, tmp_path):
    points = ["--temperature", "0.5:2:3", "--temperature", "5", "--log", "--observables", "X0"]
    files = ["--export", tmp_path / "s.csv", "--plot", tmp_path / "s.png"]
    found = cli.json(*JOB, *points, *files, "--exact")
    assert [point["beta"] for point in found["points"]] == pytest.approx([2, 1, 0.5, 0.2])
    for i, point in enumerate(found["points"]):
        truth = tc.exact_gibbs(tc.models.tfim(3), point["beta"]).expectations("X0")[0]
        assert found["exact"]["X0"][i] == pytest.approx(truth)
        assert abs(point["X0"]["value"] - truth) < 4 * point["X0"]["error"]
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert float(rows[1]["X0"]) == found["points"][1]["X0"]["value"]
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert "already exists" in cli.error(*JOB, *points, *files[2:])


def test_many_observables_are_rows(cli):
    text = cli.text(*JOB, "--beta", "0,1", "--observables", "local:1", "--exact")
    assert text.count("\nZ2 ") == 2 and "seed 1" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--beta --temperature is required"),
        (["--beta", "1;2"], "like 0.5,1,2"),
        (["--beta", "1:2"], "like 0.5,1,2"),
        (["--beta", "1:2:2.5"], "2 to 1,000 points"),
        (["--beta", "1,nan"], "--beta"),
        (["--beta", "0:2:3", "--log"], "cannot reach 0"),
        (["--temperature", "0,1"], "temperature of 0"),
        (["--beta", 1, "--plot", "a.doc"], ".png"),
        (["--beta", 1, "--observables", "Z5"], "qubit 5"),
        (["--beta", 1, "--sector", 1], "does not conserve"),
    ],
)
def test_bad_options(cli, options, message):
    assert message in cli.error(*JOB, *options)
