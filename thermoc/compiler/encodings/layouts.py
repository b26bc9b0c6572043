"""Ways to hold a term's index in qubits. Each gives PREPARE and SELECT for any list of terms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from thermoc.compiler.encodings import select
from thermoc.compiler.encodings.prepare import binary_amplitudes, multiplexed_ry, spread
from thermoc.compiler.encodings.terms import Term
from thermoc_ir.ops import Gate, Op
from thermoc_ir.rewrite import adjoint

_MAX_COLUMN_DIGITS = 6


@dataclass(frozen=True)
class IndexLayout:
    """An index of `hot` one-hot qubits and `digits` binary ones.

    - `one-hot`: a qubit per term. No AND anywhere, and the reflection reads one qubit.
    - `two-level`: one-hot rows, each with up to 2^digits terms.
    - `binary`: unary iteration over the high digits, and a walk over the `columns` low ones.
    - `multiplexed`: plain multi-controlled gates.

    A row applies the differences between its terms or, with `whole`, each term in full.
    """

    strategy: str
    hot: int
    digits: int
    columns: int = 0
    whole: bool = False

    def work(self, controlled: bool) -> int:
        if self.strategy == "multiplexed":
            return 0
        levels = 0 if self.hot else max(self.digits - self.columns - 1 + controlled, 0)
        return select.decoder_work(self.columns, self.whole) + levels

    def __str__(self) -> str:
        return {
            "one-hot": f"{self.hot} one-hot qubits",
            "two-level": f"{self.hot} one-hot rows of up to {1 << self.digits}",
            "binary": f"{self.digits} binary digits, {self.columns} of them decoded",
            "multiplexed": f"{self.digits} binary digits as controls",
        }[self.strategy]


Fits = Callable[[IndexLayout], bool]


def _two_level(count: int, alone: int, whole: bool, fits: Fits) -> Iterator[IndexLayout]:
    for k in range(1 + whole, _MAX_COLUMN_DIGITS + 1):
        if count - alone <= 1 << (k - 1) or count <= 1 << k:
            return
        full = IndexLayout("two-level", alone + math.ceil((count - alone) / (1 << k)), k, k, whole)
        yield full
        # A term with a row of its own is cheapest, so also take as many rows as there is room for.
        if not fits(IndexLayout("one-hot", count, 0)):
            ragged = (replace(full, hot=rows) for rows in range(count - 1, full.hot, -1))
            yield from itertools.islice(filter(fits, ragged), 1)


def _binary(digits: int, whole: bool, fits: Fits) -> list[IndexLayout]:
    # Decoding k digits costs 8 * 2^k gates and saves about 7 * count / 2^k.
    most = min(digits - whole, digits // 2 + 1)
    found = [IndexLayout("binary", 0, digits, k, whole) for k in range(2 * whole, most + 1)]
    return list(filter(fits, found))[-3:] or found[:1]


def layouts(count: int, turned: int, fits: Fits) -> Iterator[IndexLayout]:
    """The layouts for `count` terms that are worth costing, whether or not they fit.

    The last `turned` terms are not Pauli strings, so no difference can be taken from them.
    """
    digits = (count - 1).bit_length()
    yield (one_hot := IndexLayout("one-hot", count, 0))
    yield from _two_level(count, turned, False, fits)
    if not fits(one_hot):
        yield from _two_level(count, 0, True, fits)
        yield from _binary(digits, True, fits)
    if not turned:
        yield from _binary(digits, False, fits)
        yield IndexLayout("multiplexed", 0, digits)


class Index:
    """A layout on real qubits, holding these terms."""

    def __init__(
        self, layout: IndexLayout, terms: Sequence[Term], qubits: Sequence[int], work: Sequence[int]
    ) -> None:
        self.layout, self.work = layout, work
        self.hot, self.digits = qubits[: layout.hot], qubits[layout.hot :]
        self.flags = (*self.hot[:1], *self.digits)
        self.rows: list[Sequence[Term]] = []
        start = 0
        for rows_after in range(max(layout.hot, 1) - 1, -1, -1):
            stop = min(start + (1 << layout.digits), len(terms) - rows_after)
            self.rows.append(terms[start:stop])
            start = stop

    def prepare(self) -> list[Gate]:
        """With one-hot rows, this expects the first of them excited."""
        weights = [[term.weight for term in row] for row in self.rows]
        rows = spread(self.hot, [math.fsum(row) for row in weights])
        return rows + binary_amplitudes(self.digits, self.hot, weights)

    def rotate(self, target: int, angle: Callable[[Term], float], fresh: bool) -> list[Gate]:
        """An ry whose angle depends on the term."""
        angles = [[angle(term) for term in row] for row in self.rows]
        return multiplexed_ry(target, self.digits, self.hot, angles, fresh)

    def select(self, control: int | None) -> list[Op]:
        """One-hot rows take no `control`: they do nothing when none of them is excited."""
        if self.layout.strategy == "multiplexed":
            return select.multiplexed(control, self.rows[0], self.digits)
        columns = self.layout.columns
        used = select.decoder_work(columns, self.layout.whole)
        apply_row = select.Rows(self.digits[:columns], self.work[:used], self.layout.whole)
        if self.hot:
            ops = [op for pair in zip(self.hot, self.rows, strict=True) for op in apply_row(*pair)]
        else:
            terms, size = self.rows[0], 1 << columns
            rows = [terms[i : i + size] for i in range(0, len(terms), size)]
            high, work = self.digits[columns:], self.work[used:]
            ops = select.unary_iteration(control, rows, high, work, apply_row)
        return [*apply_row.setup, *ops, *adjoint(apply_row.setup)]
