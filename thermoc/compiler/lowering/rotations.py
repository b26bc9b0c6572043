"""Pauli rotations and Cliffords, lowered to gates."""

from __future__ import annotations

from collections.abc import Iterator

from thermoc_ir.layers import basis_change
from thermoc_ir.ops import Clifford, Gate, Op, PauliRotation, gate
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, adjoint, map_bodies


def _rotation(op: PauliRotation) -> list[Op]:
    if not op.pauli:
        return [Gate("gphase", (), (-op.angle / 2,))]
    qubits = [q for q, _ in op.pauli]
    if len(qubits) == 1:
        return [Gate("r" + op.pauli[0][1].lower(), (qubits[0],), (op.angle,))]
    gather = [g for q, letter in op.pauli for g in basis_change(q, letter)]
    # Each half's parity runs towards the middle, where one rzz joins the two.
    middle = len(qubits) // 2
    gather += [gate("cx", qubits[i], qubits[i + 1]) for i in range(middle - 1)]
    gather += [gate("cx", qubits[i], qubits[i - 1]) for i in range(len(qubits) - 1, middle, -1)]
    centre = Gate("rzz", (qubits[middle - 1], qubits[middle]), (op.angle,))
    return [*gather, centre, *adjoint(gather)]


def _lower(body: Ops) -> Iterator[Op]:
    for op in body:
        if isinstance(op, PauliRotation):
            yield from _rotation(op)
        elif isinstance(op, Clifford):
            from thermoc.compiler.cliffords.circuits import clifford_circuit

            yield from clifford_circuit(op)
        else:
            yield op


def lower_rotations(program: Program) -> Program:
    return Program(program.num_qubits, map_bodies(program.ops, _lower), program.metadata)
