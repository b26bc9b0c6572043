"""The Cirq toolchain; see `Toolchain`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cirq
import networkx as nx

from thermoc_backends.emitters.cirq import to_cirq
from thermoc_backends.targets import Edge
from thermoc_backends.toolchains import Move
from thermoc_ir.ops import Gate, gate
from thermoc_ir.program import Program

_EXACT = 1e-11


def route(pairs: Sequence[Edge], edges: Sequence[Edge]) -> list[Move]:
    line = cirq.LineQubit
    graph = nx.Graph([(line(a), line(b)) for a, b in edges])
    circuit = cirq.Circuit(cirq.CZ(line(a), line(b)) for a, b in pairs)
    in_place = cirq.HardCodedInitialMapper({q: q for q in graph})
    routed = cirq.RouteCQC(graph).route_circuit(circuit, initial_mapper=in_place)[0]
    return [(op.gate == cirq.SWAP, *(q.x for q in op.qubits)) for op in routed.all_operations()]


def _single(matrix: Any, qubit: int) -> Gate:
    first, tilt, last = cirq.deconstruct_single_qubit_matrix_into_angles(matrix)
    return gate("u3", qubit, angles=(tilt, last, first))


def _pair(matrix: Any, qubits: Sequence[Any], any_angle: bool) -> list[Gate]:
    a, b = (q.x for q in qubits)
    if not any_angle:
        steps = cirq.two_qubit_matrix_to_cz_operations(*qubits, matrix, False, _EXACT, False)
        return [
            gate("cz", a, b) if len(op.qubits) == 2 else _single(cirq.unitary(op), op.qubits[0].x)
            for op in steps
        ]
    kak = cirq.kak_decomposition(matrix, atol=_EXACT, rtol=0, check_preconditions=False)
    gates = list(map(_single, kak.single_qubit_operations_before, (a, b)))
    for axis, strength in zip(("ry", "rx", "rz"), kak.interaction_coefficients, strict=True):
        into, out = ([gate(axis, q, angle=s * math.pi / 2) for q in (a, b)] for s in (1, -1))
        gates += [*into, gate("rzz", a, b, angle=-2 * strength), *out]
    return gates + list(map(_single, kak.single_qubit_operations_after, (a, b)))


def with_sqrt_iswaps(matrix: Any) -> list[Gate]:
    """A unitary on qubits 0 and 1, from at most three square roots of iSWAP."""
    qubits = cirq.LineQubit.range(2)
    steps = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
        *qubits, matrix, atol=_EXACT, check_preconditions=False
    )
    return [
        gate("sqrt_iswap", 0, 1) if op.qubits[1:] else _single(cirq.unitary(op), op.qubits[0].x)
        for op in steps
    ]


def resynthesise(circuit: Program, any_angle: bool, thorough: bool) -> list[Gate]:
    """Cirq has no stronger pass that helps here, so `thorough` changes nothing."""
    gates = []
    for op in cirq.merge_k_qubit_unitaries(to_cirq(circuit), k=2).all_operations():
        if len(op.qubits) == 2:
            gates += _pair(cirq.unitary(op), op.qubits, any_angle)
        elif op.qubits:
            gates.append(_single(cirq.unitary(op), op.qubits[0].x))
    return gates
