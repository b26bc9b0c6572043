"""The TKET toolchain; see `Toolchain`."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

from pytket import passes
from pytket.architecture import Architecture
from pytket.circuit import Circuit, Node, OpType
from pytket.mapping import LexiRouteRoutingMethod, MappingManager

from thermoc_backends.emitters.tket import to_tket
from thermoc_backends.targets import Edge
from thermoc_backends.toolchains import Move
from thermoc_ir.ops import Gate, gate
from thermoc_ir.program import Program

_NAMES = {OpType.Rz: "rz", OpType.PhasedX: "phasedx", OpType.ZZPhase: "rzz", OpType.CZ: "cz"}


def route(pairs: Sequence[Edge], edges: Sequence[Edge]) -> list[Move]:
    architecture = Architecture(list(edges))
    circuit = Circuit()
    for node in architecture.nodes:
        circuit.add_qubit(node)
        circuit.H(node)  # the router is free to move a qubit that nothing has touched yet
    for a, b in pairs:
        circuit.CZ(Node(a), Node(b))
    MappingManager(architecture).route_circuit(circuit, [LexiRouteRoutingMethod(30)])
    return [
        (command.op.type == OpType.SWAP, command.qubits[0].index[0], command.qubits[1].index[0])
        for command in circuit.get_commands()
        if len(command.qubits) == 2
    ]


@functools.cache
def _sequence(any_angle: bool, thorough: bool) -> list[passes.BasePass]:
    entangler = OpType.TK2 if any_angle else OpType.CX
    steps = [passes.KAKDecomposition(target_2qb_gate=entangler, allow_swaps=False)]
    if thorough:
        steps.append(passes.FullPeepholeOptimise(allow_swaps=False, target_2qb_gate=entangler))
    if any_angle:
        steps += [passes.NormaliseTK2(), passes.DecomposeTK2(False, ZZPhase_fidelity=1.0)]
    return [*steps, passes.AutoRebase(set(_NAMES))]


def resynthesise(circuit: Program, any_angle: bool, thorough: bool) -> list[Gate]:
    result = to_tket(circuit)
    for step in _sequence(any_angle, thorough):
        step.apply(result)
    return [
        gate(
            _NAMES[command.op.type],
            *(q.index[0] for q in command.qubits),
            angles=[math.pi * float(turns) for turns in command.op.params],
        )
        for command in result.get_commands()
    ]
