import numpy as np
import pytest
import stim

from thermoc import run
from thermoc_ir import (
    BlockEncoding,
    Measure,
    PauliRotation,
    PauliSum,
    Program,
    RandomMeasurement,
    ThermocError,
    gate,
    random_clifford,
)
from thermoc_ir.stabilizers import group_labels
from thermoc_ir.tableaus import stabilizer_group


def ghz(n):
    return Program(n, [gate("h", 0), [gate("cx", q, q + 1) for q in range(n - 1)]])


def test_more_than_63_bits():
    bits = run(ghz(130).then(gate("x", 100), Measure(range(130))), "stim", shots=400, seed=1).bits[
        "m"
    ]
    assert np.array_equal(bits ^ bits[:, :1], np.tile(np.arange(130) == 100, (400, 1)))
    assert bits[:, 0].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("ensemble", ["pauli", "block:3", "clifford"])
def test_wide_shadows_are_possible_according_to_stim(ensemble):
    n = 70
    clifford = random_clifford(range(n), 1)
    record = run(
        Program(n, [clifford, RandomMeasurement(range(n), ensemble)]), "stim", shots=20, seed=2
    )
    layer = record.settings["shadow"]
    for setting, bits in zip(layer.table[layer.index], record.bits["shadow"], strict=True):
        simulator = stim.TableauSimulator()
        simulator.do_tableau(clifford.tableau(), range(n))
        pauli = setting.ndim == 1
        labels = (
            [f"{'XYZ'[c]}{q}" for q, c in enumerate(setting)] if pauli else group_labels(setting)
        )
        for label, bit in zip(labels, bits, strict=True):
            assert (
                simulator.peek_observable_expectation(stim.PauliString(label)) != 2 * int(bit) - 1
            )
            simulator.postselect_observable(stim.PauliString(label), desired_value=bool(bit))


@pytest.mark.parametrize(
    "op",
    [
        gate("t", 0),
        gate("rx", 0, angle=1e-3),
        gate("ccx", 0, 1, 2),
        PauliRotation("XYZ", 0.3),
        BlockEncoding(PauliSum({"XXX": 1, "ZZI": 1})),
    ],
)
def test_other_operations_are_refused(op):
    assert stabilizer_group(Program(3, [op])) is None
    with pytest.raises(ThermocError, match=r"not a Clifford.*direct or qsim"):
        run(Program(3, [op, Measure([0])]), "stim", shots=1)


def test_the_group_of_a_clifford_program():
    assert group_labels(stabilizer_group(ghz(2).then(gate("x", 0)))) == ("+XX", "-ZZ")
