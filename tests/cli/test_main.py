"""What every command shares."""

import io
import sys

import pytest

from thermoc import progress

RUN = ("shadows", "xxz:n=2", "--beta", 0.5, "--backend", "direct", "--seed", 1)


@pytest.mark.parametrize("text", ["2e2", "2.0E+2", "2_00"])
def test_whole_numbers_may_have_an_exponent(cli, text):
    assert cli.json(*RUN, "--shots", text)["accepted"] == 200


@pytest.mark.parametrize("text", ["2.5", "1e-1", "nan", "inf", "1e999999", "many"])
def test_other_numbers_are_refused(cli, text):
    assert "is not a whole number" in cli.error(*RUN, "--shots", text)


def test_a_mistyped_option_gets_a_suggestion(cli):
    assert "did you mean --exact?" in cli.error(*RUN, "--shots", 10, "--exakt")


def test_a_repeated_option_is_not_dropped_silently(cli):
    status, _, err = cli.call(*RUN, "--shots", 200, "--beta", 1)
    assert status == 0
    assert "--beta is repeated" in err
    assert "repeated" not in cli.call(*RUN, "--shots", 200, "--beta", 0.5)[2]


def test_a_log_gets_rare_plain_lines_and_no_bar(monkeypatch):
    log, clock = io.StringIO(), iter(range(1000))
    monkeypatch.setattr(sys, "stderr", log)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.progress_bar(True, 100, "steps") as advance:
        for _ in range(100):
            advance(loss=0.25)
    assert (
        log.getvalue() == "5 of 100 steps in 5 s, loss 0.25\n65 of 100 steps in 65 s, loss 0.25\n"
    )
