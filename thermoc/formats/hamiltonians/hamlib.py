"""HamLib's HDF5 files, in which each dataset is the OpenFermion text of one operator."""

from __future__ import annotations

import difflib
import numbers
from dataclasses import replace
from typing import Any

from thermoc.formats.hamiltonians.term_tables import parse_text
from thermoc.formats.hamiltonians.terms import Parsed
from thermoc.formats.reading.source import check_size, content_lines, decode, library_errors, shown
from thermoc_ir.errors import ThermocError
from thermoc_ir.pauli import MAX_QUBITS
from thermoc_ir.storage import PathLike
from thermoc_ir.text import printable

_LISTED = 30


def _choose(names: list[str], wanted: str | None, path: PathLike) -> str:
    if not names:
        raise ThermocError("this HDF5 file has no text dataset, so it is not in HamLib's form.")
    if wanted is None and len(names) == 1:
        return names[0]
    key = (wanted or "").removeprefix(".").strip("/")
    if key in names:
        return key
    near = [name for name in names if key in name] or difflib.get_close_matches(key, names, _LISTED)
    near = near or names
    more = f" and {len(near) - _LISTED:,} more; give part of a name to narrow the list"
    listing = ", ".join(map(printable, near[:_LISTED])) + more * (len(near) > _LISTED)
    problem = f"it has no dataset {shown(wanted)}" if key else f"it has {len(names):,} datasets"
    raise ThermocError(
        f"{problem}. Name one after a colon, as in {path}:{printable(near[0])}. Choose from: "
        f"{listing}."
    )


def parse_hdf5(path: PathLike, dataset: str | None) -> Parsed:
    import h5py

    names: list[str] = []

    def note(name: str, item: Any) -> None:
        # Links are not visited, and data kept in other files is left out: only this file is read.
        if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            names.extend([name] * (item.size == 1 and bool(h5py.check_string_dtype(item.dtype))))

    damaged = "this HDF5 file is damaged or truncated ({}). Use an intact copy."
    with library_errors(damaged), h5py.File(path, "r") as file:
        file.visititems(note)
        name = _choose(names, dataset, path)
        check_size(file[name].nbytes)
        data = bytes(file[name][...].item())
        width = file[name].attrs.get("nqubits")
    try:
        check_size(len(data))
        parsed = parse_text(content_lines(decode(data)))
    except ThermocError as error:
        raise ThermocError(f"dataset {shown(name)}: {error}") from None
    if isinstance(width, numbers.Integral) and 0 < int(width) <= MAX_QUBITS:
        parsed = replace(parsed, num_qubits=int(width))
    return replace(parsed, form="HamLib HDF5")
