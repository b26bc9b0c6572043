"""Angles: floats, or SymPy expressions that are bound later."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

from thermoc_ir.errors import ThermocError

Angle: TypeAlias = Any
"""A float in radians or a SymPy expression. SymPy is only imported by those who use it."""

FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "Abs")


def as_angle(value: object) -> Angle:
    """A finite float, or an expression with free symbols. A name becomes a symbol."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, str) and value.isidentifier():
        import sympy

        return sympy.Symbol(value)
    if getattr(value, "free_symbols", None):
        return value
    if (isinstance(value, numbers.Real) or getattr(value, "is_real", False)) and math.isfinite(
        number := float(value)  # type: ignore[arg-type]
    ):
        return number
    raise ThermocError(
        f"{value!r:.60} is not an angle. Give radians as a finite real number, a parameter's "
        "name or a SymPy expression."
    )


def is_symbolic(angle: Angle) -> bool:
    return type(angle) is not float


def number(angle: Angle) -> float:
    if is_symbolic(angle):
        raise ThermocError(f"The angle {angle} has no value yet. Bind the parameters first.")
    return float(angle)


def angle_text(angle: Angle) -> str:
    return str(angle) if is_symbolic(angle) else f"{angle:.6g}"


def symbol_names(angle: Angle) -> set[str]:
    return {s.name for s in angle.free_symbols} if is_symbolic(angle) else set()


@functools.lru_cache(maxsize=65536)
def _linear_form(angle: Angle) -> tuple[tuple[str | None, float], ...] | None:
    """The angle as a sum of factor * symbol, which evaluates without calling SymPy."""
    parts = angle.as_coefficients_dict()
    if not all(term.is_Symbol or term.is_number for term in parts):
        return None
    return tuple(
        (term.name, float(factor)) if term.is_Symbol else (None, float(term * factor))
        for term, factor in parts.items()
    )


def bind_angle(angle: Angle, values: Mapping[str, Angle]) -> Angle:
    """Substitute values by symbol name. Symbols without a value stay."""
    if not is_symbolic(angle):
        return angle
    form = _linear_form(angle)
    if form is not None and all(name is None or name in values for name, _ in form):
        return as_angle(sum(f if name is None else f * values[name] for name, f in form))
    known = {s: values[s.name] for s in angle.free_symbols if s.name in values}
    return as_angle(angle.subs(known, simultaneous=True))


def angle_to_data(angle: Angle) -> Any:
    """A JSON tree. Expressions are never stored as source text, so loading evaluates nothing."""
    if not is_symbolic(angle):
        return angle
    if angle.is_Symbol:
        return angle.name
    if angle.is_Rational:
        return ["Rational", int(angle.p), int(angle.q)]
    if angle.is_Float:
        return float(angle)
    head = type(angle).__name__
    if head not in ("Add", "Mul", "Pow", "Pi", "Exp1", *FUNCTIONS):
        raise ThermocError(
            f"The angle {angle} cannot be saved, because it uses {head}. Bind it first, or use "
            f"only arithmetic and {', '.join(FUNCTIONS)}."
        )
    return [head, *map(angle_to_data, angle.args)]


def angle_from_data(data: Any) -> Angle:
    if isinstance(data, int | float):
        return as_angle(data)
    import sympy

    def build(node: Any) -> Any:
        if isinstance(node, str):
            return sympy.Symbol(node)
        if isinstance(node, int | float):
            return sympy.Float(node)
        head, *args = node
        if head == "Rational":
            return sympy.Rational(int(args[0]), int(args[1]))
        if head in ("Pi", "Exp1"):
            return getattr(sympy.S, head)
        if head not in ("Add", "Mul", "Pow", *FUNCTIONS):
            raise ThermocError(f"An angle uses the unknown function {head!r:.40}.")
        built = [build(arg) for arg in args]
        if head == "Pow" and built[1].is_number and not abs(built[1]) <= 64:
            raise ThermocError("An angle has an exponent above the limit of 64.")
        return getattr(sympy, head)(*built)

    return as_angle(build(data))
