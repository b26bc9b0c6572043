"""Cirq's classical controls as conditions on the registers that its measurements became."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import sympy

from thermoc.formats.circuits.conditions import BINARY, Condition, Value, constant, equal, nonzero
from thermoc.formats.reading.source import check_nesting, shown
from thermoc_ir import Measure, ThermocError

Measurements = Mapping[str, Sequence[Measure]]
"""For each of Cirq's keys, its measurements so far."""

_CONNECTIVES = {sympy.And: operator.and_, sympy.Or: operator.or_, sympy.Xor: operator.xor}


def _unsupported(condition: Any) -> ThermocError:
    return ThermocError(
        f"{shown(str(condition))} in a condition has no counterpart here. Compare keys, their bits "
        "and whole numbers, and combine those with And, Or, Xor and Not."
    )


def _value_of_key(key: Any, index: int, measurements: Measurements) -> Value:
    """Cirq's first bit is the most significant."""
    earlier = measurements.get(str(key), ())
    if not -len(earlier) <= index < len(earlier):
        raise ThermocError(f"the condition on {shown(str(key))} comes before its measurement.")
    measure = earlier[index]
    return [Condition([{(measure.key, i): 1}]) for i in reversed(range(len(measure.qubits)))]


def _evaluate(node: Any, measurements: Measurements, depth: int) -> Value:
    check_nesting(depth)
    if node.is_Integer and node >= 0:
        return constant(int(node))
    if isinstance(node, sympy.Indexed):
        bits = _value_of_key(node.base.name, -1, measurements)[::-1]
        if len(node.indices) != 1 or node.indices[0] not in range(len(bits)):
            raise _unsupported(node)
        return [bits[int(node.indices[0])]]
    if isinstance(node, sympy.Symbol):
        return _value_of_key(node.name, -1, measurements)
    args = [_evaluate(arg, measurements, depth + 1) for arg in node.args]
    if isinstance(node, sympy.Rel):
        return BINARY[node.rel_op](*args)
    if isinstance(node, sympy.Not):
        return [~nonzero(args[0])]
    if type(node) not in _CONNECTIVES:
        raise _unsupported(node)
    return [functools.reduce(_CONNECTIVES[type(node)], map(nonzero, args))]


def where_it_holds(condition: Any, measurements: Measurements) -> Condition:
    if isinstance(condition, cirq.SympyCondition):
        return nonzero(_evaluate(condition.expr, measurements, 0))
    if isinstance(condition, cirq.KeyCondition):
        return nonzero(_value_of_key(condition.key, condition.index, measurements))
    if not isinstance(condition, cirq.BitMaskKeyCondition):
        raise _unsupported(condition)
    if min(condition.target_value, condition.bitmask or 0) < 0:
        raise _unsupported(condition)
    value = _value_of_key(condition.key, condition.index, measurements)
    if condition.bitmask is not None:
        value = BINARY["&"](value, constant(condition.bitmask))
    same = equal(value, constant(condition.target_value))
    return same if condition.equal_target else ~same
