"""The gate table. Adding a gate means adding one row here."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thermoc_ir.angles import Angle

Matrix = NDArray[np.complex128]
Step = tuple[str, tuple[int, ...], tuple[Angle, ...]]
"""A gate name (with a `c` in front per control), positions among the gate's qubits, angles."""


@dataclass(frozen=True)
class GateKind:
    """One row of the table.

    `steps` rewrites the gate exactly, global phase included, towards one-qubit gates with fixed
    angles, `rz`, `rzz`, `cx` and `gphase`. Those have no steps.
    """

    help: str
    qubits: int
    angles: int
    matrix: Callable[..., Matrix]
    inverse: Callable[..., tuple[str, tuple[Angle, ...]]]
    steps: Callable[..., list[Step]] | None = None


def _array(rows: object) -> Matrix:
    return np.array(rows, dtype=np.complex128)


def _fixed(
    help: str, rows: object, inverse: str, steps: Callable[..., list[Step]] | None = None
) -> GateKind:
    matrix = _array(rows)
    matrix.setflags(write=False)
    qubits = len(matrix).bit_length() - 1
    return GateKind(help, qubits, 0, lambda: matrix, lambda: (inverse, ()), steps)


def _rotation(
    help: str,
    name: str,
    qubits: int,
    matrix: Callable[[float], Matrix],
    steps: Callable[..., list[Step]] | None = None,
) -> GateKind:
    return GateKind(help, qubits, 1, matrix, lambda t: (name, (-t,)), steps)


def _phases(*angles: float) -> Matrix:
    return _array(np.diag([cmath.exp(1j * a) for a in angles]))


def _u3(theta: float, phi: float, lam: float) -> Matrix:
    c, s = math.cos(theta / 2), math.sin(theta / 2)
    left, right = cmath.exp(1j * phi), cmath.exp(1j * lam)
    return _array([[c, -right * s], [left * s, left * right * c]])


def _phased_x(theta: float, phi: float) -> Matrix:
    return _u3(theta, phi - math.pi / 2, math.pi / 2 - phi)


def _margolus_steps() -> list[Step]:
    up: Step = ("ry", (2,), (math.pi / 4,))
    down: Step = ("ry", (2,), (-math.pi / 4,))
    outer: Step = ("cx", (1, 2), ())
    return [up, outer, up, ("cx", (0, 2), ()), down, outer, down]


def _on_both(name: str) -> list[Step]:
    return [(name, (0,), ()), (name, (1,), ())]


def _exchange(help: str, inverse: str, t: float) -> GateKind:
    """exp(-i t (XX + YY) / 2)."""
    c, s = math.cos(t), -1j * math.sin(t)
    rows = [[1, 0, 0, 0], [0, c, s, 0], [0, s, c, 0], [0, 0, 0, 1]]
    zz: Step = ("rzz", (0, 1), (t,))
    steps = [*_on_both("h"), zz, *_on_both("h"), *_on_both("sx"), zz, *_on_both("sxdg")]
    return _fixed(help, rows, inverse, steps.copy)


_H1: Step = ("h", (1,), ())
_MARGOLUS = np.diag([1, 1, 1, 1, 1, -1, 1, 1])[[0, 1, 2, 3, 4, 5, 7, 6]]
_HALF = math.sqrt(0.5)
_SX = _array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2

