"""NumPy's .npy and .npz files, read without pickle."""

from __future__ import annotations

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc.formats.reading.source import check_size, library_errors, shown
from thermoc_ir.errors import ThermocError

_DAMAGED = "this NumPy file is damaged or truncated ({}). Use an intact copy."


def read_npy(data: bytes) -> NDArray[Any]:
    file = io.BytesIO(data)
    with library_errors(_DAMAGED):
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(file)
        if dtype.hasobject:
            raise ThermocError("it holds pickled objects, which can run code. Save plain numbers.")
        check_size(math.prod(shape) * max(dtype.itemsize, 1))
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def read_npz(data: bytes, *names: str) -> list[NDArray[Any]]:
    with library_errors(_DAMAGED), zipfile.ZipFile(io.BytesIO(data)) as archive:
        stored = [name.removesuffix(".npy") for name in archive.namelist()]
        if not set(names) <= set(stored):
            raise ThermocError(
                f"this archive holds {shown(stored)}, but the arrays {' and '.join(names)} are "
                "needed. Save them under those names with numpy.savez."
            )
        check_size(sum(archive.getinfo(f"{name}.npy").file_size for name in names))
        return [read_npy(archive.read(f"{name}.npy")) for name in names]


def codes(name: str, values: Any, below: int, meaning: str) -> NDArray[np.uint8]:
    """A (shots, qubits) array of whole numbers from 0 to below `below`."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise ThermocError(
            f"the rows of {name} differ in length. Give one entry per qubit."
        ) from None
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise ThermocError(
            f"{name} must be numbers with a row per shot and a column per qubit, but has shape "
            f"{array.shape} and type {array.dtype}."
        )
    valid = np.logical_or.reduce([array == code for code in range(below)])
    if not valid.all():
        shot, qubit = np.argwhere(~valid)[0]
        raise ThermocError(
            f"{name}[{shot}, {qubit}] is {array[shot, qubit]}; it must be {meaning}."
        )
    return array.astype(np.uint8)
