"""Optimisation passes. A body that blocks share is optimised once."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

from thermoc.compiler.cost import two_qubit_breakdown
from thermoc.compiler.options import Options
from thermoc.compiler.peephole import simplify
from thermoc_backends.toolchains import toolchain
from thermoc_ir.angles import is_symbolic
from thermoc_ir.ops import Gate, Op
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, flatten, map_bodies, own_qubits

MAX_FLAT_GATES = 5000
"""Above this many two-qubit gates, blocks stay apart so that compiling does not expand them."""


def _entanglers(ops: Iterable[Op]) -> int:
    return sum(len(own_qubits(op)) == 2 for op in ops)


def _repeats_a_pair(gates: list[Op]) -> bool:
    """Whether two entanglers follow each other on one pair, which resynthesis might shorten."""
    last: dict[int, int] = {}
    for position, op in enumerate(gates):
        if len(pair := own_qubits(op)) == 2:
            if last.get(pair[0], -1) == last.get(pair[1], -2):
                return True
            last[pair[0]] = last[pair[1]] = position
    return False


def _is_numeric_gate(op: Op) -> bool:
    return isinstance(op, Gate) and not any(map(is_symbolic, op.angles))


def native_gates(program: Program, options: Options) -> Program:
    ops = map_bodies(program.ops, lambda body: simplify(body, options.target))
    return Program(program.num_qubits, ops, program.metadata)


def resynthesise(program: Program, options: Options) -> Program:
    """Give each run of gates to the toolchain, and keep the result where it has fewer entanglers."""
    # The thorough passes can join qubits that are not coupled.
    thorough = options.optimise > 1 and not options.routed

    def shorter(body: Ops) -> Iterator[Op]:
        for numeric, group in itertools.groupby(body, _is_numeric_gate):
            run = list(group)
            if numeric and (_repeats_a_pair(run) or (thorough and _entanglers(run) > 2)):
                tools = toolchain(options.toolchain)
                circuit = Program(program.num_qubits, run)
                other = tools.resynthesise(circuit, options.target.entangler == "rzz", thorough)
                run = min(run, simplify(other, options.target), key=_entanglers)
            yield from run

    return Program(program.num_qubits, map_bodies(program.ops, shorter), program.metadata)


def merge_borders(program: Program, options: Options) -> Program:
    """Dissolve the blocks and cancel across their borders. Their costs stay in the metadata."""
    breakdown: Counter[str] = two_qubit_breakdown(program.ops)
    if breakdown.total() > MAX_FLAT_GATES:
        return program
    ops = simplify(flatten(program.ops), options.target)
    return Program(program.num_qubits, ops, {**program.metadata, "breakdown": breakdown})
