"""Optimisation passes. A body that blocks share is optimised once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import cast

from thermoc.compiler.context import Context
from thermoc.compiler.cost import depths, two_qubit_breakdown
from thermoc.compiler.lowering.measurements import map_forwards
from thermoc.compiler.optimisation.pairs import entanglers, shorten_pairs, to_sqrt_iswaps
from thermoc.compiler.optimisation.peephole import simplify
from thermoc.compiler.optimisation.schedule import ROTATION_FORM, is_link, shallowest
from thermoc.compiler.options import Options
from thermoc_backends.targets import Target
from thermoc_backends.toolchains import toolchain
from thermoc_ir.angles import is_symbolic
from thermoc_ir.ops import Gate, Op
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, flatten, map_bodies

MAX_FLAT_GATES = {"gates": 5000, "depth": 20_000}
"""Above this many two-qubit gates, blocks stay apart so that compiling does not expand them."""


def _is_numeric_gate(op: Op) -> bool:
    return isinstance(op, Gate) and not any(map(is_symbolic, op.angles))


def _map_runs(
    body: Iterable[Op],
    rewrite: Callable[[list[Gate]], Iterable[Op]],
    belongs: Callable[[Op], bool] = _is_numeric_gate,
    rest: Callable[[list[Op]], Iterable[Op]] = list,
) -> Iterator[Op]:
    """Rewrite each run of the gates that belong in one."""
    for inside, group in itertools.groupby(body, belongs):
        run = list(group)
        yield from rewrite(cast(list[Gate], run)) if inside else rest(run)


def written_for(program: Program, target: Target) -> Program:
    return replace(program, ops=map_bodies(program.ops, lambda body: simplify(body, target)))


def native_gates(program: Program, options: Options) -> Program:
    return written_for(program, options.working)


def resynthesise(program: Program, options: Options) -> Program:
    """Let the toolchain rebuild gates, and keep the result where it has fewer entanglers."""
    target = options.working

    def shorter(gates: list[Gate]) -> Iterable[Op]:
        run = shorten_pairs(gates, target, options.library)
        # The thorough passes can join qubits that are not coupled.
        if options.optimise < 2 or options.routed or entanglers(run) < 3:
            return run
        circuit = Program(program.num_qubits, run)
        other = toolchain(options.library).resynthesise(circuit, target.any_angle, True)
        return min(run, simplify(other, target), key=entanglers)

    return replace(program, ops=map_bodies(program.ops, lambda body: _map_runs(body, shorter)))


def note_breakdown(program: Program, options: Options, context: Context) -> None:
    """Keep each block's cost for the report, before a pass dissolves the blocks."""
    if not context.breakdown:
        context.breakdown = two_qubit_breakdown(written_for(program, options.target).ops)


def merge_borders(program: Program, options: Options, context: Context) -> Program:
    """Dissolve the blocks and cancel across their borders."""
    blocks = any(op.children for op in program.ops)
    if not blocks or two_qubit_breakdown(program.ops).total() > MAX_FLAT_GATES[options.minimise]:
        return program
    note_breakdown(program, options, context)
    return replace(program, ops=tuple(simplify(flatten(program.ops), options.working)))


def schedule(program: Program, options: Options) -> Program:
    """Reorder the gates that commute, where that makes the circuit shallower."""
    target = options.working

    def steps(op: Gate) -> int:
        (angle,) = op.angles
        quarter = not is_symbolic(angle) and math.isclose(abs(angle), math.pi / 2)
        return 1 if target.any_angle or quarter else 2

    def reordered(gates: list[Gate]) -> list[Op]:
        ops = cast(list[Gate], simplify(gates, ROTATION_FORM))
        return simplify(shallowest(ops, [steps(op) for op in ops if is_link(op)]), target)

    def body(ops: Ops) -> Iterator[Op]:
        return _map_runs(ops, reordered, belongs=lambda op: isinstance(op, Gate))

    return min(program, replace(program, ops=map_bodies(program.ops, body)), key=depths)


def device_gates(program: Program, options: Options) -> Program:
    """From the optimiser's gates to the target's, whose inverses it may not have."""
    target = options.target

    def plainly(ops: Iterable[Op]) -> list[Op]:
        return simplify(ops, target)

    def in_pairs(ops: Ops) -> Iterator[Op]:
        return _map_runs(ops, lambda gates: to_sqrt_iswaps(gates, target), rest=plainly)

    rewrite = in_pairs if target.entangler == "sqrt-iswap" else plainly
    return replace(program, ops=map_forwards(program.ops, rewrite))
