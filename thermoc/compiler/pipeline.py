"""The list of passes that takes a program to a target."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from thermoc.compiler.context import Context
from thermoc.compiler.cost import depths, two_qubit_breakdown
from thermoc.compiler.encodings.lowering import lower_heralded
from thermoc.compiler.lowering import measurements, qubits
from thermoc.compiler.lowering.controls import lower_controls
from thermoc.compiler.lowering.rotations import lower_rotations
from thermoc.compiler.optimisation.passes import (
    device_gates,
    merge_borders,
    native_gates,
    resynthesise,
    schedule,
)
from thermoc.compiler.options import OWN_ROUTER, Options, check_option_names
from thermoc_backends.targets import TargetLike, get_target
from thermoc_backends.targets.resets import insert_resets
from thermoc_ir.errors import ThermocError
from thermoc_ir.layers import resolve_auto
from thermoc_ir.program import Program
from thermoc_ir.rewrite import expand_composites
from thermoc_ir.verifier import verify

_WORTH_ROUTING = 2.0  # how much dearer before routing an encoding can be and still be tried


@dataclass(frozen=True)
class Pass:
    """A named, pure function from program to program. Calling it verifies its result.

    With `takes_context`, the function also gets the `Context` of the compilation.
    """

    name: str
    function: Callable[..., Program] = field(repr=False)
    takes_context: bool = field(default=False, kw_only=True, repr=False)

    def __call__(self, program: Program, context: Context | None = None) -> Program:
        if self.takes_context:
            result = self.function(program, context=context or Context(program.num_qubits))
        else:
            result = self.function(program)
        if result is not program:
            try:
                verify(result)
            except ThermocError as error:
                raise ThermocError(f"The pass {self.name!r} gave a bad program. {error}") from error
        return result


def _expand_composites(program: Program) -> Program:
    return replace(program, ops=expand_composites(program.ops))


def _lower_controls(program: Program, options: Options, context: Context) -> Program:
    context.logical = program
    return lower_controls(program, options)


def _route(program: Program, options: Options, context: Context) -> Program:
    from thermoc.compiler.routing.placement import route

    return route(program, options, context)


@functools.lru_cache(maxsize=16)
def _routed_candidates(program: Program, options: Options, inputs: int) -> dict[str, Any] | None:
    """The report on a program's only encoding, with the promising candidates routed and ranked."""
    from thermoc.compiler.routing.placement import Routing

    found = Context(inputs)
    lower_heralded(program, options, found)
    if len(found.encodings) != 1:
        return None
    (report,) = found.encodings
    gates = {name: entry["two_qubit_gates"] for name, entry in report["candidates"].items()}
    promising = [name for name in gates if gates[name] <= _WORTH_ROUTING * min(gates.values())]
    routed = {}
    for name in promising:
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


def _lower_encodings(program: Program, options: Options, context: Context) -> Program:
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


def passes_for(options: Options) -> list[Pass]:
    def step(name: str, function: Callable[..., Program], context: bool = False) -> Pass:
        return Pass(name, functools.partial(function, options=options), takes_context=context)

    target = options.target
    device, ions = not target.simulator, target.reset_after_measure
    optimised = device and options.optimise > 0
    steps = [
        (step("lower_overlaps", measurements.lower_overlaps), True),
        (Pass("expand_composites", _expand_composites), True),
        (Pass("choose_ensembles", functools.partial(resolve_auto, simulator=not device)), True),
        (step("reuse_qubits", qubits.reuse), target.mid_circuit),
        (step("lower_block_encodings", _lower_encodings, context=True), True),
        (Pass("lower_rotations", lower_rotations), True),
        (step("lower_controls", _lower_controls, context=True), True),
        (Pass("relabel_swaps", qubits.relabel_swaps), device),
        (Pass("measure_to_uncompute", measurements.measure_to_uncompute), options.measured),
        (step("defer_measurements", measurements.defer_measurements), True),
        (step("route", _route, context=True), options.routed),
        (step("native_gates", native_gates), device),
        (step(f"resynthesise_with_{options.library}", resynthesise), optimised),
        (step("merge_borders", merge_borders, context=True), optimised),
        (step("schedule", schedule), device and options.minimise == "depth"),
        (step("device_gates", device_gates), device and options.working != target),
        (Pass("insert_resets", functools.partial(insert_resets, target=target)), ions),
    ]
    return [stage for stage, wanted in steps if wanted]


def pipeline(target: TargetLike = "qsim", **options: Any) -> list[Pass]:
    """The passes that `compile` runs with the same arguments, as a list to print, cut or extend."""
    check_option_names("pipeline()", options)
    return passes_for(Options(get_target(target), **options))


def run_passes(program: Program, passes: Iterable[Pass], context: Context) -> Program:
    for stage in passes:
        if not isinstance(stage, Pass):
            raise ThermocError(f"{stage!r:.60} is not a pass. Wrap it: Pass(name, function).")
        program = stage(program, context)
    return program
