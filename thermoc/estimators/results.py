"""The one statistics type, and a table of them."""

from __future__ import annotations

import contextlib
import functools
import html
import json
import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from thermoc.estimators.influences import Floats as Floats
from thermoc.estimators.influences import Influences, Source, chain, new_source, spread
from thermoc.estimators.observables import Observable, label_of
from thermoc.tables import csv_table, html_table, text_table
from thermoc_ir import ThermocError, storage
from thermoc_ir.errors import real_number, warn
from thermoc_ir.keywords import checks_method_keywords

Z95 = 1.959963984540054
_NOTEBOOK_ROWS = 500
_ROUGH = "It comes from a value within three errors of 0, so its error is rough. Take more shots."


class Tabulated:
    """Shows itself as the table that `_table` gives, in terminals and in notebooks."""

    def _table(self) -> tuple[list[str], list[list[object]]]:
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return "\n".join([text_table(*self._table()), *self._remarks()])

    def _repr_html_(self) -> str:
        return html_table(*self._table()) + _paragraphs(self._remarks())


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts)


def omissions(leaves_out: Sequence[str]) -> list[str]:
    """The sentence that says what errors leave out, if they leave out anything."""
    return [f"Not in the error: {'; '.join(leaves_out)}."] if leaves_out else []


def left_out(estimates: Iterable[Estimate]) -> tuple[str, ...]:
    """All that the errors of these estimates leave out, each thing once."""
    return tuple(dict.fromkeys(text for estimate in estimates for text in estimate.leaves_out))


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


