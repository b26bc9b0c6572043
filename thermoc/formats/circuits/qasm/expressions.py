"""OpenQASM's classical expressions. Their operators bind as C's do, and not as Python's."""

from __future__ import annotations

import re
from collections.abc import Callable

from thermoc.formats.circuits.conditions import BINARY, NEVER, UNARY, Value, constant, nonzero
from thermoc.formats.reading.source import check_nesting, shown
from thermoc_ir import ThermocError

_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>")
_STRENGTH = {symbol: level for level, row in enumerate(_LEVELS) for symbol in row.split()}
_TOKEN = re.compile(r'\w++(?: ?\[[^\[\]]*+\])?|"[01_]++"|&&|\|\||<<|>>|[=!<>]=|\S')
_CAST = re.compile(r"(bool|bit|u?int)(?: ?\[ ?([0-9]{1,3}) ?\])?")


def _literal(token: str) -> int | None:
    if token in ("true", "false"):
        return int(token == "true")
    if re.fullmatch(r'"_*[01][01_]*"', token):
        return int(token.strip('"').replace("_", ""), 2)
    if re.fullmatch(r"[0-9]{1,300}", token):
        return int(token)
    if re.fullmatch(r"0[bB][01]{1,1000}|0[xX][0-9a-fA-F]{1,250}", token):
        return int(token, 0)
    return None


class _Expression:
    def __init__(self, text: str, read: Callable[[str], Value]) -> None:
        self.text, self.read = text, read
        self.tokens = ["", *reversed(_TOKEN.findall(text))]

    def unreadable(self) -> ThermocError:
        return ThermocError(
            f"{shown(self.text)} is not an expression that thermoc reads. Use bits, registers, "
            f"whole numbers and {' '.join([*UNARY, *BINARY])}."
        )

    def operand(self, depth: int) -> Value:
        check_nesting(depth)
        token = self.tokens.pop()
        if token in UNARY:
            return UNARY[token](self.operand(depth + 1))
        if token == "(":
            value = self.binary(0, depth + 1)
            if self.tokens.pop() != ")":
                raise self.unreadable()
            return value
        if (number := _literal(token)) is not None:
            return constant(number)
        if (cast := _CAST.fullmatch(token)) and self.tokens[-1] == "(":
            value = self.operand(depth + 1)
            if cast[1] == "bool":
                return [nonzero(value)]
            width = int(cast[2] or len(value))
            return [*value, *[NEVER] * width][:width]
        if not re.match(r"[^\W\d]", token):
            raise self.unreadable()
        return self.read(token)

    def binary(self, weakest: int, depth: int) -> Value:
        value = self.operand(depth)
        while _STRENGTH.get(self.tokens[-1], -1) >= weakest:
            symbol = self.tokens.pop()
            value = BINARY[symbol](value, self.binary(_STRENGTH[symbol] + 1, depth))
        return value


def evaluate_classical(text: str, read: Callable[[str], Value]) -> Value:
    """The value of `text`. `read` gives that of a register or one of its bits."""
    expression = _Expression(text, read)
    value = expression.binary(0, 0)
    if expression.tokens != [""]:
        raise expression.unreadable()
    return value
