"""The one statistics type, and a table of them."""

from __future__ import annotations

import contextlib
import html
import json
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc.estimators.observables import Observable, label_of
from thermoc.tables import csv_table, html_table, text_table
from thermoc_ir import ThermocError, storage

Floats = NDArray[np.float64]

Z95 = 1.959963984540054
_NOTEBOOK_ROWS = 500


class Tabulated:
    """Shows itself as the table that `_table` gives, in terminals and in notebooks."""

    def _table(self) -> tuple[list[str], list[list[object]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table())


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value, its standard error, and the number of shots behind it.

    The error is statistical. `bias_bound` bounds what the thermal filter, and terms that no shot
    measured, may add. If the shots say nothing about the quantity, value and error are NaN.
    `note` says why, or gives a caveat.
    """

    value: float
    error: float
    shots: int
    _: KW_ONLY
    bias_bound: float | None = None
    note: str = ""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        return self.value - Z95 * self.error, self.value + Z95 * self.error

    def to_dict(self) -> dict[str, Any]:
        """JSON data, with None for NaN. `bias_bound` and `note` appear only where they are set."""
        data: dict[str, Any] = {
            "value": _finite(self.value),
            "error": _finite(self.error),
            "shots": int(self.shots),
        }
        if self.bias_bound is not None:
            data["bias_bound"] = _finite(self.bias_bound)
        return data | ({"note": self.note} if self.note else {})

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        """The value, to the place of the error's second digit."""
        if math.isnan(self.value):
            return "no estimate"
        if not 0 < self.error < math.inf:
            return f"{self.value:.10g}" + (f" ± {self.error}" if self.error else "")
        places = 1 - int(f"{self.error:.1e}".partition("e")[2])
        if 0 <= places <= 8:
            return f"{self.value:z.{places}f} ± {self.error:.{places}f}"
        power = math.floor(math.log10(max(abs(self.value), self.error)))
        digits = min(places + power, 15)
        value, error = self.value / 10.0**power, self.error / 10.0**power
        return f"({value:z.{digits}f} ± {error:.{digits}f})e{power}"

    def __format__(self, spec: str) -> str:
        """A numeric format such as `.3f` applies to both numbers; any other to the text."""
        if spec.endswith(tuple("efg%")):
            return f"{self.value:{spec}} ± {self.error:{spec}}"
        return format(str(self), spec)

    def __repr__(self) -> str:
        bias = "" if self.bias_bound is None else f", bias at most {self.bias_bound:.2g}"
        note = f". {self.note}" if self.note else ""
        return f"<Estimate {self} from {self.shots:,} shots{bias}{note}>"

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


def missing(reason: str) -> Estimate:
    return Estimate(math.nan, math.nan, 0, note=reason)


def announced(estimate: Estimate) -> Estimate:
    """Raise the estimate's note as a warning at the user's call, so that it is not overlooked."""
    if estimate.note:
        warnings.warn(estimate.note, stacklevel=3)
    return estimate


class Estimates(Tabulated, Mapping[str, Estimate]):
    """Estimates by label. A position, or the observable in any spelling, also finds one."""

    def __init__(self, items: Iterable[tuple[str, Estimate]]) -> None:
        self._items: dict[str, Estimate] = {}
        seen: Counter[str] = Counter()
        for label, estimate in items:
            name = label
            while name in self._items:
                seen[label] += 1
                name = f"{label} #{seen[label] + 1}"
            self._items[name] = estimate
        self._ordered = tuple(self._items.values())

    def __getitem__(self, key: Observable | int) -> Estimate:
        if isinstance(key, int | np.integer):
            return self._ordered[key]
        if isinstance(key, str) and key in self._items:
            return self._items[key]
        with contextlib.suppress(ThermocError, KeyError):
            return self._items[label_of(key)]
        raise KeyError(key)

    def __contains__(self, key: Any) -> bool:
        return not isinstance(key, int | np.integer) and super().__contains__(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    @property
    def values_array(self) -> Floats:
        return np.array([estimate.value for estimate in self._ordered])

    @property
    def errors_array(self) -> Floats:
        return np.array([estimate.error for estimate in self._ordered])

    @property
    def notes(self) -> list[str]:
        """Each distinct note, with the labels that it concerns."""
        labels: dict[str, list[str]] = {}
        for label, estimate in self._items.items():
            if estimate.note:
                labels.setdefault(estimate.note, []).append(label)
        notes = []
        for note, names in labels.items():
            more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
            everywhere = len(names) == len(self) > 1
            notes.append(note if everywhere else f"{', '.join(names[:3])}{more}: {note}")
        return notes

    def to_dict(self) -> dict[str, dict[str, Any]]:
        return {label: estimate.to_dict() for label, estimate in self._items.items()}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1)

    def to_csv(self) -> str:
        columns = ("value", "error", "shots", "bias_bound", "note")
        rows = ([label, *map(data.get, columns)] for label, data in self.to_dict().items())
        return csv_table(("observable", *columns), rows)

    def save(self, path: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write a `.csv` or a `.json` file."""
        text = self.to_csv() if export_format(path) == ".csv" else self.to_json() + "\n"
        with storage.atomic_write(path, overwrite) as file:
            file.write(text.encode())

    def _table(self) -> tuple[list[str], list[list[object]]]:
        width = 4 if any(e.bias_bound is not None for e in self._ordered) else 3
        rows: list[list[object]] = [
            [label, str(e), int(e.shots), e.bias_bound] for label, e in self._items.items()
        ]
        return ["observable", "estimate", "shots", "bias bound"][:width], [r[:width] for r in rows]

    def _repr_html_(self) -> str:
        headers, rows = self._table()
        more = [f"... and {len(rows) - _NOTEBOOK_ROWS:,} more"] * (len(rows) > _NOTEBOOK_ROWS)
        remarks = "".join(f"<p>{html.escape(text)}</p>" for text in more + self.notes)
        return html_table(headers, rows[:_NOTEBOOK_ROWS]) + remarks


def all_announced(estimates: Estimates) -> Estimates:
    for note in estimates.notes:
        warnings.warn(note, stacklevel=3)
    return estimates


def export_format(path: storage.PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise ThermocError(f"Estimates are saved as CSV or JSON. End {path} with .csv or .json.")
    return suffix
