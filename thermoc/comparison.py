"""Compiled costs side by side: across targets, toolchains, and a sweep over size or beta."""

from __future__ import annotations

import functools
import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from thermoc.compiler.driver import compile
from thermoc.compiler.options import TOOLCHAINS, Options
from thermoc.progress import progress_bar
from thermoc.tables import csv_table, html_table, text_table
from thermoc_backends.targets import get_target
from thermoc_ir.errors import ThermocError
from thermoc_ir.program import Program
from thermoc_ir.storage import PathLike, atomic_write
from thermoc_ir.verifier import verify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_TARGETS = ("H2-1", "Helios-1", "cx-all", "cz-grid")
SUFFIXES = (".csv", ".json", ".png", ".svg", ".pdf")

_COLUMNS = {
    "target": "target",
    "toolchain": "toolchain",
    "qubits": "qubits",
    "two_qubit_gates": "2q gates",
    "two_qubit_depth": "2q depth",
    "depth": "depth",
    "acceptance": "acceptance",
    "gates_per_accepted_shot": "2q per shot",
    "fidelity": "fidelity",
    "compile_seconds": "seconds",
}
_PLOTTED = {
    "two_qubit_gates": "two-qubit gates",
    "two_qubit_depth": "two-qubit depth",
    "gates_per_accepted_shot": "two-qubit gates per accepted shot",
}

Row = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Comparison:
    """One row per compilation, with the keys of `Compiled.to_dict()`.

    A target that cannot run the program has `refused`, the reason, in place of the figures.
    In a sweep, each row also has the swept value, under the key `sweep`.
    """

    rows: tuple[Row, ...]
    swept: str | None = None

    def _keys(self) -> list[str]:
        return ["sweep"] * (self.swept is not None) + list(_COLUMNS)

    def _table(self, render: Callable[..., str]) -> str:
        keys = self._keys()
        headers = [_COLUMNS.get(key, self.swept) for key in keys]
        return render(headers, [[row.get(key) for key in keys] for row in self.rows])

    def _label(self, row: Row) -> str:
        prefix = "" if self.swept is None else f"{self.swept}={row['sweep']} "
        return f"{prefix}{row['target']} ({row['toolchain']})"

    def _refusals(self) -> list[tuple[str, str]]:
        return [(self._label(row), row["refused"]) for row in self.rows if "refused" in row]

    def breakdown(self) -> str:
        """A table of the two-qubit gates that each operation contributes."""
        rows = [row for row in self.rows if "refused" not in row]
        names = list(dict.fromkeys(name for row in rows for name in row["breakdown"]))
        cells = [[self._label(row), *map(row["breakdown"].get, names)] for row in rows]
        return text_table(["two-qubit gates in", *names], cells)

    def __str__(self) -> str:
        notes = [f"\n{label}: {reason}" for label, reason in self._refusals()]
        return self._table(text_table) + "\n" * bool(notes) + "".join(notes)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        refusals = self._refusals()
        return self._table(html_table) + (html_table([], refusals) if refusals else "")

    def to_csv(self) -> str:
        keys = [*self._keys(), "degree", "alpha", "shift", "refused"]
        headers = [self.swept if key == "sweep" and self.swept else key for key in keys]
        return csv_table(headers, [[row.get(key) for key in keys] for row in self.rows])

    def to_json(self) -> str:
        return json.dumps({"swept": self.swept, "rows": self.rows}, indent=1)

    def plot(self) -> Figure:
        """Bars per target and toolchain or, for a sweep, a line for each."""
        from matplotlib.figure import Figure

        series: dict[str, list[Row]] = {}
        for row in self.rows:
            if "refused" not in row:
                name = f"{row['target']} ({row['toolchain']})".replace("$", r"\$")
                series.setdefault(name, []).append(row)
        figure = Figure(figsize=(13, 4), layout="constrained")
        panels = figure.subplots(1, len(_PLOTTED), sharey=self.swept is None)
        for axes, (key, title) in zip(panels, _PLOTTED.items(), strict=True):
            axes.set_title(title)
            for (name, rows), marker in zip(series.items(), itertools.cycle("os^vDx+*")):
                values = [row[key] or float("nan") for row in rows]
                if self.swept is None:
                    axes.barh(name, values[0])
                else:
                    # Targets often tie, and hollow markers keep each of them visible.
                    style = marker + ("-" if rows[0]["toolchain"] == TOOLCHAINS[0] else "--")
                    swept = [row["sweep"] for row in rows]
                    axes.plot(swept, values, style, label=name, fillstyle="none", markersize=8)
                    axes.set(xlabel=self.swept, yscale="log")
        if self.swept is None:
            panels[0].invert_yaxis()
        elif series:
            figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        return figure

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the table or the plot, by the suffix: .csv, .json, .png, .svg or .pdf."""
        suffix = output_suffix(path)
        with atomic_write(path, overwrite) as file:
            if suffix in (".csv", ".json"):
                file.write((self.to_csv() if suffix == ".csv" else self.to_json()).encode())
            else:
                self.plot().savefig(file, format=suffix[1:], dpi=130)


def output_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise ThermocError(f"Cannot tell how to save {path}. End it in {', '.join(SUFFIXES)}.")
    return suffix


def _row(job: tuple[Program, Options], settings: Mapping[str, Any]) -> Row:
    program, options = job
    try:
        return compile(program, options.target, toolchain=options.toolchain, **settings).to_dict()
    except ThermocError as error:
        return {
            "target": options.target.name,
            "toolchain": options.toolchain,
            "refused": str(error),
        }


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def compare_sweep(
    programs: Mapping[float, Program],
    targets: Iterable[Any] = DEFAULT_TARGETS,
    *,
    name: str = "value",
    toolchains: Sequence[str] = TOOLCHAINS[1:3],
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """`compare` for each of several programs, keyed by the value of what `name` names."""
    # A target that cannot branch is refused in its own row; a misspelt option is refused here.
    checked = {k: v for k, v in options.items() if (k, v) != ("uncompute", "measured")}
    choices = [
        Options(get_target(target), toolchain=toolchain, **checked)
        for target in _listed(targets)
        for toolchain in _listed(toolchains)
    ]
    if not choices or not programs:
        raise ThermocError("There is nothing to compare. Give a program, a target and a toolchain.")
    for program in programs.values():
        verify(program)
    jobs = [(program, choice) for program in programs.values() for choice in choices]
    values = [np.asarray(value).item() for value in programs for _ in choices]
    work = functools.partial(_row, settings=options)
    rows = []
    with progress_bar(progress, len(jobs), "circuits") as advance:
        results = map(work, jobs) if executor is None else executor.map(work, jobs)
        for value, row in zip(values, results, strict=True):
            rows.append({"sweep": value, **row})
            advance()
    return Comparison(tuple(rows), name)


def compare(
    program: Program,
    targets: Iterable[Any] = DEFAULT_TARGETS,
    *,
    toolchains: Sequence[str] = TOOLCHAINS[1:3],
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Compile for each target with each toolchain. `options` go to `compile`."""
    sweep = compare_sweep(
        {0: program},
        targets,
        toolchains=toolchains,
        executor=executor,
        progress=progress,
        **options,
    )
    return Comparison(tuple({k: v for k, v in row.items() if k != "sweep"} for row in sweep.rows))
