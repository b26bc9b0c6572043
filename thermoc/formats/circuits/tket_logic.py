"""TKET's operations on classical bits, which is what its `condition=` expressions become."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from pytket import Circuit
from pytket.circuit import ClBitVar, ClRegVar

from thermoc.formats.circuits.conditions import (
    ALWAYS,
    BINARY,
    NEVER,
    UNARY,
    WORD,
    Condition,
    Value,
    constant,
    equal,
    resized,
)
from thermoc.formats.reading.source import check_nesting
from thermoc_ir import ThermocError

_SYMBOLS = {
    "And": "&",
    "Or": "|",
    "Xor": "^",
    "Eq": "==",
    "Neq": "!=",
    "Lt": "<",
    "Gt": ">",
    "Leq": "<=",
    "Geq": ">=",
    "Lsh": "<<",
    "Rsh": ">>",
}
_TABLES = ("ExplicitPredicate", "ExplicitModifier")
CLASSICAL = ("ClExpr", "RangePredicate", "SetBits", "CopyBits", "MultiBit", *_TABLES)


def _evaluate(node: Any, wired: Any, bits: Value, depth: int) -> Value:
    check_nesting(depth)
    if isinstance(node, int):
        return constant(node)
    if isinstance(node, ClBitVar):
        return [bits[wired.bit_posn[node.index]]]
    if isinstance(node, ClRegVar):
        return [bits[position] for position in wired.reg_posn[node.index]]
    kind, name = node.op.name[:3], node.op.name[3:]
    width = WORD if kind == "Reg" else 1
    args = [resized(_evaluate(arg, wired, bits, depth + 1), width) for arg in node.args]
    if name in ("Zero", "One"):
        return [ALWAYS if name == "One" else NEVER] * width
    if name == "Not":
        return UNARY["~"](args[0])
    if name not in _SYMBOLS:
        raise ThermocError(
            f"the classical operation {node.op.name} has no counterpart here. Compare bits and "
            "registers, and combine them with logical and bitwise operators."
        )
    return functools.reduce(BINARY[_SYMBOLS[name]], args)


def _looked_up(op: Any, inputs: Value, width: int) -> Condition:
    """pytket shows a truth table only in its JSON. The first input is the lowest bit of a row."""
    alone = Circuit(0, width)
    alone.add_gate(op, alone.bits)
    result = NEVER
    for row, value in enumerate(alone.to_dict()["commands"][0]["op"]["classical"]["values"]):
        if value:
            result |= equal(inputs, constant(row))
    return result


def written_bits(op: Any, bits: Value) -> dict[int, Condition]:
    """The new value of each argument that a `CLASSICAL` operation writes, by its position."""
    name, last = op.type.name, len(bits) - 1
    outputs: Sequence[int]
    if name == "ClExpr":
        outputs = op.expr.output_posn
        value = resized(_evaluate(op.expr.expr, op.expr, bits, 0), len(outputs))
        return dict(zip(outputs, value, strict=True))
    if name == "RangePredicate":
        (above,) = BINARY[">="](bits[:last], constant(op.lower))
        (below,) = BINARY["<="](bits[:last], constant(op.upper))
        return {last: above & below}
    if name == "SetBits":
        return {i: ALWAYS if value else NEVER for i, value in enumerate(op.values)}
    if name == "CopyBits":
        return dict(enumerate(bits[: op.n_inputs], op.n_inputs))
    if name in _TABLES:
        inputs = bits if name == "ExplicitModifier" else bits[:last]
        return {last: _looked_up(op, inputs, len(bits))}
    size = len(bits) // op.multiplier
    return {
        start + position: value
        for start in range(0, len(bits), size)
        for position, value in written_bits(op.basic_op, bits[start : start + size]).items()
    }
