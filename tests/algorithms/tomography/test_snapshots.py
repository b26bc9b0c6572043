import numpy as np
import pytest
import stim

from thermoc import ThermocError
from thermoc.algorithms.tomography.bitstrings import every_string
from thermoc.algorithms.tomography.snapshots import StabilizerStates
from thermoc_ir.stabilizers import group_labels, group_tableau, random_groups


@pytest.mark.parametrize(("n", "block"), [(1, None), (2, None), (5, None), (5, 1), (7, 3)])
def test_amplitudes_equal_stims_up_to_a_global_phase(n, block):
    groups = random_groups(np.random.default_rng(n), 40, n, block)
    states, strings = StabilizerStates.of(groups), every_string(n)
    for i, bra in enumerate(states.bras(strings) / 2 ** (n / 2)):
        vector = group_tableau(groups[i]).to_state_vector(endian="big")
        assert np.allclose(bra.conj() * (bra @ vector), vector, atol=1e-6)
        assert sorted(states.support(i).tolist()) == strings[abs(vector) > 1e-6].tolist()


@pytest.mark.parametrize("n", [40, 64, 65, 130])
def test_wide_amplitudes_obey_every_generator(n):
    rng = np.random.default_rng(n)
    groups = random_groups(rng, 4, n)
    states = StabilizerStates.of(groups)
    for i, group in enumerate(groups):
        simulator = stim.TableauSimulator(seed=i)
        simulator.do_tableau(group_tableau(group), range(n))
        start = np.array(simulator.measure_many(*range(n)), dtype=np.uint8)
        strings = np.vstack([start, start ^ group[:, :n]])
        first, *moved = states[i : i + 1].phases(strings)[0]
        assert abs(first) == 1
        for label, amplitude in zip(group_labels(group), moved, strict=True):
            factors = [
                {"Y": 1j * (-1) ** bit, "Z": (-1) ** bit}.get(letter, 1)
                for letter, bit in zip(label[1:], start.tolist(), strict=True)
            ]
            assert amplitude == int(label[0] + "1") * np.prod(factors) * first


def test_a_wide_state_is_zero_off_its_support():
    n = 70
    group = np.zeros((1, n, 2 * n + 1), dtype=np.uint8)
    group[0, :, n:-1] = np.eye(n)
    group[0, 69, -1] = 1
    strings = np.zeros((3, n), dtype=np.uint8)
    strings[1:, 69] = strings[2, 3] = 1
    assert StabilizerStates.of(group).phases(strings).tolist() == [[0, 1, 0]]


@pytest.mark.parametrize("second", [[1, 0, 0, 0, 0], [0, 0, 1, 0, 0]])
def test_dependent_or_anticommuting_generators_are_refused(second):
    with pytest.raises(ThermocError, match="not a stabilizer group"):
        StabilizerStates.of(np.array([[[1, 0, 0, 0, 0], second]], dtype=np.uint8))