GATES: dict[str, GateKind] = {
    "x": _fixed("Pauli X", [[0, 1], [1, 0]], "x"),
    "y": _fixed("Pauli Y", [[0, -1j], [1j, 0]], "y"),
    "z": _fixed("Pauli Z", [[1, 0], [0, -1]], "z"),
    "h": _fixed("Hadamard", [[_HALF, _HALF], [_HALF, -_HALF]], "h"),
    "s": _fixed("diag(1, i)", [[1, 0], [0, 1j]], "sdg"),
    "sdg": _fixed("diag(1, -i)", [[1, 0], [0, -1j]], "s"),
    "t": _fixed("diag(1, exp(i pi/4))", _phases(0, math.pi / 4), "tdg"),
    "tdg": _fixed("diag(1, exp(-i pi/4))", _phases(0, -math.pi / 4), "t"),
    "sx": _fixed("square root of X", _SX, "sxdg"),
    "sxdg": _fixed("inverse of sx", _SX.conj(), "sx"),
    "rx": _rotation(
        "exp(-i t X / 2)",
        "rx",
        1,
        lambda t: _phased_x(t, 0.0),
        lambda t: [("h", (0,), ()), ("rz", (0,), (t,)), ("h", (0,), ())],
    ),
    "ry": _rotation(
        "exp(-i t Y / 2)",
        "ry",
        1,
        lambda t: _u3(t, 0.0, 0.0),
        lambda t: [("sx", (0,), ()), ("rz", (0,), (t,)), ("sxdg", (0,), ())],
    ),
    "rz": _rotation("exp(-i t Z / 2)", "rz", 1, lambda t: _phases(-t / 2, t / 2)),
    "p": _rotation(
        "diag(1, exp(i t))",
        "p",
        1,
        lambda t: _phases(0, t),
        lambda t: [("rz", (0,), (t,)), ("gphase", (), (t / 2,))],
    ),
    "phasedx": GateKind(
        "rz(phi) rx(theta) rz(-phi), with angles (theta, phi)",
        1,
        2,
        _phased_x,
        lambda theta, phi: ("phasedx", (-theta, phi)),
        lambda theta, phi: [("rz", (0,), (-phi,)), ("rx", (0,), (theta,)), ("rz", (0,), (phi,))],
    ),
    "u3": GateKind(
        "p(phi) ry(theta) p(lam), with angles (theta, phi, lam)",
        1,
        3,
        _u3,
        lambda theta, phi, lam: ("u3", (-theta, -lam, -phi)),
        lambda theta, phi, lam: [("p", (0,), (lam,)), ("ry", (0,), (theta,)), ("p", (0,), (phi,))],
    ),
    "gphase": _rotation("the global phase exp(i t), on no qubit", "gphase", 0, _phases),
    "rzz": _rotation("exp(-i t ZZ / 2)", "rzz", 2, lambda t: _phases(-t / 2, t / 2, t / 2, -t / 2)),
    "rxx": _rotation(
        "exp(-i t XX / 2)",
        "rxx",
        2,
        lambda t: _array(math.cos(t / 2) * np.eye(4) - 1j * math.sin(t / 2) * np.eye(4)[::-1]),
        lambda t: [*_on_both("h"), ("rzz", (0, 1), (t,)), *_on_both("h")],
    ),
    "ecr": _fixed(
        "(XI - YX) / sqrt(2)",
        _HALF * _array([[0, 0, 1, 1j], [0, 0, 1j, 1], [1, -1j, 0, 0], [-1j, 1, 0, 0]]),
        "ecr",
        lambda: [_H1, ("rzz", (0, 1), (math.pi / 2,)), _H1, ("x", (0,), ())],
    ),
    "sqrt_iswap": _exchange("exp(i pi (XX + YY) / 8)", "sqrt_iswap_dg", -math.pi / 4),
    "sqrt_iswap_dg": _exchange("inverse of sqrt_iswap", "sqrt_iswap", math.pi / 4),
    "swap": _fixed(
        "exchanges two qubits",
        np.eye(4)[[0, 2, 1, 3]],
        "swap",
        lambda: [("cx", (0, 1), ()), ("cx", (1, 0), ()), ("cx", (0, 1), ())],
    ),
    "rccx": _fixed("Toffoli, with a sign on |101>", _MARGOLUS, "rccx", _margolus_steps),
    "and": _fixed("rccx onto a qubit that is 0 before it", _MARGOLUS, "unand", _margolus_steps),
    "unand": _fixed("rccx onto a qubit that is 0 after it", _MARGOLUS, "and", _margolus_steps),
}
