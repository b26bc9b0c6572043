"""OpenQASM's classical expressions. Their operators bind as C's do, and not as Python's."""

from __future__ import annotations

import re
from collections.abc import Callable

from thermoc.formats.circuits.conditions import (
    BINARY,
    MAX_SHIFT,
    UNARY,
    WORD,
    Value,
    as_number,
    constant,
    nonzero,
    resized,
)
from thermoc.formats.reading.source import check_nesting, shown
from thermoc_ir import ThermocError

_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>")
_STRENGTH = {symbol: level for level, row in enumerate(_LEVELS) for symbol in row.split()}
_TOKEN = re.compile(r'\w++(?: ?\[[^\[\]]*+\])?|"[01_]++"|&&|\|\||<<|>>|[=!<>]=|\S')
_CAST = re.compile(r"(bool|bit|u?int)(?: ?\[ ?([0-9]{1,3}) ?\])?")


def _literal(token: str) -> Value | int | None:
    """A plain number is an `int`, since it has no width."""
    if token in ("true", "false"):
        return constant(token == "true")
    if re.fullmatch(r'"_*[01][01_]*"', token):
        digits = token.strip('"').replace("_", "")
        return resized(constant(int(digits, 2)), len(digits))
    if re.fullmatch(r"[0-9]{1,300}", token):
        return int(token)
    if re.fullmatch(r"0[bB][01]{1,1000}|0[xX][0-9a-fA-F]{1,250}", token):
        return int(token, 0)
    return None


def _bits(value: Value | int) -> Value:
    if not isinstance(value, int):
        return value
    if value < 0:
        raise ThermocError(f"{value} is negative, and conditions take only numbers from 0 up.")
    return constant(value)


def _combined(left: Value | int, symbol: str, right: Value | int) -> Value | int:
    """Plain numbers give a plain number, so `1 << 2` loses no bit."""
    if not (isinstance(left, int) and isinstance(right, int)):
        return BINARY[symbol](_bits(left), _bits(right))
    room = len(_bits(left)) + min(right, MAX_SHIFT) if symbol == "<<" else len(_bits(left))
    return as_number(BINARY[symbol](resized(_bits(left), room), _bits(right)))


class _Expression:
    def __init__(self, text: str, read: Callable[[str], Value | int]) -> None:
        self.text, self.read = text, read
        self.tokens = ["", *reversed(_TOKEN.findall(text))]

    def unreadable(self) -> ThermocError:
        return ThermocError(
            f"{shown(self.text)} is not an expression that thermoc reads. Use bits, registers, "
            f"whole numbers and {' '.join([*UNARY, *BINARY])}."
        )

    def operand(self, depth: int) -> Value | int:
        check_nesting(depth)
        token = self.tokens.pop()
        if token in UNARY:
            value = self.operand(depth + 1)
            if token == "~" and isinstance(value, int):
                raise ThermocError(
                    f"~{value} depends on a width that the number does not have. Write the result "
                    "out, or give the width, as in ~uint[8](1)."
                )
            return UNARY[token](_bits(value))
        if token == "(":
            value = self.binary(0, depth + 1)
            if self.tokens.pop() != ")":
                raise self.unreadable()
            return value
        if (number := _literal(token)) is not None:
            return number
        if (cast := _CAST.fullmatch(token)) and self.tokens[-1] == "(":
            value = _bits(self.operand(depth + 1))
            if cast[1] == "bool":
                return [nonzero(value)]
            return resized(value, int(cast[2] or max(len(value), WORD if "int" in token else 1)))
        if not re.match(r"[^\W\d]", token):
            raise self.unreadable()
        return self.read(token)

    def binary(self, weakest: int, depth: int) -> Value | int:
        value = self.operand(depth)
        while _STRENGTH.get(self.tokens[-1], -1) >= weakest:
            symbol = self.tokens.pop()
            value = _combined(value, symbol, self.binary(_STRENGTH[symbol] + 1, depth))
        return value


def evaluate_classical(text: str, read: Callable[[str], Value | int]) -> Value:
    """The value of `text`. `read` gives that of a register, one of its bits, or a constant."""
    expression = _Expression(text, read)
    value = expression.binary(0, 0)
    if expression.tokens != [""]:
        raise expression.unreadable()
    return _bits(value)
