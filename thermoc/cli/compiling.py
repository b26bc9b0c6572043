"""The options of the commands that compile."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from thermoc.algorithms.thermal_shadows import PARTS
from thermoc.cli import options, thermal
from thermoc.compiler.options import LEVELS, OBJECTIVES, UNCOMPUTE
from thermoc.compiler.strategies import STRATEGIES


def add_compiler(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the compiler").add_argument
    add("--max-qubits", type=int, metavar="Q", help="use at most this many qubits")
    add("--encoding", choices=STRATEGIES, help="force a block-encoding strategy")
    add("--uncompute", choices=UNCOMPUTE, default="unitary", help="how work qubits are cleared")
    add("--optimise", type=int, choices=LEVELS, default=1, help="the effort (default: 1)")
    add("--minimise", choices=OBJECTIVES, default="gates", help="two-qubit gates, or their depth")


def compiler_options(args: Namespace) -> dict[str, Any]:
    keys = ("max_qubits", "encoding", "uncompute", "optimise", "minimise")
    return {key: getattr(args, key) for key in keys}


def add_costing(parser: ArgumentParser) -> None:
    """What `compile` and `compare` share."""
    options.add_hamiltonian(parser)
    parser.add_argument("--beta", type=float, help="the inverse temperature; a block needs none")
    parser.add_argument(
        "--part", choices=PARTS, default="all", help="what to compile (default: all)"
    )
    thermal.add_program(parser)
    add_compiler(parser)
    options.add_overwrite(parser)
