"""A mitigated run is one run: one seed, one checkpoint, one announcement and one cap."""

import os

import pytest

import thermoc as tc
from tests.backends.samplers import LineSampler
from thermoc.execution.checkpoint import Checkpoint
from thermoc.ir import Program, ThermocError, gate

PROGRAM = tc.shadow_program(Program(2, [gate("h", 0), gate("cx", 0, 1)]), bases=["ZZ"])


def test_it_resumes_in_a_later_part(tmp_path, monkeypatch):
    options = {"shots": 600, "noise": "H2-1", "mitigate": "zne", "workers": 1}
    add, written = Checkpoint.add, []

    def interrupted(self, number, batch):
        written.append(self.directory.name)
        if len(written) == 3:
            raise KeyboardInterrupt
        add(self, number, batch)

    monkeypatch.setattr(Checkpoint, "add", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tc.run(PROGRAM, "H2-1LE", out=tmp_path / "run", **options)
    record = tc.run(PROGRAM, "H2-1LE", out=tmp_path / "run", **options)
    assert written == ["run.partial", "part-scale-3", "part-calibration", "part-calibration"]
    assert record == tc.run(PROGRAM, "H2-1LE", seed=record.provenance["seed"], **options)
    parts = (record, record.folded[3], record.calibration)
    assert len({part.provenance["seed"] for part in parts}) == 3 and os.listdir(tmp_path) == ["run"]


def test_its_parts_are_announced_and_capped_together(capsys):
    sampler = LineSampler()
    with pytest.raises(ThermocError, match=r"about 1,000 attempts.*Nothing was sent"):
        tc.run(PROGRAM, sampler, shots=600, mitigate="zne", max_attempts=999)
    tc.run(PROGRAM, sampler, shots=600, mitigate="zne", max_attempts=1000)
    assert capsys.readouterr().err.count("1,000 shots in all") == 1 and sum(sampler.asked) == 1000
