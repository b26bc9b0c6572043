"""SELECT: apply the Pauli string that an index names."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from thermoc.compiler.encodings.terms import Term
from thermoc_ir.ops import Controlled, Gate, Op, gate
from thermoc_ir.pauli import Pauli, multiply
from thermoc_ir.rewrite import adjoint

_POWERS_OF_I = (None, "s", "z", "sdg")


def _controlled(flag: int | None, pauli: Pauli, power: int) -> list[Op]:
    """i^power times the Pauli string, where `flag` is 1, or always without a flag."""
    controls = () if flag is None else (flag,)
    ops: list[Op] = [Gate(letter.lower(), (q,), (), controls) for q, letter in pauli]
    if (name := _POWERS_OF_I[power % 4]) is not None:
        quarter = power % 4 * math.pi / 2
        ops.append(Gate("gphase", (), (quarter,)) if flag is None else gate(name, flag))
    return ops


def apply_term(flag: int | None, term: Term) -> list[Op]:
    turn = [] if term.turn is None else [term.turn]
    return [*adjoint(turn), *_controlled(flag, term.pauli, 2 * term.negative), *turn]


def _difference(flag: int, term: Term, base: Term) -> list[Op]:
    """What turns `base`, once applied, into `term`."""
    power, pauli = multiply(term.pauli, base.pauli)
    return _controlled(flag, pauli, power + 2 * (term.negative + base.negative))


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


def decoder_work(digits: int, whole: bool) -> int:
    """The work qubits of `Rows`. One digit needs no decoding."""
    return (1 << digits) + whole if digits > 1 else digits


def walk_row(flag: int, terms: Sequence[Term], lines: Sequence[int], work: int) -> list[Op]:
    """Apply term c where `flag` and line c are 1, for one AND a term.

    `work` steps through flag * [column <= c], and controls only the difference between terms c
    and c + 1. It is 1 only where `flag` is, so `rccx` never gives its sign. The last term
    comes last, on `flag` itself.
    """
    toggles = [(line, flag, work) for line in lines]
    ops: list[Op] = []
    for c in range(len(terms) - 1):
        power, pauli = multiply(terms[c + 1].pauli, terms[c].pauli)
        signs = terms[c].negative + terms[c + 1].negative
        ops.append(Gate("rccx" if c else "and", toggles[c]))
        ops += _controlled(work, pauli, power + 2 * signs)
    if len(terms) == len(lines):
        others = gate("x", lines[-1])
        ops += [others, Gate("unand", toggles[-1]), others]
    else:
        ops += [Gate("rccx" if c else "unand", toggles[c]) for c in range(len(terms) - 2, -1, -1)]
    return ops + apply_term(flag, terms[-1])


def step_row(flag: int, terms: Sequence[Term], borders: Sequence[int], work: int) -> list[Op]:
    """Like `walk_row`, but `work` steps through flag * [column = c] and controls whole terms.

    Border c is 1 for the columns c - 1 and c. This takes one more AND, and suits terms that have
    little in common.
    """
    toggles = [(border, flag, work) for border in borders]
    ops: list[Op] = [Gate("and", toggles[0])]
    for c, toggle in enumerate(toggles[1:]):
        ops += apply_term(work, terms[c]) if c < len(terms) else []
        ops.append(Gate("unand" if toggle is toggles[-1] else "rccx", toggle))
    return ops


class Rows:
    """Applies a row of up to 2^k terms under a flag, by the value of k column digits."""

    def __init__(self, digits: Sequence[int], work: Sequence[int], whole: bool) -> None:
        self.digits, self.work, self.whole = digits, work, whole
        self.setup, self.lines = decode(digits, work[1:]) if len(digits) > 1 else ([], [])
        if whole:
            self.lines.append(work[-1])
            self.setup += [gate("cx", *pair) for pair in itertools.pairwise(self.lines)][::-1]

    def __call__(self, flag: int | None, terms: Sequence[Term]) -> list[Op]:
        if len(terms) == 1:
            return apply_term(flag, terms[0])
        if len(self.digits) == 1:
            step = self.digits[0] if flag is None else self.work[0]
            ops = _difference(step, terms[1], terms[0])
            if flag is not None:
                both = (flag, self.digits[0], step)
                ops = [Gate("and", both), *ops, Gate("unand", both)]
            return apply_term(flag, terms[0]) + ops
        if flag is None:
            return [op for pair in zip(self.lines, terms, strict=False) for op in apply_term(*pair)]
        return (step_row if self.whole else walk_row)(flag, terms, self.lines, self.work[0])


def unary_iteration(
    flag: int | None,
    rows: Sequence[Sequence[Term]],
    digits: Sequence[int],
    work: Sequence[int],
    apply_row: Rows,
) -> list[Op]:
    """Apply the row that `digits` spell, where `flag` is 1; one work qubit a digit."""
    if len(rows) == 1:
        return apply_row(flag, rows[0])
    level = (len(rows) - 1).bit_length() - 1
    digit, low, high = digits[level], rows[: 1 << level], rows[1 << level :]
    if flag is None:
        branch, rest, flip = digit, work, gate("x", digit)
        enter, leave = [flip], []
    else:
        branch, rest, flip = work[0], work[1:], gate("cx", flag, work[0])
        invert, both = gate("x", digit), (flag, digit, branch)
        enter, leave = [invert, Gate("and", both), invert], [Gate("unand", both)]
    first, second = (unary_iteration(branch, part, digits, rest, apply_row) for part in (low, high))
    return [*enter, *first, flip, *second, *leave]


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
