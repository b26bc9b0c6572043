"""Choosing a block-encoding by what it costs once it is routed."""

from __future__ import annotations

import copy
import functools
from dataclasses import replace
from typing import Any

from thermoc.compiler.context import Context
from thermoc.compiler.cost import depths, two_qubit_breakdown
from thermoc.compiler.encodings.lowering import lower_heralded
from thermoc.compiler.lowering.controls import lower_controls
from thermoc.compiler.lowering.rotations import lower_rotations
from thermoc.compiler.options import OWN_ROUTER, Options
from thermoc_ir.program import Program

_TRIED = 3  # of the candidates, in the order of their promise


@functools.lru_cache(maxsize=16)
def _routed_candidates(program: Program, options: Options, inputs: int) -> dict[str, Any] | None:
    """The report on a program's only encoding, with the promising candidates routed and ranked."""
    from thermoc.compiler.routing.placement import Routing

    found = Context(inputs)
    lower_heralded(program, options, found)
    if len(found.encodings) != 1:
        return None
    (report,) = found.encodings
    routed = {}
    for name in list(report["candidates"])[:_TRIED]:
        forced, context = replace(options, encoding=name), Context(inputs)
        lowered = lower_controls(lower_rotations(lower_heralded(program, forced, context)), forced)
        routing = Routing(lowered, forced, context)
        trial = Program(routing.region.size, routing.ops())
        routed[name] = {
            "two_qubit_gates": two_qubit_breakdown(trial.ops).total(),
            "two_qubit_depth": depths(trial)[0],
            "qubits": trial.num_qubits,
        }
    figure = f"two_qubit_{options.minimise}"
    least = "fewest two-qubit gates" if options.minimise == "gates" else "least two-qubit depth"
    return {
        "reason": f"it has the {least} after routing",
        "candidates": dict(sorted(routed.items(), key=lambda item: item[1][figure])),
        "too_wide": report["too_wide"],
    }


def lower_encodings(program: Program, options: Options, context: Context) -> Program:
    """Swaps can change which encoding is cheapest, so the runners-up are routed as well."""
    report = None
    if options.routed and not options.encoding:
        quick = replace(options, optimise=0, toolchain=OWN_ROUTER)
        report = _routed_candidates(program, quick, context.inputs)
    if report is None:
        return lower_heralded(program, options, context)
    best = next(iter(report["candidates"]))
    lowered = lower_heralded(program, replace(options, encoding=best), context)
    context.encodings[-1] |= copy.deepcopy(report)
    return lowered
