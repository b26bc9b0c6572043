"""The options that describe a thermal-shadow program."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from thermoc.algorithms.thermal_shadows import AMPLIFIERS, thermal_shadow_program
from thermoc.cli import options
from thermoc_ir import PauliSum, Program, ThermocError

_NAMES = ("error", "degree", "objective", "lower_bound", "initial", "ensemble", "amplify")


def add_program(parser: ArgumentParser) -> None:
    options.add_error(parser)
    add = parser.add_argument_group("the thermal program").add_argument
    add(
        "--ensemble",
        default="pauli",
        metavar="pauli|block:K|clifford",
        help="the random measurement (default: pauli)",
    )
    add(
        "--initial",
        default="auto",
        metavar="flips|block:K|clifford",
        help="the random initial states (default: clifford on a simulator, flips on a device)",
    )
    add(
        "--objective",
        choices=["gates", "depth"],
        default="gates",
        help="the filter with the fewest gates per accepted shot (the default), or the shortest",
    )
    add("--degree", type=int, help="the number of block-encoding calls (default: planned)")
    add("--lower-bound", type=float, metavar="L", help="your own bound on the ground energy")
    add(
        "--amplify",
        nargs="?",
        const=AMPLIFIERS[0],
        choices=AMPLIFIERS,
        help="raise the acceptance; this doubles the system qubits and gives no ln Z",
    )


def program(args: Namespace, h: PauliSum, beta: float | None, part: str = "all") -> Program:
    if beta is None and part != "block":
        raise ThermocError("The filter needs a temperature. Give --beta.")
    chosen = {name: getattr(args, name) for name in _NAMES}
    return thermal_shadow_program(h, beta or 0.0, part=part, **chosen)
