"""OpenQASM text as a tree of statements."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from thermoc.formats.reading.source import Line, check_nesting, shown
from thermoc_ir import ThermocError

NAME = r"[^\W\d]\w*+"

_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)|^[ \t]*+#(?!pragma).*", re.MULTILINE)
# Braces after `=`, `in` or `[` hold a set of values, and not a block.
_PIECE = re.compile(r"(\s*+)((?:(?:[=\[]|\bin\b)\s*+\{[^;{}]*+\}|[^;{}])*+)([;{}]?)")


class Statement(NamedTuple):
    """Its text on one line; and, if that ends in a brace, the statements inside."""

    line: Line
    body: Sequence[Statement] | None = None


def parse_statements(text: str) -> list[Statement]:
    text = _COMMENT.sub(lambda m: "\n" * m[0].count("\n") or " ", text)
    blocks: list[list[Statement]] = [[]]
    number = 1
    for space, words, end in (match.groups() for match in _PIECE.finditer(text)):
        number += space.count("\n")
        line = Line(number, " ".join(words.split()))
        number += words.count("\n")
        if line.text and end not in (";", "{"):
            raise line.error(f"{shown(line.text)} lacks its ';'. The file may be truncated.")
        if end == "{":
            check_nesting(len(blocks))
            blocks.append([])
            blocks[-2].append(Statement(line, blocks[-1]))
        elif end == "}":
            blocks.pop()
            if not blocks:
                raise line.error("a '}' closes nothing. Remove it.")
        elif line.text:
            blocks[-1].append(Statement(line))
    if len(blocks) > 1:
        raise blocks[-2][-1].line.error("a '{' is never closed. The file may be truncated.")
    return blocks[0]


def after_parentheses(text: str) -> tuple[str, str]:
    """What the first parentheses hold, and what follows them."""
    depth = 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return text[text.index("(") + 1 : bracket.start()], text[bracket.end() :].strip()
    raise unsupported(text)


def distinct_names(text: str | None) -> list[str]:
    names = [name.strip() for name in text.split(",")] if text and text.strip() else []
    if len(set(names)) < len(names) or not all(re.fullmatch(NAME, name) for name in names):
        raise ThermocError(f"{shown(text)} must be distinct names, with commas between them.")
    return names


def unsupported(text: str) -> ThermocError:
    return ThermocError(
        f"{shown(text)} is not a statement that thermoc reads. Use gates, measurements, resets, "
        "'if', 'switch' and 'for' over fixed values."
    )
