"""The stored form of a record: a zip of JSON and plain arrays, without pickle."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc_ir import storage
from thermoc_ir.record import Record, Settings

VERSION = 1
Arrays = dict[str, NDArray[Any]]


def _describe(record: Record, prefix: str, arrays: Arrays) -> dict[str, Any]:
    arrays[f"{prefix}groups"] = record.groups
    arrays[f"{prefix}attempts"] = record.attempts
    for i, bits in enumerate(record.bits.values()):
        arrays[f"{prefix}bits{i}"] = np.packbits(bits, axis=1)
    for i, layer in enumerate(record.settings.values()):
        arrays[f"{prefix}table{i}"] = layer.table
        arrays[f"{prefix}index{i}"] = layer.index
    rejected = record.rejected
    return {
        "registers": [{"key": key, "width": bits.shape[1]} for key, bits in record.bits.items()],
        "layers": [
            {"key": key, "role": layer.role, "ensemble": layer.ensemble, "qubits": layer.qubits}
            for key, layer in record.settings.items()
        ],
        "metadata": record.metadata,
        "provenance": record.provenance,
        "rejected": None if rejected is None else _describe(rejected, f"{prefix}rejected/", arrays),
    }


def _rebuild(data: dict[str, Any], prefix: str, arrays: Arrays) -> Record:
    bits = {}
    for i, register in enumerate(data["registers"]):
        packed = arrays[f"{prefix}bits{i}"]
        if packed.shape[1] != -(-register["width"] // 8):
            raise ValueError("a register does not have its declared width")
        bits[register["key"]] = np.unpackbits(packed, axis=1, count=register["width"])
    settings = {
        layer["key"]: Settings(
            layer["role"],
            layer["ensemble"],
            layer["qubits"],
            arrays[f"{prefix}table{i}"],
            arrays[f"{prefix}index{i}"],
        )
        for i, layer in enumerate(data["layers"])
    }
    rejected = data["rejected"]
    return Record(
        bits,
        settings,
        arrays[f"{prefix}groups"],
        arrays[f"{prefix}attempts"],
        data["metadata"],
        data["provenance"],
        None if rejected is None else _rebuild(rejected, f"{prefix}rejected/", arrays),
    )


def save_record(record: Record, path: storage.PathLike, overwrite: bool) -> None:
    arrays: Arrays = {}
    description = storage.header("record", VERSION) | _describe(record, "", arrays)
    storage.write_archive(path, description, arrays, overwrite)


def load_record(path: storage.PathLike) -> Record:
    with storage.reading(path, "record"):
        description, arrays = storage.read_archive(path, "record", VERSION)
        return _rebuild(description, "", arrays)
