"""Optimisation passes. A body that blocks share is optimised once."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from thermoc.compiler.context import Context
from thermoc.compiler.cost import two_qubit_breakdown
from thermoc.compiler.optimisation.peephole import simplify
from thermoc.compiler.options import Options
from thermoc_backends.toolchains import toolchain
from thermoc_ir.angles import is_symbolic
from thermoc_ir.ops import Gate, Op
from thermoc_ir.program import Program
from thermoc_ir.reference import matrix
from thermoc_ir.rewrite import Ops, flatten, map_bodies, relabel

MAX_FLAT_GATES = 5000
"""Above this many two-qubit gates, blocks stay apart so that compiling does not expand them."""

_YY = np.fliplr(np.diag([-1, 1, 1, -1]))


def _entanglers(ops: Iterable[Op]) -> int:
    return sum(len(op.own_qubits) == 2 for op in ops)


def _fewest_entanglers(run: list[Op], any_angle: bool) -> int:
    """What a two-qubit circuit needs, from the invariant of Shende, Bullock and Markov."""
    u = matrix(Program(2, run))
    gamma = u @ _YY @ u.T @ _YY / np.sqrt(np.linalg.det(u))
    mean = np.trace(gamma) / 4
    if abs(mean.imag) > 1e-10:
        return 3
    if np.abs(gamma + gamma.conj().T - 2 * mean * np.eye(4)).max() > 1e-10:
        return 2
    if np.abs(gamma - mean * np.eye(4)).max() < 1e-10:
        return 0
    return 1 if any_angle or abs(mean) < 1e-10 else 2


def _pair_runs(gates: Iterable[Op]) -> list[list[Op]]:
    """The circuit as consecutive pieces, each as long as it can be on one pair of qubits."""
    runs: list[list[Op]] = []
    latest: dict[int, list[Op]] = {}
    for op in gates:
        qubits = op.own_qubits
        run = latest.get(qubits[0])
        if run is None or run is not latest.get(qubits[-1]):
            runs.append(run := [])
            latest |= dict.fromkeys(qubits if len(qubits) == 2 else (), run)
        run.append(op)
    return runs


def _shortest(circuit: Program, options: Options, thorough: bool) -> list[Op]:
    any_angle = options.target.entangler == "rzz"
    other = toolchain(options.toolchain).resynthesise(circuit, any_angle, thorough)
    return min(list(circuit.ops), simplify(other, options.target), key=_entanglers)


def _shorten_pairs(gates: list[Op], options: Options) -> list[Op]:
    """A toolchain is slow, so it only sees the pairs on which it can save a gate."""
    ops: list[Op] = []
    for run in _pair_runs(gates):
        if (count := _entanglers(run)) > 1:
            pair = run[0].own_qubits
            local = list(relabel(run, {pair[0]: 0, pair[1]: 1}))
            if count > 3 or _fewest_entanglers(local, options.target.entangler == "rzz") < count:
                ops += relabel(_shortest(Program(2, local), options, thorough=False), pair)
                continue
        ops += run
    return simplify(ops, options.target) if _entanglers(ops) < _entanglers(gates) else gates


def _is_numeric_gate(op: Op) -> bool:
    return isinstance(op, Gate) and not any(map(is_symbolic, op.angles))


def native_gates(program: Program, options: Options) -> Program:
    ops = map_bodies(program.ops, lambda body: simplify(body, options.target))
    return Program(program.num_qubits, ops, program.metadata)


def resynthesise(program: Program, options: Options) -> Program:
    """Let the toolchain rebuild gates, and keep the result where it has fewer entanglers."""
    # The thorough passes can join qubits that are not coupled.
    thorough = options.optimise > 1 and not options.routed

    def shorter(body: Ops) -> Iterator[Op]:
        for numeric, group in itertools.groupby(body, _is_numeric_gate):
            run = list(group)
            if numeric:
                run = _shorten_pairs(run, options)
                if thorough and _entanglers(run) > 2:
                    run = _shortest(Program(program.num_qubits, run), options, thorough=True)
            yield from run

    return Program(program.num_qubits, map_bodies(program.ops, shorter), program.metadata)


def merge_borders(program: Program, options: Options, context: Context) -> Program:
    """Dissolve the blocks and cancel across their borders. Their costs stay in the context."""
    breakdown = two_qubit_breakdown(program.ops)
    if breakdown.total() > MAX_FLAT_GATES:
        return program
    ops = simplify(flatten(program.ops), options.target)
    context.breakdown = breakdown
    return Program(program.num_qubits, ops, program.metadata)
