"""`thermoc estimate`: analyse saved runs or tables of shots."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace

from thermoc.cli import options
from thermoc.cli.observables import (
    add_export,
    add_observables,
    check_export,
    estimates_report,
    observables,
)
from thermoc.cli.report import Report
from thermoc.tables import text_table
from thermoc_ir import Record, ThermocError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="RUN|FILE",
        help="saved runs or tables of shots; several of one experiment are pooled",
    )
    add_observables(parser)
    parser.add_argument(
        "--purity",
        metavar="QUBITS",
        help="also the purity and Renyi-2 entropy of these qubits, such as 0,1, or of all",
    )
    parser.add_argument(
        "--calibration", metavar="RUN|FILE", help="remove the noise that this calibration run shows"
    )
    parser.add_argument(
        "--qubit-order",
        choices=["left", "right"],
        help="where qubit 0 is in a table's bitstrings and in dense labels (default: left)",
    )
    parser.add_argument(
        "--ensemble",
        choices=["pauli", "fixed"],
        help="whether a table's bases were drawn at random or chosen (default: judged from them)",
    )
    add_export(parser)
    options.add_overwrite(parser)


def _purity_qubits(text: str) -> list[int] | None:
    if text.strip().lower() == "all":
        return None
    if not re.fullmatch(r"(?:[\s,]*[0-9]{1,9}\b)+[\s,]*", text):
        raise ThermocError(f"--purity takes qubit numbers such as 0,1, or all, not {text!r:.40}.")
    return [int(number) for number in re.findall("[0-9]+", text)]


def execute(args: Namespace) -> Report:
    from thermoc.estimators import calibrate, purity
    from thermoc.estimators.quantities.pairs import entropy_from
    from thermoc.estimators.results import announced
    from thermoc.estimators.shots.shadow import Shadow
    from thermoc.formats.shots import load_shots

    check_export(args)
    records = [
        load_shots(path, qubit_order=args.qubit_order, ensemble=args.ensemble)
        for path in args.files
    ]
    record = records[0] if len(records) == 1 else Record.merge(records)
    layer = Shadow(record).layer
    wanted = observables(args, layer.qubits)
    calibration = None
    if args.calibration is not None:
        calibration = calibrate(load_shots(args.calibration, qubit_order=args.qubit_order))

    trace = entropy = None
    rows: list[list[object]] = []
    if args.purity is not None:
        trace = purity(record, _purity_qubits(args.purity), calibration=calibration)
        entropy = entropy_from(trace)
        if entropy.note != trace.note:
            announced(entropy)
        rows = [[f"purity of {args.purity}", str(trace)], ["Renyi-2 entropy", str(entropy)]]
    report = estimates_report(record, wanted, args, calibration=calibration)
    data = {
        "qubits": len(layer.qubits),
        "ensemble": layer.ensemble,
        "accepted": record.shots,
        "attempts": record.total_attempts,
        "purity": trace,
        "renyi2_entropy": entropy,
    }
    heading = f"{record.shots:,} shots of {len(layer.qubits)} qubits, ensemble {layer.ensemble}"
    if order := records[0].provenance.get("qubit_order"):
        heading += f", with qubit 0 on the {'right' if order == 'right' else 'left'}"
    text = "\n\n".join([heading, report.text, text_table((), rows)]).rstrip()
    return Report(data | report.data, text)
