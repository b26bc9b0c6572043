"""Text tables: their delimiter, title, header and columns."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from thermoc.formats.numerals import is_number
from thermoc.formats.source import Line, shown

Names = Mapping[str, Collection[str]]
"""For each column that a reader wants, the headings that it may have."""

MAX_TITLE_LINES = 50

_DATA_TOKEN = re.compile(r"(?:(?:pauli)?[ixyz]_?[0-9]*)+|[-+.0-9]+[ej]?[-+.0-9j]*|nan|inf", re.I)
_PRINTED_TERM = re.compile(r"\[(?:[IXYZ][0-9]|[0-9]+\^|\])|\b[IXYZ]\(|[+*@]$", re.I)


@dataclass(frozen=True)
class Table:
    """`positions` gives the column of each name that the header has; it is empty without one."""

    lines: Sequence[Line]
    rows: list[list[str]]
    delimiter: str | None
    headings: Sequence[str]
    positions: Mapping[str, int]

    def column(self, position: int) -> list[Line]:
        pairs = zip(self.lines, self.rows, strict=True)
        return [Line(line.number, row[position]) for line, row in pairs]


def _is_title(line: Line) -> bool:
    """Prose. A line with data and one stray word could be a mistyped row, so it is no title."""
    text = line.text[:1000]
    tokens = re.findall(r"[\w.]+(?:-[\w.]+)*", text)
    words = [token for token in tokens if not _DATA_TOKEN.fullmatch(token)]
    if not tokens:
        return len(set(text.strip())) == 1 and text.strip()[0] in "-=_*" and len(text) > 2
    if _PRINTED_TERM.search(text) or not any(word[0].isalpha() for word in words):
        return False
    if len(tokens) == 1:  # a label with one wrong letter is not a word
        return 2 * sum(letter in "IXYZ" for letter in text.upper()) < len(tokens[0])
    return len(words) > 1


def without_title(lines: Sequence[Line]) -> Sequence[Line]:
    """The lines after any prose at the top."""
    for start, line in enumerate(lines[:MAX_TITLE_LINES]):
        if not _is_title(line):
            return lines[start:]
    return lines


def delimiter_of(text: str) -> str | None:
    """What separates the cells of a line; None for spaces."""
    bare = re.sub(r'"[^"]*+"', "", text)
    return next((mark for mark in ";\t|," if mark in bare), None)


def _unwrap(cell: str) -> str:
    """Without the quotes, apostrophe or formula by which spreadsheets keep a cell as text."""
    return cell.strip().removeprefix("=").strip("\"'").strip()


def split(line: Line, delimiter: str | None) -> list[str]:
    if '"' not in line.text and "'" not in line.text:
        return [cell.strip() for cell in line.text.split(delimiter)]
    try:
        text = line.text if delimiter else line.text.replace("\t", " ")
        cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error as error:
        raise line.error(f"the row cannot be split into cells ({error}). Check it.") from None
    return [_unwrap(cell) for cell in cells]


def _headings(cells: Sequence[str]) -> list[str]:
    """In lower case, and without units or anything but letters."""
    return [re.sub(r"\(.*|\[.*|[^a-z]", "", cell[:80].lower()) for cell in cells]


def _positions(line: Line, names: Names) -> dict[str, int]:
    cells = split(line, delimiter_of(line.text))
    headings = _headings(cells)
    # Each name's headings are in order of preference.
    found = {
        name: [headings.index(h) for h in wanted if h in headings] for name, wanted in names.items()
    }
    for name, places in found.items():
        if places and headings.count(headings[places[0]]) > 1 and len(set(cells)) < len(cells):
            raise line.error(f"two columns are headed {shown(cells[places[0]])}. Keep one {name}.")
    if any(is_number(cell) for cell in cells):
        return {}
    return {name: places[0] for name, places in found.items() if places}


def find_header(lines: Sequence[Line], names: Names, needed: Collection[str]) -> int | None:
    """The position of the line that heads all the `needed` columns."""
    for position, line in enumerate(lines[:MAX_TITLE_LINES]):
        if len(line.text) < 10_000 and _positions(line, names).keys() >= set(needed):
            return position
    return None


def read_table(
    lines: Sequence[Line],
    names: Names,
    needed: Collection[str],
    split_spaces: Callable[[Line], list[str]] | None = None,
) -> Table:
    """Rows of equal length. `split_spaces` splits headless rows whose cells may hold spaces."""
    start = find_header(lines, names, needed)
    header = None
    if start is not None:
        header = lines[start]
        above = lines[:start]
        # Files that were joined repeat the header.
        lines = [line for line in lines[start + 1 :] if line.text != header.text]
        if not lines:
            raise header.error("the table has a header but no rows.")
        if above and not any(map(_is_title, above)) and len(above) > 1:
            raise header.error("there are rows above this header. Move it to the top.")
    else:
        lines = without_title(lines)
    first = header or lines[0]
    delimiter = delimiter_of(first.text)
    heads = split(first, delimiter)
    if header and len(heads) == 1:
        rows = [[_unwrap(line.text)] for line in lines]
    elif delimiter is None and split_spaces and (header is None or len(heads) == 2):
        rows = [split_spaces(line) for line in lines]
    else:
        rows = [split(line, delimiter) for line in lines]
    heads = heads if header else rows[0]
    width = len(heads)
    while width > 1 + bool(split_spaces) and not heads[width - 1]:
        width -= 1
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            if len(row) < width or any(row[width:]):
                hint = " A decimal comma needs semicolons between cells." * (delimiter == ",")
                raise line.error(
                    f"{shown(line.text)} has {len(row)} cell(s), but line {first.number} has "
                    f"{width}. Complete or remove the row.{hint * (len(row) > width)}"
                )
            del row[width:]
    if header is None:
        return Table(lines, rows, delimiter, [], {})
    return Table(lines, rows, delimiter, _headings(heads[:width]), _positions(header, names))
