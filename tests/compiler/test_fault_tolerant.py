import math
from collections import Counter

import pytest

import thermoc as tc
from thermoc import ir
from thermoc.ir import Program, gate


def counts(ops, target="cx-all", **options):
    cost = tc.compile(Program(6, ops), target, **options).cost
    return cost.toffolis, cost.rotations, cost.t_gates


@pytest.mark.parametrize("target", ["qsim", "H2-1", "cz-line"])
@pytest.mark.parametrize(
    ("ops", "expected"),
    [
        ([gate("h", 0), gate("cx", 0, 1), gate("swap", 1, 2), gate("cy", 0, 1)], (0, 0, 0)),
        ([gate("t", 0), gate("ry", 1, angle=3 * math.pi / 4), gate("ch", 0, 1)], (0, 0, 4)),
        ([gate("ccx", 0, 1, 2), gate("cswap", 0, 1, 2)], (2, 0, 8)),
        ([gate("ccccx", 0, 1, 2, 3, 4)], (5, 0, 20)),
        ([ir.PauliRotation("X0 Y1 Z2", 0.3)], (0, 1, 30)),  # 3 log2(1000) is 29.9
        ([gate("ccry", 0, 1, 2, angle="a")], (2, 2, 8 + 2 * 33)),
    ],
)
def test_textbook_counts(ops, expected, target):
    assert counts(ops, target) == expected


def test_measuring_undoes_an_and_for_free_and_precision_costs_t_gates():
    block = ir.Block("and", [gate("and", 0, 1, 2)])
    ops = [block, gate("rz", 2, angle=0.3), ir.adjoint([block])]
    assert counts(ops) == (2, 1, 38)
    assert counts(ops, uncompute="measured", synthesis_error=2**-20) == (1, 1, 64)
    with pytest.raises(tc.ThermocError, match="synthesis_error must be between 0 and 1"):
        counts(ops, synthesis_error=0)


def test_shared_blocks_count_as_if_written_out():
    sequence = ir.QSPSequence(ir.BlockEncoding(tc.models.xxz(4)), [0.1, 0.2, 0.3] * 3)
    compiled = tc.compile(Program(4, [sequence]), "cx-all", encoding="binary")
    flat = Program(compiled.logical.num_qubits, ir.flatten(compiled.logical.ops))
    cost, written = compiled.cost, tc.compile(flat, "cx-all").cost
    assert (cost.toffolis, cost.rotations) == (written.toffolis, written.rotations)
    names = Counter(getattr(op, "name", None) for op in flat.ops)
    assert cost.toffolis >= names["and"] + names["unand"] + names["rccx"] > 0
