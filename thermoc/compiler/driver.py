"""`compile`: run a pipeline, and make sure that the result suits the target."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from thermoc.compiler.compiled import Compiled
from thermoc.compiler.cost import two_qubit_breakdown
from thermoc.compiler.options import Options
from thermoc.compiler.pipeline import Pass, passes_for, run_passes
from thermoc_backends.target import Target
from thermoc_backends.target_sources import get_target
from thermoc_ir import ops as o
from thermoc_ir.errors import ThermocError
from thermoc_ir.program import Program
from thermoc_ir.rewrite import own_qubits, walk
from thermoc_ir.text import op_heading
from thermoc_ir.verifier import verify

_WORTH_ROUTING = 2.0  # how much dearer before routing an encoding can be and still be tried
_ROUTING_BUDGET = 30_000  # the distinct operations that the runners-up may take together


def _is_native(op: o.Gate, target: Target) -> bool:
    if target.simulator:
        return len(op.qubits) <= 2
    name = "c" * len(op.controls) + op.name
    return name in ("rz", target.one_qubit, target.entangler) and all(op.values)


def _check_runnable(program: Program, options: Options) -> None:
    target = options.target
    if program.num_qubits > options.limit:
        raise options.too_wide(program.num_qubits)
    edges = set(target.edges(program.num_qubits)) if options.routed else None
    high_level = (o.BlockEncoding, o.QSPSequence, o.Amplify, o.OverlapTest, o.PauliRotation)
    for op in walk(program.ops):
        if isinstance(op, o.Gate):
            pair = tuple(sorted(own_qubits(op)))
            fine = _is_native(op, target) and (edges is None or len(pair) < 2 or pair in edges)
        else:
            fine = not isinstance(op, (*high_level, o.Clifford, o.Controlled))
        if not fine:
            raise ThermocError(
                f"The passes left '{op_heading(op)}', which {target.name} cannot run. Put your "
                "pass earlier; to see a half-lowered program, call the passes yourself."
            )


def _best_routed(program: Program, first: Program, options: Options) -> Program:
    """Swaps can change which encoding is cheapest, so the runners-up are routed as well."""
    if len(first.metadata["encodings"]) != 1:
        return first
    (report,) = first.metadata["encodings"]
    unrouted = {name: entry["two_qubit_gates"] for name, entry in report["candidates"].items()}
    routed = {report["strategy"]: first}
    affordable = _ROUTING_BUDGET // max(sum(1 for _ in walk(first.ops)), 1)
    for name, count in list(unrouted.items())[: 1 + affordable]:
        if name not in routed and count <= _WORTH_ROUTING * unrouted[report["strategy"]]:
            routed[name] = run_passes(program, passes_for(replace(options, encoding=name)))
    if len(routed) == 1:
        return first
    counts = {name: two_qubit_breakdown(result.ops).total() for name, result in routed.items()}
    best = routed[min(counts, key=counts.__getitem__)]
    final = best.metadata["encodings"][0] | {
        "reason": "it has the fewest two-qubit gates after routing",
        "candidates": {
            name: {"two_qubit_gates": counts[name], "qubits": routed[name].num_qubits}
            for name in sorted(counts, key=counts.__getitem__)
        },
        "too_wide": report["too_wide"],
    }
    return Program(best.num_qubits, best.ops, {**best.metadata, "encodings": [final]})


def compile(
    program: Program,
    target: Any = "qsim",
    *,
    max_qubits: int | None = None,
    encoding: str | None = None,
    uncompute: str = "unitary",
    toolchain: str = "tket",
    optimise: int = 1,
    passes: Iterable[Pass] | None = None,
) -> Compiled:
    """Lower a program for a target: a name, a Target, a TOML file or a `cirq.Device`.

    - `max_qubits` caps the width, which may cost gates.
    - `encoding` forces a block-encoding strategy instead of the cheapest.
    - `uncompute="measured"` clears work qubits by measuring them, where the target can branch.
    - `toolchain` (`tket` or `cirq`) does the routing and resynthesis.
    - `optimise`: 0 only cancels within blocks, 1 adds resynthesis of qubit pairs and cancellation
      across blocks, and 2 the toolchain's slow passes.
    - `passes` replaces the list from `pipeline`.
    """
    options = Options(get_target(target), max_qubits, encoding, uncompute, toolchain, optimise)
    started = time.perf_counter()
    verify(program)
    lowered = run_passes(program, passes_for(options) if passes is None else passes)
    if options.routed and encoding is None and passes is None:
        lowered = _best_routed(program, lowered, options)
    _check_runnable(lowered, options)
    return Compiled(program, lowered, options, time.perf_counter() - started)
