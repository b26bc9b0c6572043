import numpy as np
import pytest
from scipy.special import logsumexp

import thermoc as tc
from thermoc import models
from thermoc.algorithms import spectrum
from thermoc_ir.sectors import as_sector, mean_energy

DIMER = models.hubbard(1, 2)


def energies(h, groups):
    bits = np.arange(1 << h.num_qubits)[:, None] >> np.arange(h.num_qubits)[::-1] & 1
    inside = np.all([bits[:, list(q)].sum(axis=1) == k for q, k in groups.items()], axis=0)
    return np.linalg.eigvalsh(h.to_matrix()[inside][:, inside])


@pytest.mark.parametrize(
    ("h", "groups"),
    [
        (DIMER, {range(4): 2}),
        (DIMER, {range(2): 1, range(2, 4): 1}),
        (DIMER, {(2, 3): 1}),
        (DIMER, {range(4): 4}),
        (models.xxz(5), {range(5): 1}),
    ],
)
def test_a_run_gives_the_sectors_energy_and_ln_z(h, groups):
    e = energies(h, groups)
    log_z = logsumexp(-1.5 * e)
    sector = as_sector(h, groups)
    assert mean_energy(h, sector) == pytest.approx(e.mean())
    assert spectrum.log_z_lower_bound(h, 1.5, sector) <= log_z + 1e-9
    program = tc.thermal_shadow_program(h, 1.5, sector=groups, error=0.002)
    found = tc.thermal_quantities(tc.run(program, "direct", shots=4000, seed=1, workers=1))
    for name, wanted in {"log_z": log_z, "energy": e @ np.exp(-1.5 * e - log_z)}.items():
        assert abs(found[name].value - wanted) <= 4 * found[name].error + found[name].bias_bound


def test_a_sectors_filter_claims_nothing_outside_it():
    sequence = tc.thermal_filter(DIMER, 1.0, sector=2).sequence
    for ensemble in ("flips", "weight:1"):
        program = tc.Program(4, [tc.ir.RandomState(range(4), ensemble), sequence])
        assert "thermal" not in tc.run(program, "direct", shots=1, seed=1, workers=1).metadata


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (models.tfim(3), {"sector": 1}, "does not conserve"),
        (DIMER, {"sector": {(0, 2): 1}}, "does not conserve"),
        (DIMER, {"sector": 5}, "cannot hold 5 ones"),
        (DIMER, {"sector": {(0, 1): 1, (1, 2): 1}}, "distinct qubits"),
        (DIMER, {"sector": "half"}, "must be a whole number"),
        (DIMER, {"sector": 2, "amplify": "grover"}, "the sector"),
        (DIMER, {"initial": "weight:2"}, "pass sector="),
    ],
)
def test_bad_sectors(h, options, message):
    with pytest.raises(tc.ThermocError, match=message):
        tc.thermal_shadow_program(h, 1.0, **options)
