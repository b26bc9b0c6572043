"""`thermoc gibbs`: train a circuit to prepare a Gibbs state."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace

from thermoc.algorithms.gibbs import train_gibbs
from thermoc.algorithms.gibbs.ansatz import KINDS
from thermoc.algorithms.gibbs.result import GibbsResult
from thermoc.cli.options import add_beta, add_hamiltonian, hamiltonian
from thermoc.cli.report import Report
from thermoc.cli.training import add_training, save_history, training_options
from thermoc_ir import Program


def configure(parser: ArgumentParser) -> None:
    add_hamiltonian(parser)
    add_beta(parser)
    parser.add_argument(
        "--ancillas",
        type=int,
        help="the rank is at most 2^ANCILLAS (default: 1; with --order exact, one per qubit)",
    )
    parser.add_argument(
        "--order",
        default="2",
        metavar="K|exact",
        help="truncate the entropy at order K, or measure it directly (default: 2)",
    )
    parser.add_argument(
        "--ansatz",
        metavar="KIND|FILE",
        help=f"{', '.join(KINDS)}, or a saved program with parameters (default: coupled; with "
        "--order exact, distribution)",
    )
    parser.add_argument("--layers", type=int, help="the ansatz's layers")
    parser.add_argument("--restarts", type=int, help="random starts (default: 8; with shots, 1)")
    parser.add_argument(
        "--shots", type=int, help="shots per circuit (default: exact expectation values)"
    )
    add_training(parser, "the trained program", "qsim")


def _advice(result: GibbsResult) -> str:
    if result.rank_ceiling is None or result.rank_ceiling > 0.95:
        return ""
    fix = "more --ancillas" + (", or --order exact" if result.order != "exact" else "")
    return f"\nThe ancillas cap the fidelity at {result.rank_ceiling:.4f}. Try {fix}."


def execute(args: Namespace) -> Report:
    h = hamiltonian(args)
    own = args.ansatz is not None and args.ansatz not in KINDS and os.path.exists(args.ansatz)
    with training_options(args) as options:
        result = train_gibbs(
            h,
            args.beta,
            order=int(args.order) if args.order.isdecimal() and len(args.order) < 9 else args.order,
            ansatz=Program.load(args.ansatz) if own else args.ansatz,
            ancillas=args.ancillas,
            layers=args.layers,
            restarts=args.restarts,
            **options,
        )
    if args.out is not None:
        result.program.save(args.out, overwrite=args.overwrite)
    save_history(args, result.history)
    source = "exact expectation values from a simulator"
    if result.shots is not None:
        source = f"{result.shots:,} shots per circuit on {result.backend}"
    text = f"Trained on {source}.\n{result!r}{_advice(result)}"
    return Report(result.to_dict() | {"exact_expectations": result.shots is None}, text)
