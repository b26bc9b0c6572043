"""The options that `compile` and `compare` share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from thermoc.algorithms.thermal_shadows import AMPLIFIERS, PARTS, thermal_shadow_program
from thermoc.cli import options
from thermoc.compiler.options import LEVELS, STRATEGIES, UNCOMPUTE
from thermoc_ir import PauliSum, Program, ThermocError


def add_arguments(parser: ArgumentParser) -> None:
    options.add_hamiltonian(parser)
    add = parser.add_argument
    add("--beta", type=float, help="the inverse temperature; one block-encoding needs none")
    add("--part", choices=PARTS, default="all", help="what to compile (default: all)")
    options.add_error(parser)
    add("--degree", type=int, help="the number of block-encoding calls (default: planned)")
    add(
        "--objective",
        choices=["gates", "depth"],
        default="gates",
        help="plan for the fewest gates per accepted shot (default), or for the least depth",
    )
    add("--lower-bound", type=float, metavar="L", help="your own bound on the ground energy")
    add("--initial", default="auto", help="flips, block:K or clifford (default: by target)")
    add("--ensemble", default="pauli", help="pauli, block:K or clifford (default: pauli)")
    add("--amplify", nargs="?", const="grover", choices=AMPLIFIERS, help="amplify the acceptance")
    add("--max-qubits", type=int, metavar="Q", help="use at most this many qubits")
    add("--encoding", choices=STRATEGIES, help="force a block-encoding strategy")
    add("--uncompute", choices=UNCOMPUTE, default="unitary", help="how work qubits are cleared")
    add("--optimise", type=int, choices=LEVELS, default=1, help="the effort (default: 1)")
    options.add_overwrite(parser)


def program(args: Namespace, hamiltonian: PauliSum, beta: float | None) -> Program:
    if beta is None and args.part != "block":
        raise ThermocError("The filter needs a temperature. Give --beta.")
    return thermal_shadow_program(
        hamiltonian,
        beta or 0.0,
        error=args.error,
        degree=args.degree,
        objective=args.objective,
        lower_bound=args.lower_bound,
        initial=args.initial,
        ensemble=args.ensemble,
        amplify=args.amplify,
        part=args.part,
    )


def compiler_options(args: Namespace) -> dict[str, Any]:
    return {key: getattr(args, key) for key in ("max_qubits", "encoding", "uncompute", "optimise")}
