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

_WORD = re.compile(
    r"([A-Za-z_]\w*+)|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?", re.ASCII
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {name: name for name in ("sin", "cos", "tan", "exp", "sqrt")} | {"ln": "log"}


def parse_angles(text: str) -> list[ast.expr]:
    """The comma-separated expressions in `text`."""
    if len(text) > MAX_LENGTH:
        raise ThermocError(f"its angles are over {MAX_LENGTH:,} characters long, the limit.")
    # Names get a prefix, since `lambda` is a common one; numbers become floats, which cannot grow.
    python = _WORD.sub(lambda m: f" _{m[1]} " if m[1] else f" {float(m[0])!r} ", text)
    try:
        if re.fullmatch(r"[\w\s.,()+*/^-]*", text, re.ASCII):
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
        case ast.Name(id="_pi" | "inf"):
            return math.pi if node.id == "_pi" else math.inf
        case ast.Name(id=name):
            if name[1:] not in names:
                raise ThermocError(f"the angle {shown(name[1:])} is not defined. Give it a value.")
            return names[name[1:]]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand, names))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, names), _value(right, names))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name[1:] in _FUNCTIONS:
            value = _value(argument, names)
            if isinstance(value, float | complex):
                return getattr(math, _FUNCTIONS[name[1:]])(value)
            import sympy

            return getattr(sympy, _FUNCTIONS[name[1:]])(value)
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
