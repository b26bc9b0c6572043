"""SELECT: apply the Pauli string that an index names."""

from __future__ import annotations

import math
from collections.abc import Sequence

from thermoc.compiler.encodings.terms import Term
from thermoc_ir.ops import Controlled, Gate, Op, gate
from thermoc_ir.pauli import Pauli, multiply
from thermoc_ir.rewrite import adjoint

_POWERS_OF_I = (None, "s", "z", "sdg")


def controlled_pauli(flag: int | None, pauli: Pauli, power: int) -> list[Op]:
    """i^power times the Pauli string, where `flag` is 1, or always without a flag."""
    controls = () if flag is None else (flag,)
    ops: list[Op] = [Gate(letter.lower(), (q,), (), controls) for q, letter in pauli]
    if (name := _POWERS_OF_I[power % 4]) is not None:
        quarter = power % 4 * math.pi / 2
        ops.append(Gate("gphase", (), (quarter,)) if flag is None else gate(name, flag))
    return ops


def apply_term(flag: int | None, term: Term) -> list[Op]:
    centre = controlled_pauli(flag, term.pauli, 2 * term.negative)
    return [*adjoint(term.turn), *centre, *term.turn]


def difference(flag: int | None, term: Term, base: Term, power: int = 0) -> list[Op]:
    """Gates that give i^power times `term`, where `flag` is 1 and `base` has been applied."""
    phase, pauli = multiply(term.pauli, base.pauli)
    return controlled_pauli(flag, pauli, power + phase + 2 * (term.negative + base.negative))


def decode(digits: Sequence[int], work: Sequence[int]) -> tuple[list[Gate], list[int]]:
    """Gates after which line c is 1 exactly where the digits spell c; takes 2^k - 1 work qubits."""
    spare = iter(work)
    lines = [digits[0], next(spare)]
    ops = [gate("cx", *lines), gate("x", lines[0])]
    for digit in digits[1:]:
        for line in list(lines):
            lines.append(next(spare))
            ops += [Gate("and", (line, digit, lines[-1])), gate("cx", lines[-1], line)]
    return ops, lines


def walk_row(flag: int, terms: Sequence[Term], lines: Sequence[int], work: int) -> list[Op]:
    """Replace the first term by term c where `flag` and line c are 1, for one AND a term.

    `work` steps through flag * [column >= c], and controls only the difference between terms c - 1
    and c. It is 1 only where `flag` is, so `rccx` never gives its sign. In the first and last AND
    the line is the outer control, so that two gates cancel against a next row that walks back.
    """
    others = gate("x", lines[0])
    enter: list[Op] = [others, Gate("and", (flag, lines[0], work)), others]
    steps = [Gate("rccx", (line, flag, work)) for line in lines]
    ops = enter + difference(work, terms[1], terms[0])
    for c in range(2, len(terms)):
        ops += [steps[c - 1], *difference(work, terms[c], terms[c - 1])]
    last = len(terms) - 1
    if 2 * last < len(lines):  # a short row: the way back is the shorter one
        return [*ops, *steps[1:last], *adjoint(enter)]
    return [*ops, *steps[last:-1], Gate("unand", (flag, lines[-1], work))]


def multiplexed(flag: int | None, terms: Sequence[Term], digits: Sequence[int]) -> list[Op]:
    """Each term under all the digits as controls, which needs no work qubit.

    The digits that change least come first, so that neighbours' ANDs cancel where there are any.
    """
    extra = () if flag is None else (flag,)
    places = range(len(digits) - 1, -1, -1)
    return [
        Controlled(
            (*extra, *reversed(digits)),
            tuple(apply_term(None, term)),
            (*[1] * len(extra), *(position >> i & 1 for i in places)),
        )
        for position, term in enumerate(terms)
    ]
