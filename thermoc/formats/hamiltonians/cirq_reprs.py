"""Cirq's Pauli strings and sums as a prompt or a notebook shows them, with every digit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from thermoc.formats.hamiltonians.printed_sums import parse_sum
from thermoc.formats.hamiltonians.terms import Parsed
from thermoc.formats.reading.source import Line

_SUM = re.compile(r"cirq\.PauliSum\(cirq\.LinearDict\(\{(.*)\}\)\)")
_TERM = re.compile(r"frozenset\((?:\{([^{}]*+)\})?\):([^,]++),?")
_PAIR = re.compile(r"\(cirq\.LineQubit\(([0-9]++)\),cirq\.([XYZ])\),?")
_FACTOR = re.compile(r"cirq\.([XYZ])(?:\.on)?\(cirq\.LineQubit\(([0-9]++)\)\)")
_DENSE = re.compile(r"cirq\.DensePauliString\('([IXYZ]++)',coefficient=(.*)\)")


def is_cirq_repr(lines: Sequence[Line]) -> bool:
    return bool(re.match(r"[-+*().0-9ej]*+cirq\.\w++[(.]", lines[0].text))


def _as_term(term: re.Match[str]) -> str:
    factors = _PAIR.sub(r"\2\1 ", term[1] or "")
    return f"+ {term[2]} [{factors}]"


def parse_cirq_repr(lines: Sequence[Line]) -> Parsed:
    """Rewrites the text as a plain sum. Anything else of Cirq's is left, and so refused."""
    text = "".join("".join(line.text.split()) for line in lines)
    if whole := _SUM.fullmatch(text):
        text = _TERM.sub(_as_term, whole[1])
    text = _DENSE.sub(r"\2 \1", _FACTOR.sub(r"\1(\2)", text))
    if "cirq." in text:
        raise lines[0].error(
            "only whole Pauli strings and sums on one kind of qubit are read from Cirq's repr. "
            "Pass the operator itself to thermoc.from_operator."
        )
    parsed = parse_sum([lines[0]._replace(text=text)])
    return replace(parsed, form="Cirq printout", certain=True)
