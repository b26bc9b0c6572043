"""The list of passes that takes a program to a target."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from thermoc.compiler import measurements, optimise
from thermoc.compiler.controls import lower_controls
from thermoc.compiler.heralded import lower_heralded
from thermoc.compiler.options import Options
from thermoc.compiler.rotations import lower_rotations
from thermoc_backends.target_sources import get_target
from thermoc_ir.errors import ThermocError
from thermoc_ir.layers import resolve_auto
from thermoc_ir.program import Program
from thermoc_ir.verifier import verify


@dataclass(frozen=True)
class Pass:
    """A named, pure function from program to program. Calling it verifies its result."""

    name: str
    function: Callable[[Program], Program] = field(repr=False)

    def __call__(self, program: Program) -> Program:
        result = self.function(program)
        if result is not program:
            try:
                verify(result)
            except ThermocError as error:
                raise ThermocError(f"The pass {self.name!r} gave a bad program. {error}") from error
        return result


def _mark_inputs(program: Program) -> Program:
    """Later passes add qubits; routing needs to know which ones are the user's."""
    return Program(program.num_qubits, program.ops, {"inputs": program.num_qubits})


def _route(program: Program, options: Options) -> Program:
    from thermoc.compiler.routing import route

    return route(program, options)


def passes_for(options: Options) -> list[Pass]:
    def step(name: str, function: Callable[..., Program]) -> Pass:
        return Pass(name, functools.partial(function, options=options))

    def first(program: Program, options: Options) -> Program:
        return measurements.lower_overlaps(_mark_inputs(program), options)

    device = not options.target.simulator
    optimised = device and options.optimise > 0
    steps = [
        (step("lower_overlaps", first), True),
        (Pass("choose_ensembles", functools.partial(resolve_auto, simulator=not device)), True),
        (step("lower_block_encodings", lower_heralded), True),
        (Pass("lower_rotations", lower_rotations), True),
        (step("lower_controls", lower_controls), True),
        (Pass("measure_to_uncompute", measurements.measure_to_uncompute), options.measured),
        (step("defer_measurements", measurements.defer_measurements), True),
        (step("native_gates", optimise.native_gates), device),
        (step("route", _route), options.routed),
        (step("native_swaps", optimise.native_gates), options.routed),
        (step(f"resynthesise_with_{options.toolchain}", optimise.resynthesise), optimised),
        (step("merge_borders", optimise.merge_borders), optimised),
    ]
    return [stage for stage, wanted in steps if wanted]


def pipeline(target: Any = "qsim", **options: Any) -> list[Pass]:
    """The passes that `compile` runs with the same arguments, as a list to print, cut or extend."""
    return passes_for(Options(get_target(target), **options))


def run_passes(program: Program, passes: Iterable[Pass]) -> Program:
    for stage in passes:
        if not isinstance(stage, Pass):
            raise ThermocError(f"{stage!r:.60} is not a pass. Wrap it: Pass(name, function).")
        program = stage(program)
    return program
