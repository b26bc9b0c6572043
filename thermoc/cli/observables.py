"""The options and the report that the `shadows` and `estimate` commands share."""

from __future__ import annotations

import math
import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from thermoc.cli.report import Report
from thermoc.tables import text_table
from thermoc_ir import PauliSum, Record, ThermocError, storage
from thermoc_ir.errors import whole_number
from thermoc_ir.pauli import parse_pauli

if TYPE_CHECKING:
    from thermoc.estimators import Calibration, Estimates
    from thermoc.exact import ExactGibbs


def add_observables(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--observables",
        action="append",
        metavar="local:K|FILE|LABELS",
        help="every Pauli on up to K qubits, a file of them, or labels such as 'Z0,X0 Z1'; "
        "may be repeated (default: local:2)",
    )
    parser.add_argument(
        "--method",
        choices=["matched", "mean", "median-of-means"],
        default="matched",
        help="average each Pauli over the shots that measured it (the default), or take the "
        "textbook mean or median of means of snapshots",
    )
    parser.add_argument("--batches", type=int, metavar="K", help="batches for median-of-means")


def _expand(text: str, qubits: tuple[int, ...], order: str | None) -> list[str | PauliSum]:
    from thermoc.estimators import local_paulis
    from thermoc.formats.observables import load_observables

    if os.path.exists(text):
        return load_observables(text, qubit_order=order)
    if local := re.fullmatch(r"\s*local:\s*([1-9][0-9]{0,8})\s*", text, re.IGNORECASE):
        return list(local_paulis(qubits, int(local[1])))
    labels = [label.strip() for label in re.split("[,;]", text) if label.strip()]
    if not labels or not re.fullmatch(r"[IXYZ0-9\s,;]*", text, re.IGNORECASE):
        raise ThermocError(
            f"--observables {text!r:.80} is not local:K with K from 1, an existing file, or "
            "Pauli labels such as 'Z0,X0 Z1'."
        )
    return [label[::-1] if order == "right" and label.isalpha() else label for label in labels]


def observables(args: Namespace, qubits: int | Iterable[int]) -> list[str | PauliSum]:
    """What `--observables` names, each once. Call it before long work: it checks the options."""
    if args.batches is not None:
        whole_number("--batches", args.batches, 1)
        if args.method != "median-of-means":
            raise ThermocError("--batches goes with --method median-of-means.")
    from thermoc.estimators.observables import label_of, register

    sites = register(qubits)
    texts = args.observables or ["local:2"]
    found = {
        label_of(item): item for text in texts for item in _expand(text, sites, args.qubit_order)
    }
    for label, item in found.items():
        paulis = [parse_pauli(item)[0]] if isinstance(item, str) else item.paulis
        if outside := {q for pauli in paulis for q, _ in pauli}.difference(sites):
            raise ThermocError(
                f"The observable {label!r:.60} acts on qubit {min(outside)}, which is not among "
                f"the {len(sites)} that are measured. Qubits are numbered from 0."
            )
    return list(found.values())


def add_export(parser: ArgumentParser) -> None:
    parser.add_argument("--export", metavar="FILE", help="also save the estimates as .csv or .json")


def check_export(args: Namespace) -> None:
    from thermoc.estimators.results import export_format

    if args.export is not None:
        export_format(args.export)
        storage.check_writable(args.export, args.overwrite)


def _comparison(estimates: Estimates, truths: list[float]) -> tuple[dict[str, Any], str]:
    rows: list[list[object]] = []
    misses, covered = [], []
    for (label, estimate), truth in zip(estimates.items(), truths, strict=True):
        rows.append([label, str(estimate), f"{truth:z.4f}", estimate.shots])
        if math.isfinite(estimate.value):
            misses.append(abs(estimate.value - truth))
            covered.append(estimate.interval[0] <= truth <= estimate.interval[1])
    data = {
        "estimates": dict(zip(estimates, truths, strict=True)),
        "max_error": max(misses, default=None),
        "coverage": sum(covered) / len(covered) if covered else None,
    }
    return data, text_table(["observable", "estimate", "exact", "shots"], rows)


def estimates_report(
    record: Record,
    observables: list[str | PauliSum],
    args: Namespace,
    exact: ExactGibbs | None = None,
    *,
    calibration: Calibration | None = None,
) -> Report:
    """The keys `estimates`, for a thermal run `energy` and `log_z`, and with `exact` that key."""
    from thermoc.estimators import estimate, log_partition
    from thermoc.estimators.quantities.thermal import record_hamiltonian

    how = {"method": args.method, "batches": args.batches, "calibration": calibration}
    estimates = estimate(record, observables, **how)
    if args.export is not None:
        estimates.save(args.export, overwrite=args.overwrite)
    data: dict[str, Any] = {"estimates": estimates}
    table = repr(estimates)
    summary: list[list[object]] = []
    if "thermal" in record.metadata:
        energy = {"energy": record_hamiltonian(record)}
        data["energy"] = estimate(record, energy, **how)[0]
        data["log_z"] = log_partition(record)
        for name, key in (("energy", "energy"), ("ln Z", "log_z")):
            bound = data[key].bias_bound
            remarks = [] if bound is None else [f"bias at most {bound:.2g}"]
            remarks += [f"exact {getattr(exact, key):.6f}"] if exact else []
            summary.append([name, str(data[key]), *remarks])
    if exact:
        compared, table = _comparison(estimates, exact.expectations(observables).tolist())
        data["exact"] = compared | {"energy": exact.energy, "log_z": exact.log_z}
        if compared["coverage"] is not None:
            summary.append(["largest error", compared["max_error"]])
            summary.append(["within 95% intervals", f"{compared['coverage']:.1%}"])
    return Report(data, f"{table}\n\n{text_table((), summary)}".rstrip())
