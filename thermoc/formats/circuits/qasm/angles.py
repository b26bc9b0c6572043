"""OpenQASM's angle expressions. Python's parser finds their structure; nothing is run as code."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from thermoc.formats.reading.source import shown
from thermoc_ir.angles import Angle
from thermoc_ir.errors import ThermocError

MAX_LENGTH = 10_000

_WORD = re.compile(r"([^\W\d]\w*+)|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {
    **{name: name for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "sqrt")},
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "ln": "log",
    "abs": "Abs",
}
_CONSTANTS = {
    **dict.fromkeys(["pi", "\u03c0"], math.pi),
    **dict.fromkeys(["tau", "\u03c4"], math.tau),
    **dict.fromkeys(["euler", "\u2107"], math.e),
}


def _python_word(match: re.Match[str]) -> str:
    """Names go in hexadecimal, since Python reserves some and merges others that look alike.

    Numbers become floats, which cannot grow without bound.
    """
    return f" _{match[1].encode().hex()} " if match[1] else f" {float(match[0])!r} "


def _name(word: str) -> str:
    return bytes.fromhex(word[1:]).decode()


def parse_angles(text: str) -> list[ast.expr]:
    """The comma-separated expressions in `text`."""
    if len(text) > MAX_LENGTH:
        raise ThermocError(f"its angles are over {MAX_LENGTH:,} characters long, the limit.")
    python = _WORD.sub(_python_word, text)
    try:
        if re.fullmatch(r"[\w\s.,()+*/^-]*", python, re.ASCII):
            tree = ast.parse(f"[{python.replace('^', '**')}]", mode="eval").body
            if isinstance(tree, ast.List):
                return tree.elts
    except (SyntaxError, RecursionError, MemoryError):
        pass
    raise ThermocError(f"the angles {shown(text)} are mistyped or nested too deeply. Correct them.")


def _value(node: ast.expr, names: Mapping[str, Angle]) -> Any:
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name(id="inf"):
            return math.inf
        case ast.Name(id=word):
            name = _name(word)
            if name not in names and name not in _CONSTANTS:
                raise ThermocError(f"the angle {shown(name)} is not defined. Give it a value.")
            return names[name] if name in names else _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand, names))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, names), _value(right, names))
        case ast.Call(func=ast.Name(id=word), args=[argument]) if _name(word) in _FUNCTIONS:
            function, value = _FUNCTIONS[_name(word)], _value(argument, names)
            if isinstance(value, float | complex):
                return getattr(math, "fabs" if function == "Abs" else function)(value)
            import sympy

            return getattr(sympy, function)(value)
    raise ThermocError(f"an angle may use only + - * / ^, pi and {', '.join(_FUNCTIONS)}.")


def evaluate(trees: Sequence[ast.expr], names: Mapping[str, Angle]) -> list[Angle]:
    try:
        angles = [_value(tree, names) for tree in trees]
    except (ArithmeticError, RecursionError, TypeError, ValueError) as error:
        if isinstance(error, ThermocError):
            raise
        angles = [math.nan]
    for angle in angles:
        if isinstance(angle, complex) or (isinstance(angle, float) and not math.isfinite(angle)):
            raise ThermocError("an angle is not a finite real number. Correct it.")
        if not isinstance(angle, float) and len(str(angle)) > MAX_LENGTH:
            raise ThermocError(f"an angle grows past {MAX_LENGTH:,} characters, the limit.")
    return angles


def whole_value(text: str, names: Mapping[str, Angle]) -> int:
    """An index, a size or a count."""
    if text.isascii() and text.isdigit():
        return int(text[:18])
    values = evaluate(parse_angles(text), names)
    if len(values) != 1 or not isinstance(values[0], float) or not values[0].is_integer():
        raise ThermocError(f"{shown(text)} must be a whole number.")
    return int(values[0])
