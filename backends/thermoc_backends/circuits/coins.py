"""Random layers drawn inside the circuit, so that one program serves every shot.

The coins are the layers' own qubits, measured while they are still fresh, so the circuit gets no
wider and gains no two-qubit gate. A quarter turn makes a fair coin of 0 and of 1 alike, so a qubit
needs no reset between its coins.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from thermoc_ir import (
    Conditional,
    Gate,
    Measure,
    Op,
    Program,
    RandomMeasurement,
    RandomState,
    Reset,
    gate,
)
from thermoc_ir.layers import RandomLayer
from thermoc_ir.rewrite import walk
from thermoc_ir.stabilizers import Bits

_FAIR = math.pi / 2
_TWO_IN_THREE = 2 * math.asin(math.sqrt(2 / 3))


def _turn(qubit: int, angle: float, axis: float = 0.0) -> Gate:
    return gate("phasedx", qubit, angles=(angle, axis))


def _toss(layer: RandomLayer, angle: float, key: str) -> list[Op]:
    return [*(_turn(q, angle) for q in layer.qubits), Measure(layer.qubits, key)]


def self_randomise(
    program: Program, keys: Collection[str]
) -> tuple[Program, dict[str, tuple[str, ...]]]:
    """Replace the `flips` and `pauli` layers named in `keys`. Also gives each layer's coin keys.

    A Pauli basis takes two coins: the first leaves Z with probability 2/3, and the second picks
    Y over X. Every gate follows the bit that was recorded, so a misread coin still names the
    setting that was really used.
    """
    taken = {op.key for op in walk(program.ops) if isinstance(op, Measure)}
    coins: dict[str, tuple[str, ...]] = {}
    bases: list[Op] = []
    flips: list[Op] = []
    body: list[Op] = []
    tossed: set[int] = set()

    def new_key(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    for op in program.ops:
        if not isinstance(op, RandomLayer) or op.key not in keys:
            body.append(op)
            continue
        tossed.update(op.qubits)
        if isinstance(op, RandomState):
            (flip,) = coins[op.key] = (new_key("_flip"),)
            flips += _toss(op, _FAIR, flip)
            body += (Conditional(flip, (_turn(q, math.pi),), (i,)) for i, q in enumerate(op.qubits))
        elif isinstance(op, RandomMeasurement):
            not_z, y = coins[op.key] = new_key("_not_z"), new_key("_y")
            bases += _toss(op, _TWO_IN_THREE, not_z) + _toss(op, _FAIR, y)
            for i, q in enumerate(op.qubits):
                body.append(Conditional(y, (gate("rz", q, angle=-math.pi / 2),), (i,)))  # Y to X
                body.append(Conditional(not_z, (_turn(q, _FAIR, -math.pi / 2),), (i,)))  # X to Z
            body.append(Measure(op.qubits, op.key))
    resets = [Reset(tuple(sorted(tossed)))] if tossed else []
    return Program(program.num_qubits, [bases, flips, resets, body], program.metadata), coins


def settings_of(coins: list[Bits]) -> Bits:
    """One setting per shot, from the bits of one layer's coins."""
    if len(coins) == 1:
        return coins[0]
    not_z, y = coins
    return np.where(not_z, y, 2).astype(np.uint8)
