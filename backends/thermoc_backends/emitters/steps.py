"""A controlled gate that a format lacks, in simpler ones."""

from collections.abc import Callable
from dataclasses import replace

from thermoc_ir import Gate


def controlled_steps(op: Gate, steps: Callable[[Gate], list[Gate]] = Gate.steps) -> list[Gate]:
    """Its `steps`, each under its controls. A phase becomes a gate on its last control."""
    if op.name == "gphase":
        flips = [] if op.values[-1] else [Gate("x", op.controls[-1:])]
        phase = Gate("p", op.controls[-1:], op.angles, op.controls[:-1], op.values[:-1])
        return [*flips, phase, *flips]
    return [
        replace(step, controls=op.controls + step.controls, values=op.values + step.values)
        for step in steps(op)
    ]
