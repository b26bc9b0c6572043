"""`thermoc compare`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from thermoc import models
from thermoc.cli import compiling, options, thermal
from thermoc.cli.report import Report
from thermoc.comparison import DEFAULT_TARGETS, Comparison, compare, compare_sweep, output_suffix
from thermoc.compiler.options import TOOLCHAINS
from thermoc.execution.pool import scheduler_executor
from thermoc_backends.targets import get_target
from thermoc_ir import Program, ThermocError
from thermoc_ir.storage import check_writable


def configure(parser: ArgumentParser) -> None:
    compiling.add_costing(parser)
    add = parser.add_argument
    add(
        "--targets", default=",".join(DEFAULT_TARGETS), help="names or files (default: %(default)s)"
    )
    add("--toolchains", default=",".join(TOOLCHAINS[1:3]), help="default: %(default)s")
    add("--sweep", metavar="KEY=A,B,...", help="repeat for values of beta, or of a model's key")
    options.add_scheduler(parser)
    add("--breakdown", action="store_true", help="also show the two-qubit gates by operation")
    add(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="save the table (.csv, .json) or a plot (.png, .svg, .pdf); may be repeated",
    )


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _swept(args: Namespace) -> tuple[str, dict[float, Program]]:
    key, _, listed = (part.strip() for part in args.sweep.partition("="))
    try:
        values = {int(x) if x.isdigit() else float(x): x for x in _items(listed)}
    except ValueError:
        values = {}
    if not values:
        raise ThermocError("Write --sweep like beta=0.5,1,2 or n=4,6,8.")
    if key == "beta":
        h = options.hamiltonian(args)
        return key, {beta: thermal.program(args, h, beta, args.part) for beta in values}
    name, _, given = args.hamiltonian.partition(":")
    if name.lower() not in models.MODELS:
        raise ThermocError(f"Only a model has {key!r:.40} to sweep. For a file, sweep beta.")
    kept = [item for item in _items(given) if item.partition("=")[0].strip().lower() != key.lower()]
    specs = {value: f"{name}:{','.join([*kept, f'{key}={x}'])}" for value, x in values.items()}
    return key, {
        v: thermal.program(args, models.parse(s), args.beta, args.part) for v, s in specs.items()
    }


def _best_per_target(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Each target's row with the fewest two-qubit gates; in a sweep, at the last value."""
    rows = [row for row in comparison.rows if row.get("sweep") == comparison.rows[-1].get("sweep")]
    return {
        name: min(
            (row for row in rows if row["target"] == name),
            key=lambda row: row.get("two_qubit_gates", float("inf")),
        )
        for name in dict.fromkeys(row["target"] for row in rows)
    }


def execute(args: Namespace) -> Report:
    for path in args.out:
        output_suffix(path)
        check_writable(path, args.overwrite)
    targets = [get_target(name) for name in _items(args.targets)]
    settings: dict[str, Any] = {"toolchains": _items(args.toolchains), "progress": True}
    settings |= compiling.compiler_options(args)
    with scheduler_executor(args.scheduler) as executor:
        settings["executor"] = executor
        if args.sweep:
            name, programs = _swept(args)
            comparison = compare_sweep(programs, targets, name=name, **settings)
        else:
            program = thermal.program(args, options.hamiltonian(args), args.beta, args.part)
            comparison = compare(program, targets, **settings)
    if all("refused" in row for row in comparison.rows):
        raise ThermocError(comparison.rows[0]["refused"])
    for path in args.out:
        comparison.save(path, overwrite=args.overwrite)
    text = f"{comparison}\n\n{comparison.breakdown()}" if args.breakdown else str(comparison)
    return Report({"targets": _best_per_target(comparison), "rows": comparison.rows}, text)
