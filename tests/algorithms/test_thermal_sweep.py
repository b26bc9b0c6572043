import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import thermoc as tc

H, BETAS = tc.models.xxz(3), [0, 0.5, 1.5]


def sweep(**options):
    return tc.thermal_sweep(H, BETAS, "direct", shots=4000, error=1e-3, seed=1, **options)


@pytest.mark.filterwarnings("error")
def test_the_sweep_follows_diagonalisation():
    found = sweep(workers=1)
    for name in ("energy", "log_z", "entropy", "heat_capacity"):
        values, errors = found.series(name)
        truths = [getattr(tc.exact_gibbs(H, beta), name) for beta in BETAS]
        assert np.all(abs(values - truths) <= 4 * errors)
    rows = list(csv.DictReader(found.to_csv().splitlines()))
    assert rows[0]["free_energy"] == ""
    assert float(rows[2]["energy_error"]) == found.quantities[2]["energy"].error
    assert str(found.quantities[1]["entropy"]) in found._repr_html_()


def test_an_executor_changes_nothing_and_the_plot_shows_the_points():
    with ThreadPoolExecutor(2) as executor:
        found = sweep(executor=executor)
    assert found.to_dict() == sweep(workers=1).to_dict()
    points = found.plot(exact=True).axes[0].lines[0]
    np.testing.assert_array_equal(points.get_ydata(), found.series("energy")[0])


@pytest.mark.parametrize("betas", [[], [1, -1], [float("nan")], "1,2"])
def test_bad_betas(betas):
    with pytest.raises(tc.ThermocError, match="beta"):
        tc.thermal_sweep(H, betas, shots=10)
