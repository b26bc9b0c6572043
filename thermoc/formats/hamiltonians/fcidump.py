"""FCIDUMP, the table of molecular integrals that quantum chemistry programs exchange."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from thermoc.formats.hamiltonians.fermions import Integrals, check_orbitals
from thermoc.formats.reading import numerals
from thermoc.formats.reading.source import Line, shown
from thermoc_ir.errors import ThermocError

_START = re.compile(r"\s*+[&$]FCI\b", re.IGNORECASE)
_END = re.compile(r"(?:[&$]END|/|\$)\s*+$", re.IGNORECASE)
_ROW = re.compile(r"\s*+(\S++)" + r"\s++([0-9]{1,9})" * 4 + r"\s*+")
_UNSUPPORTED = re.compile(r"\b(?:I?UHF|TREL)\s*=\s*(?:\.?T|[1-9])", re.IGNORECASE)


def is_fcidump(lines: Sequence[Line]) -> bool:
    return bool(_START.match(lines[0].text))


def _setting(header: str, name: str) -> int | None:
    match = re.search(rf"\b{name}\s*=\s*([0-9]{{1,9}})", header, re.IGNORECASE)
    return int(match[1]) if match else None


def parse_fcidump(lines: Sequence[Line]) -> Integrals:
    """Real, spin-restricted orbitals. Each row gives a value to all its symmetric copies."""
    end = next((i for i, line in enumerate(lines) if _END.search(line.text[-20:])), None)
    if end is None:
        raise ThermocError("the FCIDUMP header has no &END, so the file seems truncated.")
    header, rows = " ".join(line.text for line in lines[: end + 1]), lines[end + 1 :]
    if (size := _setting(header, "NORB")) is None:
        raise lines[0].error("the FCIDUMP header lacks NORB, the number of orbitals. Add it.")
    if _UNSUPPORTED.search(header):
        raise lines[0].error(
            "these orbitals are unrestricted or relativistic. Write the integrals of restricted "
            "ones (RHF or ROHF), or give the Hamiltonian as a FermionOperator."
        )
    check_orbitals(size)
    cells, indices = [], []
    for line in rows:
        if (match := _ROW.fullmatch(line.text)) is None:
            raise line.error(f"{shown(line.text)} is not a real integral and its four orbitals.")
        cells.append(Line(line.number, match[1]))
        indices.append([int(index) - 1 for index in match.groups()[1:]])

    one_body, two_body, constant = np.zeros((size,) * 2), np.zeros((size,) * 4), None
    values = numerals.coefficients(cells, None)
    for line, value, (p, q, r, s) in zip(rows, values, indices, strict=True):
        given = [index >= 0 for index in (p, q, r, s)]
        if max(p, q, r, s) >= size or value.imag or given != sorted(given, reverse=True):
            raise line.error(f"{shown(line.text)} is not a real integral of orbitals 1 to {size}.")
        if sum(given) == 4:
            for left in ((p, q), (q, p)):
                for right in ((r, s), (s, r)):
                    two_body[*left, *right] = two_body[*right, *left] = value.real
        elif sum(given) == 2:
            one_body[p, q] = one_body[q, p] = value.real
        elif sum(given) == 0 and constant is None:
            constant = value.real
        elif sum(given) != 1:  # a row with one orbital is its energy, which is no part of H
            raise line.error(f"{shown(line.text)} repeats the core energy, or lacks an orbital.")
    if constant is None:
        raise ThermocError(
            "the row of the core energy, which ends in 0 0 0 0, is missing, so the file seems "
            "truncated. Write it again."
        )
    return Integrals("FCIDUMP", constant, one_body, two_body, _setting(header, "NELEC"))