@checks_method_keywords
@dataclass(frozen=True, repr=False)
class Estimate:
    """A value, its standard error, and the number of shots behind it.

    The error is statistical. `bias_bound` bounds what the thermal filter, and terms that no shot
    measured, may add. `leaves_out` names what may shift the value by an unknown amount, such as
    gate noise. If the shots say nothing about the quantity, value and error are NaN. `note` says
    why, or gives a caveat.

    Estimates take `+`, `-`, `*`, `/`, `**`, `log()` and `exp()`. Those that come from one record
    or one calibration combine with their covariances.
    """

    value: float
    error: float
    shots: int
    _: KW_ONLY
    bias_bound: float | None = None
    note: str = ""
    leaves_out: tuple[str, ...] = ()
    # These can be as long as the record, so a table of estimates gives a way to find them instead.
    influences: InitVar[Influences | Callable[[], Estimate] | None] = None

    def __post_init__(self, influences: Influences | Callable[[], Estimate] | None) -> None:
        vars(self)["influences"] = influences

    @functools.cached_property
    def _own_source(self) -> Source:
        return new_source()

    def _known(self) -> Influences:
        given: Influences | Callable[[], Estimate] | None = vars(self)["influences"]
        return given()._known() if callable(given) else given or {}

    def _complete(self) -> Influences:
        """The influences, with one more for the part of the error that they do not explain."""
        known = self._known()
        rest = self.error**2 - spread(known) ** 2
        if not rest > 1e-12 * self.error**2:
            return known
        return {**known, self._own_source: np.array([math.sqrt(rest)])}

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds no record. It loses its covariances, so later errors add in full."""
        unknown = {new_source("pickled"): np.array([self.error])}
        return functools.partial(Estimate, **asdict(self), influences=unknown), ()

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        return self.value - Z95 * self.error, self.value + Z95 * self.error

    def to_dict(self) -> dict[str, Any]:
        """JSON data, with None for NaN. The fields after `shots` appear only where they are set."""
        data: dict[str, Any] = {
            "value": _finite(self.value),
            "error": _finite(self.error),
            "shots": int(self.shots),
        }
        if self.bias_bound is not None:
            data["bias_bound"] = _finite(self.bias_bound)
        if self.note:
            data["note"] = self.note
        if self.leaves_out:
            data["leaves_out"] = list(self.leaves_out)
        return data

    def __add__(self, other: Estimate | float) -> Estimate:
        term = _operand(other)
        return combined(self.value + term.value, [(1, self), (1, term)])

    __radd__ = __add__

    def __neg__(self) -> Estimate:
        return combined(-self.value, [(-1, self)])

    def __sub__(self, other: Estimate | float) -> Estimate:
        return self + -_operand(other)

    def __rsub__(self, other: float) -> Estimate:
        return -self + other

    def __mul__(self, other: Estimate | float) -> Estimate:
        factor = _operand(other)
        terms = [(factor.value, self), (self.value, factor)]
        # The second-order term keeps the error above 0 where both factors are near 0.
        product = combined(self.value * factor.value, terms, 2 * (self.error * factor.error) ** 2)
        if not (self.bias_bound and factor.bias_bound):
            return product
        bound = (product.bias_bound or 0.0) + self.bias_bound * factor.bias_bound
        return replace(product, bias_bound=bound)

    __rmul__ = __mul__

    def __truediv__(self, other: Estimate | float) -> Estimate:
        return self * (other**-1 if isinstance(other, Estimate) else 1 / _operand(other).value)

    def __rtruediv__(self, other: float) -> Estimate:
        return self**-1 * other

    def __pow__(self, power: float) -> Estimate:
        power = real_number("The power of an estimate", power)
        if power >= 0 and power.is_integer():
            half = self ** (power // 2) if power > 1 else _operand(1)
            return half * half * self if power % 2 else half * half
        if self.value < 0 and power.is_integer():
            return (-self) ** power * (-1 if power % 2 else 1)
        return self._of_positive(
            f"power {power:g}", lambda x: x**power, lambda x: power * x ** (power - 1)
        )

    def log(self) -> Estimate:
        """The natural logarithm. It is biased by about half its squared error."""
        return self._of_positive("logarithm", math.log, lambda x: 1 / x)

    def exp(self) -> Estimate:
        """The exponential."""
        value = float(np.exp(self.value))
        bound = self.bias_bound and value * float(np.expm1(self.bias_bound))
        return replace(combined(value, [(value, self)]), bias_bound=bound)

    def _of_positive(
        self, name: str, function: Callable[[float], float], slope: Callable[[float], float]
    ) -> Estimate:
        """A monotonic function that needs a positive argument."""
        x, bound = self.value, self.bias_bound
        if x <= 0:
            return missing(f"The value came out as {self}, which has no {name}. Take more shots.")
        if bound is not None and not math.isnan(x):
            ends = (x - bound, x + bound)
            bound = max(abs(function(end) - function(x)) for end in ends) if bound < x else math.inf
        result = combined(function(x), [(slope(x), self)])
        return replace(result, bias_bound=bound, note=_ROUGH if 3 * self.error > x else result.note)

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
        remarks = " ".join([self.note, *omissions(self.leaves_out)]).strip()
        return f"<Estimate {self} from {self.shots:,} shots{bias}{remarks and '. '}{remarks}>"

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


def missing(reason: str) -> Estimate:
    return Estimate(math.nan, math.nan, 0, note=reason)


def _operand(value: Estimate | float) -> Estimate:
    if isinstance(value, Estimate):
        return value
    if not isinstance(value, numbers.Real):
        raise TypeError(f"An estimate combines with estimates and real numbers, not {value!r:.60}.")
    return Estimate(float(value), 0.0, 0)


def joined(notes: Iterable[str]) -> str:
    """Several notes as one, without repeats."""
    text = ""
    for note in notes:
        if note not in text:
            text = f"{text} {note}".lstrip()
    return text


def combined(value: float, terms: Sequence[tuple[float, Estimate]], extra: float = 0.0) -> Estimate:
    """A function of estimates, from its value and its slope in each. `extra` is more variance."""
    parts = [part for _, part in terms]
    if math.isnan(value):
        return missing(joined(part.note for part in parts if math.isnan(part.value)))
    influences = chain((slope, part._complete()) for slope, part in terms)
    bounds = [
        abs(slope) * p.bias_bound if slope else 0.0
        for slope, p in terms
        if p.bias_bound is not None
    ]
    return Estimate(
        float(value),
        math.sqrt(spread(influences) ** 2 + extra),
        max(part.shots for part in parts),
        bias_bound=sum(bounds) if bounds else None,
        note=joined(part.note for part in parts),
        leaves_out=left_out(parts),
        influences=influences,
    )


def announced(estimate: Estimate) -> Estimate:
    """Raise the estimate's note as a warning at the user's call, so that it is not overlooked."""
    if estimate.note:
        warn(estimate.note)
    return estimate


@checks_method_keywords
class Estimates(Tabulated, Mapping[str, Estimate]):
    """A mapping from labels to estimates.

    You can also look one up by its position, or by its observable in any spelling.
    """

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
        """The values, in order."""
        return np.array([estimate.value for estimate in self._ordered])

    @property
    def errors_array(self) -> Floats:
        """The standard errors, in order."""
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
        """Each estimate's JSON data, by its label."""
        return {label: estimate.to_dict() for label, estimate in self._items.items()}

    def to_json(self) -> str:
        """Every estimate by its label, as JSON text."""
        return json.dumps(self.to_dict(), indent=1)

    def to_csv(self) -> str:
        """CSV text, with a row for each estimate."""
        columns = ["value", "error", "shots", "bias_bound", "note"]
        rows = [[label, *map(data.get, columns)] for label, data in self.to_dict().items()]
        if left_out(self._ordered):
            columns.append("leaves_out")
            for row, estimate in zip(rows, self._ordered, strict=True):
                row.append("; ".join(estimate.leaves_out))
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

    def _remarks(self) -> list[str]:
        return omissions(left_out(self._ordered))

    def _repr_html_(self) -> str:
        headers, rows = self._table()
        more = [f"... and {len(rows) - _NOTEBOOK_ROWS:,} more"] * (len(rows) > _NOTEBOOK_ROWS)
        remarks = _paragraphs(more + self.notes + self._remarks())
        return html_table(headers, rows[:_NOTEBOOK_ROWS]) + remarks


def all_announced(estimates: Estimates) -> Estimates:
    for note in estimates.notes:
        warn(note)
    return estimates


def export_format(path: storage.PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise ThermocError(f"Estimates are saved as CSV or JSON. End {path} with .csv or .json.")
    return suffix
