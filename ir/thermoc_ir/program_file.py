"""The stored form of a program: versioned JSON. Each field is stored as its type says."""

from __future__ import annotations

import dataclasses
import functools
import json
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from thermoc_ir.angles import Angle, angle_from_data, angle_to_data
from thermoc_ir.errors import real_number, require
from thermoc_ir.operation import OPERATIONS, Block, Op, Ops, ProgramLike
from thermoc_ir.pauli import Pauli, PauliSum, pauli_label

VERSION = 2
AnyProgram = TypeVar("AnyProgram")


@functools.cache
def _field_types(cls: type) -> dict[str, Any]:
    return typing.get_type_hints(cls, localns={"Op": Op})


def program_to_data(program: Any, descriptions: bool = True) -> dict[str, Any]:
    """JSON data. Each block's body is stored once under `blocks`, and referred to by position."""
    blocks: list[Any] = []
    by_content: dict[str, int] = {}
    by_identity: dict[int, int] = {}

    def shared(body: Ops) -> int:
        if id(body) not in by_identity:
            data = value(body)
            by_identity[id(body)] = by_content.setdefault(json.dumps(data), len(blocks))
            if len(by_content) > len(blocks):
                blocks.append(data)
        return by_identity[id(body)]

    def field(owner: Any, name: str) -> Any:
        item = getattr(owner, name)
        if isinstance(owner, Block) and name == "body":
            return shared(item)
        return pauli_label(item) if _field_types(owner.__class__)[name] == Pauli else value(item)

    def value(item: Any) -> Any:
        if isinstance(item, tuple):
            return [value(x) for x in item]
        if isinstance(item, np.generic):
            return item.item()
        if item is None or isinstance(item, str | int | float):
            return item
        if isinstance(item, complex):
            return [item.real, item.imag]
        if isinstance(item, PauliSum):
            return {"num_qubits": item.num_qubits, "terms": value(item.terms)}
        if hasattr(item, "free_symbols"):
            return angle_to_data(item)
        if not isinstance(item, Op) and isinstance(item, ProgramLike):
            return program_to_data(item, descriptions)
        return ({"op": type(item).__name__} if isinstance(item, Op) else {}) | {
            f.name: field(item, f.name)
            for f in dataclasses.fields(item)
            if getattr(item, f.name) != f.default and (descriptions or f.name != "description")
        }

    ops = value(program.ops)
    return {
        "num_qubits": program.num_qubits,
        "metadata": program.metadata,
        "blocks": blocks,
        "ops": ops,
    }


def program_from_data(data: dict[str, Any], build: Callable[..., AnyProgram]) -> AnyProgram:
    """`build` makes a program from its number of qubits, operations and metadata."""
    blocks: list[Ops] = []

    def value(item: Any, kind: Any) -> Any:
        if item is None or kind == Pauli:
            return item
        if isinstance(kind, types.UnionType):
            kind = typing.get_args(kind)[0]
        if kind == tuple[Op, ...] and isinstance(item, int):
            return blocks[item]
        if typing.get_origin(kind) is tuple:
            return tuple(value(x, typing.get_args(kind)[0]) for x in item)
        if kind is Angle:
            return angle_from_data(item)
        if kind is complex:
            return complex(*item)
        if kind is PauliSum:
            return PauliSum(item["terms"], item["num_qubits"])
        if kind is ProgramLike:
            return program_from_data(item, build)
        if issubclass(kind, Op):
            name = item["op"]
            require(name in OPERATIONS, f"the operation {name!r:.40} is unknown. Upgrade thermoc.")
            kind = OPERATIONS[name]
        if kind is float:
            return real_number("A stored figure", item)
        if kind in (str, int, bool):
            return item
        kinds = _field_types(kind)
        return kind(**{name: value(x, kinds[name]) for name, x in item.items() if name != "op"})

    for body in data["blocks"]:
        blocks.append(tuple(value(op, Op) for op in body))
    return build(data["num_qubits"], [value(op, Op) for op in data["ops"]], data["metadata"])
