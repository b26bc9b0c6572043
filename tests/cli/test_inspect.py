import numpy as np
import pytest

import thermoc as tc


def test_a_model_as_json(cli):
    report = cli.json("inspect", "xxz:n=4")
    lowest = np.linalg.eigvalsh(tc.models.xxz(4).to_matrix())[0]
    assert (report["qubits"], report["one_norm"], report["form"]) == (4, 5.25, "model")
    assert report["terms"][0] == [0.5, "X0 X1"]
    assert lowest - 0.01 < report["lower_bound"] <= lowest
    assert report["bound_method"] == "lanczos"
    assert report["qubit_order"] is None


def test_the_qubit_order_is_stated_and_can_be_changed(cli, tmp_path):
    path = tmp_path / "h"
    path.write_text("II 2\nXI -0.5")
    assert "leftmost letter (assumed" in cli.text("inspect", path)
    for flags, label, assumed in [([], "X0", True), (["--qubit-order", "right"], "X1", False)]:
        report = cli.json("inspect", path, *flags)
        assert report["terms"] == [[2, ""], [-0.5, label]]
        assert (report["form"], report["qubit_order_assumed"]) == ("table", assumed)
        assert report["lower_bound"] == pytest.approx(1.5, abs=1e-4)


def test_a_long_listing_is_cut_unless_all_is_asked_for(cli):
    assert "and 13 smaller terms" in cli.text("inspect", "heisenberg:n=12")
    assert "Z10 Z11" in cli.text("inspect", "heisenberg:n=12", "--all")


def test_bad_input_is_one_message(cli, tmp_path):
    (tmp_path / "h").write_text("1 [X0] +\n2 [\x1b[2J]")
    message = cli.error("inspect", tmp_path / "h")
    assert "line 2" in message
    assert "\x1b" not in message
    assert "The models are" in cli.error("inspect", "xzz:n=3")
