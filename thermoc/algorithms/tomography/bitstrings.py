"""Sets of bitstrings, held as rows of bits."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc_ir.errors import ThermocError
from thermoc_ir.record import Indices
from thermoc_ir.stabilizers import Bits

CHUNK = 256
"""The most strings that the networks see at once."""


def from_indices(indices: Indices, n: int) -> Bits:
    return (indices[:, None] >> np.arange(n)[::-1] & 1).astype(np.uint8)


def to_indices(strings: Bits) -> Indices:
    return np.asarray(strings @ (1 << np.arange(strings.shape[1])[::-1]))


def every_string(n: int) -> Bits:
    return from_indices(np.arange(1 << n), n)


def distinct(rows: Bits) -> tuple[Bits, Indices, Indices]:
    """The distinct rows of bits, the place of each row among them, and how often each occurs."""
    packed = np.ascontiguousarray(np.packbits(rows, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, places, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return rows[first], places, counts


def padded(rows: NDArray[Any]) -> NDArray[Any]:
    """With zero rows up to 8, 64 or a multiple of `CHUNK`: JAX compiles once for each length."""
    length = next((size for size in (8, 64) if len(rows) <= size), -(-len(rows) // CHUNK) * CHUNK)
    out = np.zeros((length, *rows.shape[1:]), dtype=rows.dtype)
    out[: len(rows)] = rows
    return out


def parse_strings(strings: Any, n: int) -> Bits:
    """Users' bitstrings, as text or as rows of bits, in an array of shape (count, n)."""
    try:
        items = [strings] if isinstance(strings, str) else strings
        if len(items) and isinstance(items[0], str):
            items = [["01".index(letter) for letter in text] for text in items]
        rows = np.atleast_2d(items) if len(items) else np.zeros((0, n))
        if rows.shape[1:] == (n,) and np.isin(rows, (0, 1)).all():
            return rows.astype(np.uint8)
    except (LookupError, TypeError, ValueError):
        pass
    raise ThermocError(
        f"A bitstring of this state has {n} bits. Give text such as '{'0' * n}', a list of such, "
        f"or an array of 0 and 1 with {n} columns."
    )
