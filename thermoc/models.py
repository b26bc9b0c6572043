"""Named Hamiltonians. `periodic` chooses the boundary where a model has one."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from thermoc_ir.errors import ThermocError, real_number, whole_number
from thermoc_ir.keywords import checks_keywords
from thermoc_ir.pauli import PauliSum

__all__ = ["diagonal", "heisenberg", "hubbard", "ising", "parse", "tfim", "xxz", "xy", "xyz"]

MAX_TERMS = 300_000

Made = TypeVar("Made")


def _sites(n: int, terms_each: float) -> int:
    n = whole_number("n", n, 1)
    if n * terms_each > MAX_TERMS:
        raise ThermocError(f"This model would have over {MAX_TERMS:,} terms. Make it smaller.")
    return n


def _bonds(n: int, periodic: bool) -> list[tuple[int, int]]:
    """Neighbours on a chain. A ring of two has one bond, not the same one twice."""
    return [(i, i + 1) for i in range(n - 1)] + [(0, n - 1)] * (bool(periodic) and n > 2)


def _chain(n: int, periodic: bool, **couplings: float) -> PauliSum:
    bonds = _bonds(_sites(n, 4), periodic)
    return PauliSum([(c, f"{p}{i} {p}{j}") for i, j in bonds for p, c in couplings.items()], n)


@checks_keywords
def xxz(n: int, J: float = 0.5, delta: float = 0.75, periodic: bool = False) -> PauliSum:
    """The sum over bonds of J (XX + YY) + delta ZZ."""
    J, delta = real_number("J", J), real_number("delta", delta)
    return _chain(n, periodic, X=J, Y=J, Z=delta)


@checks_keywords
def heisenberg(n: int, periodic: bool = False) -> PauliSum:
    """The sum over bonds of XX + YY + ZZ."""
    return _chain(n, periodic, X=1, Y=1, Z=1)


@checks_keywords
def ising(n: int, periodic: bool = True) -> PauliSum:
    """Minus the sum over bonds of ZZ."""
    return _chain(n, periodic, Z=-1)


@checks_keywords
def xy(n: int, periodic: bool = True) -> PauliSum:
    """Minus the sum over bonds of XX + YY."""
    return _chain(n, periodic, X=-1, Y=-1)


@checks_keywords
def tfim(n: int, h: float = 1.0, periodic: bool = True) -> PauliSum:
    """The sum over bonds of ZZ, plus h times the sum of X."""
    h = real_number("h", h)
    chain = _chain(n, periodic, Z=1)
    return chain + PauliSum([(h, f"X{i}") for i in range(chain.num_qubits)])


@checks_keywords
def diagonal(n: int) -> PauliSum:
    """The sum of x_i, plus the sum of x_i x_j over i < j, with x = (1 - Z) / 2."""
    n = _sites(n, whole_number("n", n, 1) / 2)
    pairs = itertools.combinations(range(n), 2)
    fields = [(-(n + 1) / 4, f"Z{i}") for i in range(n)]
    return PauliSum([(n * (n + 3) / 8, ""), *fields, *((0.25, f"Z{i} Z{j}") for i, j in pairs)])


@checks_keywords
def hubbard(
    rows: int, cols: int, t: float = 1.0, U: float = 2.0, periodic: bool = False
) -> PauliSum:
    """The Fermi-Hubbard model on a grid, under Jordan-Wigner, with no chemical potential.

    Site s = row * cols + col has spin up on qubit s; the spin-down qubits follow all of those.
    """
    rows, cols = whole_number("rows", rows, 1), whole_number("cols", cols, 1)
    sites = _sites(rows * cols, 11 + cols)
    t, U = real_number("t", t), real_number("U", U)
    bonds = [(r * cols + a, r * cols + b) for r in range(rows) for a, b in _bonds(cols, periodic)]
    bonds += [(a * cols + c, b * cols + c) for c in range(cols) for a, b in _bonds(rows, periodic)]
    terms = []
    for (a, b), spin, letter in itertools.product(bonds, (0, 1), "XY"):
        i, j = a + spin * sites, b + spin * sites
        string = "".join(f" Z{q}" for q in range(i + 1, j))
        terms.append((-t / 2, f"{letter}{i}{string} {letter}{j}"))
    for up in range(sites):
        terms += [(U / 4, ""), (U / 4, f"Z{up} Z{up + sites}")]
        terms += [(-U / 4, f"Z{up}"), (-U / 4, f"Z{up + sites}")]
    return PauliSum(terms, 2 * sites)


@checks_keywords
def xyz(n: int, seed: int = 0) -> PauliSum:
    """XX, YY and ZZ on all pairs and X, Y and Z fields, normal with standard deviation 1 / n."""
    n = _sites(n, 1.5 * whole_number("n", n, 1))
    pairs = itertools.combinations(range(n), 2)
    labels = [f"{p}{i} {p}{j}" for i, j in pairs for p in "XYZ"]
    labels += [f"{p}{i}" for i in range(n) for p in "XYZ"]
    values = np.random.default_rng(whole_number("seed", seed)).normal(0, 1 / n, len(labels))
    return PauliSum(zip(values, labels, strict=True))


MODELS: dict[str, Callable[..., PauliSum]] = {
    model.__name__: model for model in (xxz, heisenberg, ising, xy, tfim, diagonal, hubbard, xyz)
}


def _value(key: str, text: str, kind: str) -> float:
    try:
        if kind == "bool":
            return {"true": True, "false": False}[text.lower()]
        return int(text) if kind == "int" else float(text)
    except (KeyError, ValueError):
        wanted = {"bool": "true or false", "int": "a whole number"}.get(kind, "a number")
        raise ThermocError(f"{key} must be {wanted}, not {text!r:.40}.") from None


def build(spec: str, makers: Mapping[str, Callable[..., Made]], kind: str) -> Made:
    """Call the maker that `name:key=value,...` names; its signature gives the keys and types."""
    name, _, rest = (part.strip() for part in spec.partition(":"))
    if name.lower() not in makers:
        raise ThermocError(f"Unknown {kind} {name!r:.60}. The {kind}s are {', '.join(makers)}.")
    model = makers[name.lower()]
    known = {key.lower(): p for key, p in inspect.signature(model).parameters.items()}
    values: dict[str, float] = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals or key.lower() not in known:
            raise ThermocError(
                f"{name} does not take {item!r:.40}. Write key=value, with the keys "
                f"{', '.join(p.name for p in known.values())}."
            )
        parameter = known[key.lower()]
        if parameter.name in values:
            raise ThermocError(f"{key} is given twice in {spec!r:.80}. Keep one.")
        values[parameter.name] = _value(key, text, parameter.annotation)
    required = [p.name for p in known.values() if p.default is p.empty]
    if missing := [key for key in required if key not in values]:
        example = ",".join(f"{key}={4 // len(required)}" for key in required)
        raise ThermocError(f"{name} needs {' and '.join(missing)}, as in {name}:{example}.")
    return model(**values)


def parse(spec: str) -> PauliSum:
    """The model written as `name:key=value,...`, such as `xxz:n=10,delta=1`."""
    return build(spec, MODELS, "model")
