"""The stored form of a program: versioned JSON."""

from __future__ import annotations

import dataclasses
import json
import typing
from pathlib import Path
from typing import Any

import numpy as np

from thermoc_ir import storage
from thermoc_ir.angles import angle_from_data, angle_to_data
from thermoc_ir.errors import ThermocError
from thermoc_ir.ops import Block, Op
from thermoc_ir.pauli import PauliSum, pauli_label
from thermoc_ir.program import Program
from thermoc_ir.verifier import verify

VERSION = 1
_CLASSES = {cls.__name__: cls for cls in typing.get_args(Op)}


def program_to_data(program: Program) -> dict[str, Any]:
    """JSON data. Each block's body is stored once under `blocks`, and referred to by position."""
    blocks: list[Any] = []
    by_content: dict[str, int] = {}
    by_identity: dict[int, int] = {}

    def shared(body: tuple[Op, ...]) -> int:
        if id(body) not in by_identity:
            data = value(body)
            by_identity[id(body)] = by_content.setdefault(json.dumps(data), len(blocks))
            if len(by_content) > len(blocks):
                blocks.append(data)
        return by_identity[id(body)]

    def field(op: Op, name: str) -> Any:
        item = getattr(op, name)
        if name == "angles":
            return [angle_to_data(a) for a in item]
        if name == "angle":
            return angle_to_data(item)
        if name == "pauli":
            return pauli_label(item)
        return shared(item) if name == "body" and isinstance(op, Block) else value(item)

    def value(item: Any) -> Any:
        if isinstance(item, tuple):
            return [value(x) for x in item]
        if isinstance(item, PauliSum):
            return {"num_qubits": item.num_qubits, "terms": value(item.terms)}
        if isinstance(item, Program):
            return program_to_data(item)
        if isinstance(item, Op):
            return {"op": type(item).__name__} | {
                f.name: field(item, f.name)
                for f in dataclasses.fields(item)
                if getattr(item, f.name) != f.default
            }
        return item.item() if isinstance(item, np.generic) else item

    ops = value(program.ops)
    return {
        "num_qubits": program.num_qubits,
        "metadata": program.metadata,
        "blocks": blocks,
        "ops": ops,
    }


def program_from_data(data: dict[str, Any]) -> Program:
    blocks: list[tuple[Op, ...]] = []

    def field(name: str, item: Any) -> Any:
        if item is None:
            return None
        if name == "angles":
            return tuple(map(angle_from_data, item))
        if name == "angle":
            return angle_from_data(item)
        if name == "operator":
            return PauliSum(item["terms"], item["num_qubits"])
        if name == "states":
            return tuple(map(program_from_data, item))
        if name == "encoding":
            return operation(item)
        if name in ("body", "circuit"):
            return blocks[item] if isinstance(item, int) else tuple(map(operation, item))
        return item

    def operation(item: dict[str, Any]) -> Op:
        if item["op"] not in _CLASSES:
            raise ThermocError(f"the operation {item['op']!r:.40} is unknown. Upgrade thermoc.")
        fields = {name: field(name, x) for name, x in item.items() if name != "op"}
        return typing.cast(Op, _CLASSES[item["op"]](**fields))

    for body in data["blocks"]:
        blocks.append(tuple(map(operation, body)))
    return Program(data["num_qubits"], map(operation, data["ops"]), data["metadata"])


def save_program(program: Program, path: storage.PathLike, overwrite: bool) -> None:
    verify(program)  # a file that cannot be loaded again is never written
    text = json.dumps(storage.header("program", VERSION) | program_to_data(program))
    with storage.atomic_write(path, overwrite) as file:
        file.write(text.encode() + b"\n")


def load_program(path: storage.PathLike) -> Program:
    with storage.reading(path, "program"):
        data = json.loads(Path(path).read_bytes())
        storage.check_header(data, "program", VERSION)
        program = program_from_data(data)
        verify(program)
    return program
