"""`thermoc shadows`: Gibbs-state expectation values from thermal shadows."""

from __future__ import annotations

import contextlib
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from thermoc.cli import options, thermal
from thermoc.cli.noise import add_noise, noise
from thermoc.cli.observables import (
    add_export,
    add_observables,
    check_export,
    estimates_report,
    observables,
)
from thermoc.cli.report import Report
from thermoc.tables import text_table


def configure(parser: ArgumentParser) -> None:
    options.add_hamiltonian(parser)
    options.add_beta(parser)
    parser.add_argument("--shots", type=int, required=True, help="how many accepted shots to take")
    add_observables(parser)
    parser.add_argument("--exact", action="store_true", help="compare with diagonalisation")
    parser.add_argument(
        "--out", metavar="RUN", help="save the shots there; the same command resumes if interrupted"
    )
    add_export(parser)
    options.add_overwrite(parser)
    options.add_sampling(parser)
    add_noise(parser)
    thermal.add_program(parser)

    tuning = parser.add_argument_group("tuning")
    tuning.add_argument(
        "--states",
        type=int,
        help="about how many initial states to pool; 1 is the single-state mode "
        "(default: chosen from the shots)",
    )
    tuning.add_argument(
        "--shots-per-setting",
        type=int,
        default=1,
        metavar="K",
        help="reuse each measurement setting for about K shots (default: 1)",
    )
    tuning.add_argument(
        "--whole", action="store_true", help="on qsim, simulate every circuit from end to end"
    )
    tuning.add_argument("--budget", type=float, help="the credits that nexus:DEVICE may spend")


@contextlib.contextmanager
def _resume_hint(args: Namespace) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if args.out is not None:
            print("Finished batches are saved. The same command resumes.", file=sys.stderr)
        raise


def execute(args: Namespace) -> Report:
    from thermoc.exact import exact_gibbs
    from thermoc.execution.pool import scheduler_executor
    from thermoc.execution.runner import check_width, run

    # Whatever can be refused is refused before the run, so that no shots are lost to a typo.
    check_export(args)
    h = options.hamiltonian(args)
    check_width(args.backend, h.num_qubits * (2 if args.amplify else 1))
    wanted, errors = observables(args, h.num_qubits), noise(args)
    program = thermal.program(args, h, args.beta)
    exact = exact_gibbs(h, args.beta) if args.exact else None
    names = (
        "shots",
        "seed",
        "workers",
        "states",
        "shots_per_setting",
        "whole",
        "out",
        "overwrite",
        "budget",
    )
    with scheduler_executor(args.scheduler) as executor, _resume_hint(args):
        record = run(
            program,
            args.backend,
            executor=executor,
            noise=errors,
            progress=True,
            **{name: getattr(args, name) for name in names},
        )

    report = estimates_report(record, wanted, args, exact)
    described, initial = record.metadata["thermal"], record.settings.get("initial")
    data = {
        "backend": args.backend,
        "seed": record.provenance.get("seed"),
        "qubits": h.num_qubits,
        "accepted": record.shots,
        "attempts": record.total_attempts,
        "states": None if initial is None else len(record.attempts),
        "degree": described["degree"],
        "filter_error": described["error"],
        "lower_bound": described["lower_bound"],
        "bound_method": described["bound_method"],
    }
    rows = [
        ("backend", f"{args.backend}, seed {data['seed']}"),
        ("shots", f"{record.shots:,} accepted of {record.total_attempts:,} attempts"),
        ("filter", f"degree {data['degree']}, trace distance at most {data['filter_error']:.2g}"),
        ("ground energy", f"at least {data['lower_bound']:.6g} ({data['bound_method']})"),
    ]
    if initial is not None:
        rows.append(("initial states", f"{data['states']:,} ({initial.ensemble})"))
    if errors:
        rows.append(("noise", args.noise))
    return Report(data | report.data, f"{report.text}\n\n{text_table((), rows)}")
