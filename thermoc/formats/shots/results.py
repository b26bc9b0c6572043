"""Counts of bitstrings in the shapes that Qiskit and pytket give them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from thermoc.formats.reading import numerals
from thermoc.formats.reading.literals import Pairs, as_cells, expect
from thermoc.formats.reading.qubits import qubit_index
from thermoc.formats.reading.source import library_errors
from thermoc.formats.shots.outcomes import COUNT_NAMES, bit_rows
from thermoc_ir.errors import ThermocError
from thermoc_ir.stabilizers import Bits

_WIDTHS = ("numbits", "memoryslots", "numqubits", "nqubits", "qubits")


class Samples(NamedTuple):
    """Rows of bits as written, each seen `counts` times or once.

    `order` is where this form puts qubit 0, and `certain` if the form itself says so.
    """

    form: str
    bits: Bits
    counts: list[int] | None = None
    order: str = "left"
    certain: bool = False
    caveat: str | None = None


def outcome_numbers(outcomes: Sequence[Any], counted: bool) -> list[int] | None:
    """The outcomes as numbers, if they are written in hexadecimal, or as the integers of counts."""
    texts = [outcome.strip() for outcome in outcomes if isinstance(outcome, str)]
    if len(texts) < len(outcomes):
        whole = counted and all(type(outcome) is int and outcome >= 0 for outcome in outcomes)
        return list(outcomes) if whole else None
    if all(re.fullmatch(r"0[xX][0-9a-fA-F]{1,1000}", text) for text in texts):
        return [int(text, 16) for text in texts]
    # JSON turns integer keys into text. Bitstrings with a mistyped digit have one length.
    if (
        counted
        and all(re.fullmatch(r"0|[1-9][0-9]{0,300}", text) for text in texts)
        and any(text.strip("01") for text in texts)
        and (len(texts[0]) == 1 or len(set(map(len, texts))) > 1 or not _mostly_binary(texts))
    ):
        return list(map(int, texts))
    return None


def _mostly_binary(texts: Sequence[str]) -> bool:
    digits = "".join(texts)
    return 4 * (digits.count("0") + digits.count("1")) >= 3 * len(digits)


def binary(numbers: Sequence[int], width: int) -> list[str]:
    qubit_index(str(width - 1))
    if max(numbers) >> width:
        raise ThermocError(f"an outcome needs more than its {width} bit(s). Correct one of them.")
    return [format(number, f"0{width}b") for number in numbers]


def _from_outcomes(outcomes: Sequence[Any], counts: list[int] | None, width: Any) -> Samples:
    numbers = outcome_numbers(outcomes, counts is not None)
    width = width if type(width) is int and width > 0 else None
    if numbers is None:
        form = "list of bitstrings" if counts is None else "counts"
        rows = all(isinstance(outcome, list) for outcome in outcomes)
        return Samples(form, bit_rows(as_cells(outcomes)), counts, certain=rows)
    caveat = None
    if width is None:
        width = max(max(numbers).bit_length(), 1)
        caveat = (
            f"the outcomes are numbers, so they are taken to have {width} bit(s), as the largest "
            'needs. To confirm or change this, write {"num_bits": N, "counts": ...}.'
        )
    # Only Qiskit writes hexadecimal. Cirq's integers have qubit 0 at the other end.
    hexadecimal = "x" in str(outcomes[0]).lower()
    bits = bit_rows(as_cells(binary(numbers, width)))
    return Samples("Qiskit counts", bits, counts, "right", hexadecimal, caveat)


def _from_qiskit_result(experiments: Any) -> Samples:
    if type(experiments) is not list or len(experiments) != 1:
        raise ThermocError(
            "this Qiskit Result does not hold exactly one circuit. Save result.get_counts(i) for "
            "the one that you want, and give the qubit order right."
        )
    expect(isinstance(experiments[0], Pairs), "results", experiments[0], "a circuit's result")
    data, header = (experiments[0].find([key]) for key in ("data", "header"))
    counts = data.find(["counts"]) if isinstance(data, Pairs) else None
    expect(isinstance(counts, Pairs), "its data", data, "a mapping with counts. Measure the qubits")
    samples = from_data(counts, header.find(_WIDTHS) if isinstance(header, Pairs) else None)
    return samples._replace(form="Qiskit Result", order="right", certain=True)


def _plain(data: Any) -> Any:
    if isinstance(data, Pairs):
        return {key: _plain(value) for key, value in data}
    return [_plain(item) for item in data] if isinstance(data, list) else data


def _is_backend_result(data: Any) -> bool:
    return isinstance(data, Pairs) and all(type(data.find([k])) is list for k in ("bits", "qubits"))


def _from_backend_result(data: Pairs) -> Samples:
    """The columns are the result's bits in sorted order, as pytket itself gives them."""
    from pytket.backends.backendresult import BackendResult

    with library_errors("pytket finds no shots in this BackendResult ({}). Save it again."):
        counts = BackendResult.from_dict(_plain(data)).get_counts()
        bits = np.array(list(counts), dtype=np.uint8).reshape(len(counts), -1)
    expect(bits.size, "the BackendResult", dict(counts), "a set of measured bits")
    return Samples("pytket BackendResult", bits, list(map(int, counts.values())), certain=True)


def from_data(data: Any, width: Any = None) -> Samples:
    """Samples from JSON or printed Python data."""
    if _is_backend_result(data):
        return _from_backend_result(data)
    if isinstance(data, Pairs):
        if data.find(["backendname"]) is not None:
            return _from_qiskit_result(data.find(["results"]))
        inner = data.find([*COUNT_NAMES[:2], "samples", "memory"])
        if isinstance(inner, list):
            data, width = inner, data.find(_WIDTHS)
    wanted = "a list of bitstrings or their counts"
    expect(isinstance(data, list) and data, "the data", data, wanted)
    if isinstance(data, Pairs):
        outcomes, values = zip(*data, strict=True)
        return _from_outcomes(outcomes, numerals.counts(as_cells(values), None), width)
    if not isinstance(data[0], Pairs):
        return _from_outcomes(data, None, width)
    if len(data) > 1:
        raise ThermocError(f"it holds the counts of {len(data):,} circuits. Keep those of one.")
    return from_data(data[0], width)
