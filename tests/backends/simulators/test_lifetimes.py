"""Reuse plans, replayed symbolically: every step must see what it saw in the written order."""

import numpy as np
import pytest

from thermoc_ir.lifetimes import Use, plan_reuse


def replay(steps):
    """What each step finds on its wires, named by the step that last changed them."""
    held, seen = {}, {}
    for number, use in steps:
        if use.discards:
            held.update(dict.fromkeys(use.qubits))
            continue
        seen[number] = [held.get(wire) for wire in use.qubits + use.reads + use.writes]
        held.update({wire: (number, k) for k, wire in enumerate(use.qubits + use.writes)})
    return seen, held


def planned(uses, plan):
    for step in plan.steps:
        yield None, Use(step.dirty, discards=True)
        yield step.number, uses[step.number]._replace(qubits=step.slots)


def random_uses(rng):
    for _ in range(30):
        a, b = rng.permutation(8)[:2].tolist()
        key = ("ab"[rng.integers(2)],)
        kinds = [
            Use((a, b)),
            Use((a,)),
            Use((a,), discards=True),
            Use((a,), key),
            Use((a,), (), key),
        ]
        yield kinds[rng.integers(len(kinds))]


@pytest.mark.parametrize("width", [None, 6])
def test_a_plan_keeps_every_dependency(width):
    rng = np.random.default_rng(1)
    for _ in range(200):
        uses = list(random_uses(rng))
        plan = plan_reuse(uses, keep=[0, 1], width=width)
        (expected, before), (found, after) = replay(enumerate(uses)), replay(planned(uses, plan))
        assert found == expected
        assert [after.get(plan.final[q]) for q in (0, 1)] == [before.get(q) for q in (0, 1)]
        assert [after.get(key) for key in "ab"] == [before.get(key) for key in "ab"]
        assert plan.width <= 8


def test_a_chain_needs_few_slots_however_it_is_written():
    n = 60
    brickwork = [Use((q, q + 1)) for layer in range(4) for q in range(layer % 2, n - 1, 2)]
    uses = brickwork + [Use((q,), writes=(q,)) for q in range(n)]
    assert plan_reuse(uses).width == 5
    assert plan_reuse(uses, width=20).width == 20
    roomy = plan_reuse(uses, width=n)
    assert [step.number for step in roomy.steps] == list(range(len(uses)))
    assert not any(step.dirty for step in roomy.steps)


def test_a_staircase_too_long_to_search_still_narrows():
    n = 5000
    stairs = [Use((q, q + 1)) for q in range(n - 1)]
    assert plan_reuse(stairs + [Use((q,), writes=(q,)) for q in range(n)]).width == 2
