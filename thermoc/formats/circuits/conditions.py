"""Classical logic on measured bits, reduced to what the IR can test: bits with given values."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from thermoc_ir import ThermocError

MAX_CASES = 1024
MAX_SHIFT = 1023
WORD = 64
"""The bits of an integer that has no stated width."""

Bit = tuple[str, int]
"""A register's name, and a position in it."""


@dataclass(frozen=True)
class Condition:
    """True in each of its `cases`. No two hold at once, so a gate can be applied once per case."""

    cases: Sequence[Mapping[Bit, int]]

    def __post_init__(self) -> None:
        if len(self.cases) > MAX_CASES:
            raise ThermocError(
                f"the condition splits into over {MAX_CASES:,} cases, the limit. Test fewer bits."
            )

    def __and__(self, other: Condition) -> Condition:
        pairs = itertools.product(self.cases, other.cases)
        return Condition(
            [{**a, **b} for a, b in pairs if all(a.get(bit, v) == v for bit, v in b.items())]
        )

    def __invert__(self) -> Condition:
        result = ALWAYS
        for case in self.cases:
            # A case fails at exactly one first bit.
            tests = list(case.items())
            failures = [dict([*tests[:i], (bit, 1 - v)]) for i, (bit, v) in enumerate(tests)]
            result &= Condition(failures)
        return result

    def __or__(self, other: Condition) -> Condition:
        if not other.cases:
            return self
        return Condition([*self.cases, *(~self & other).cases])

    def __xor__(self, other: Condition) -> Condition:
        return Condition([*(self & ~other).cases, *(~self & other).cases])

    def renamed(self, bits: Mapping[Bit, Bit]) -> Condition:
        return Condition([{bits[bit]: value for bit, value in case.items()} for case in self.cases])


ALWAYS, NEVER = Condition([{}]), Condition([])

Value = Sequence[Condition]
"""A whole number, as the condition for each bit to be 1. The lowest bit is first."""


def constant(number: int) -> Value:
    return [ALWAYS if number >> i & 1 else NEVER for i in range(max(number.bit_length(), 1))]


def resized(value: Value, width: int) -> Value:
    """Cut to its lowest bits, or padded with zeros."""
    return [*value, *[NEVER] * width][:width]


def _aligned(left: Value, right: Value) -> list[tuple[Condition, Condition]]:
    return list(itertools.zip_longest(left, right, fillvalue=NEVER))


def equal(left: Value, right: Value) -> Condition:
    result = ALWAYS
    for a, b in _aligned(left, right):
        result &= ~(a ^ b)
    return result


def _less(left: Value, right: Value) -> Condition:
    """The highest bit that differs decides."""
    cases: list[Mapping[Bit, int]] = []
    same = ALWAYS
    for a, b in reversed(_aligned(left, right)):
        cases += (same & ~a & b).cases
        same &= ~(a ^ b)
    return Condition(cases)


def nonzero(value: Value) -> Condition:
    return value[0] if len(value) == 1 else ~equal(value, [])


def _bitwise(combine: Callable[..., Condition]) -> Callable[[Value, Value], Value]:
    return lambda left, right: [combine(a, b) for a, b in _aligned(left, right)]


def as_number(value: Value) -> int:
    """The inverse of `constant`."""
    return sum(1 << i for i, bit in enumerate(value) if bit == ALWAYS)


def _places(value: Value) -> int:
    if any(bit not in (ALWAYS, NEVER) for bit in value) or as_number(value) > MAX_SHIFT:
        raise ThermocError(f"a shift must be by a constant of at most {MAX_SHIFT:,}.")
    return as_number(value)


UNARY: Mapping[str, Callable[[Value], Value]] = {
    "!": lambda a: [~nonzero(a)],
    "~": lambda a: [~bit for bit in a],
}
BINARY: Mapping[str, Callable[[Value, Value], Value]] = {
    "||": lambda a, b: [nonzero(a) | nonzero(b)],
    "&&": lambda a, b: [nonzero(a) & nonzero(b)],
    "|": _bitwise(operator.or_),
    "^": _bitwise(operator.xor),
    "&": _bitwise(operator.and_),
    "==": lambda a, b: [equal(a, b)],
    "!=": lambda a, b: [~equal(a, b)],
    "<": lambda a, b: [_less(a, b)],
    ">": lambda a, b: [_less(b, a)],
    "<=": lambda a, b: [~_less(b, a)],
    ">=": lambda a, b: [~_less(a, b)],
    "<<": lambda a, b: ([NEVER] * _places(b) + list(a))[: len(a)],
    ">>": lambda a, b: (list(a) + [NEVER] * _places(b))[_places(b) :],
}
