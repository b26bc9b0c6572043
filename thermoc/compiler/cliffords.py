"""Cheap circuits for stabilizer states, Clifford measurements and whole Cliffords."""

from __future__ import annotations

from thermoc_ir.ops import Clifford, Gate
from thermoc_ir.stabilizers import Bits, clifford_gates, from_tableau, group_tableau


def state_circuit(group: Bits, *, effort: int = 1) -> list[Gate]:
    """Gates that take |0...0> to the group's state."""
    return clifford_gates(from_tableau(group_tableau(group), range(len(group))))


def measurement_circuit(group: Bits, *, effort: int = 1) -> tuple[list[Gate], Bits]:
    """Gates after which Z on qubit j measures generator j of the returned group."""
    return clifford_gates(from_tableau(group_tableau(group).inverse(), range(len(group)))), group


def clifford_circuit(op: Clifford) -> list[Gate]:
    """Gates for the whole unitary, up to a global phase."""
    return clifford_gates(op)
