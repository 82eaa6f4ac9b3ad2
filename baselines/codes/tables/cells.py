"""From a table's text to its header and its rows, however it was saved.

The delimiter is the one that splits the lines into the most numbers. The header is the last line
above them that names an SNR and a BLER. From there on, each line with a number in it is a row, so
that a mistyped one is refused and not skipped. A table that has its SNRs along a line is turned.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Callable
from itertools import zip_longest
from typing import NamedTuple

# In the order in which a tie is settled: "0,5 0,9" has decimal commas.
DELIMITERS = ("\t", ";", "|", " ", ",")
COMMENT = re.compile(
    r'[" ]*(?:%|//|#(?!div/0!|n/a|name\?|num!|ref!|value!))', re.I
)  # no cell's error
BLANKS = ("", "-", "nan", "na", "n/a", "#n/a")  # what stands where nothing was simulated
NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?) ?(%|db)?", re.I)
# A space parts two cells, unless a unit follows it: "SNR (dB)", "5 %".
SPACE = re.compile(r"(?<!\bin)\s+(?![\s(\[%]|db\b|in\b)", re.I)
UNIT = re.compile(r"[(\[].*[)\]]|(?:in )?(?:db|lin|linear|%|percent)|-*", re.I)
# A curve that was traced from a plot can stray this far below 0, and this far above 1.
LOWEST_TRACED, HIGHEST_TRACED = -0.005, 1.05


class Line(NamedTuple):
    """A line of the file, with its place in words, like "Line 3"."""

    place: str
    cells: list[str]


class Sheet(NamedTuple):
    """A table's text.

    Attributes:
        names: Of the columns, with any units from the lines below them. Blank without a header.
        titles: The lines above the header, or above the rows if there is none.
        comments: The other lines that are no rows.
        is_turned: Whether the file's lines are these columns.
    """

    names: list[str]
    rows: list[Line]
    titles: list[str]
    comments: list[str]
    is_turned: bool = False


def sheet_of(text: str, is_header: Callable[[list[str]], bool]) -> Sheet:
    """Split a file. `is_header` tells whether cells name the columns that are wanted."""
    texts = [_plain(line) for line in text.splitlines()]
    data = ["" if COMMENT.match(text) else text for text in texts]
    delimiter = max(DELIMITERS, key=lambda each: sum(_share(_split(x, each)) for x in data))
    lines = [Line(f"Line {place}", _split(text, delimiter)) for place, text in enumerate(data, 1)]
    shares = [_share(line.cells) for line in lines]
    if not any(shares):
        raise ValueError("No line has two numbers. Give a column of SNRs and one of BLERs.")
    first = next(n for n, share in enumerate(shares) if share >= max(shares) / 2)
    width = max(
        len(x.cells) for x, share in zip(lines, shares, strict=True) if share == max(shares)
    )

    def sheet(names: list[str], top: int, start: int) -> Sheet:
        """With titles above the line `top`, and rows from the line `start` on."""
        comments = [texts[n] for n in range(start, len(texts)) if not _has_number(lines[n])]
        return Sheet(names, list(filter(_has_number, lines[start:])), texts[:top], comments)

    for above in reversed(range(first)):
        names = _names(texts[above].lstrip("#%/ "), delimiter, width)
        if is_header(names):
            for line, text in zip(lines[above + 1 : first], texts[above + 1 : first], strict=True):
                units = line.cells or _units_in_a_comment(text, delimiter, len(names))
                if len(units) <= len(names) and not _has_number(line):
                    names = [
                        _with_unit(x, cell_at(Line("", units), n)) for n, x in enumerate(names)
                    ]
            return sheet(names, above, above + 1)
    while first and len(lines[first - 1].cells) == width and _has_number(lines[first - 1]):
        first -= 1
    if turned := _turned(sheet([], first, first), is_header):
        return turned
    if first and len(lines[first - 1].cells) == width:
        return sheet(lines[first - 1].cells, first, first)
    return sheet([""] * max(len(x.cells) for x in lines[first:] if _has_number(x)), first, first)


def cell_at(line: Line, column: int) -> str:
    """A cell, which is empty if the line ends before it."""
    return line.cells[column] if column < len(line.cells) else ""


def number_at(line: Line, column: int) -> tuple[float, str]:
    """A cell's number, or NaN if it is blank; and its unit: "%", "db" or none."""
    cell = cell_at(line, column)
    if cell.lower() in BLANKS:
        return math.nan, ""
    if not (found := NUMBER.fullmatch(cell)):
        raise ValueError(
            f"{line.place} has {cell[:40]!r}, which is not a number. Correct that cell."
        )
    return float(found[1].replace(",", ".")), (found[2] or "").lower()


def value_of(cell: str) -> float | str:
    """What a cell is compared by: 10, 10.0 and 1e1 are the same, and so are QPSK and qpsk."""
    found = NUMBER.fullmatch(cell)
    return float(found[1].replace(",", ".")) if found else cell.lower()


def _units_in_a_comment(text: str, delimiter: str, count: int) -> list[str]:
    """The cells of a comment that holds only units, if it is clear which column each is of."""
    uncommented = text.lstrip("#/ ") if text.startswith(("#", "/")) else text[1:].strip(" ")
    cells = uncommented.split() if delimiter == " " else _split(uncommented, delimiter)
    is_aligned = len(cells) == count if delimiter == " " else delimiter in uncommented
    return cells if is_aligned and all(map(UNIT.fullmatch, cells)) else []


def _with_unit(name: str, unit: str) -> str:
    return f"{name} {unit}".strip() if unit.strip("-:=") else name


def _turned(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Sheet | None:
    """The sheet with its lines as columns, if they begin with names or the first has the SNRs."""
    lines, names = [line.cells for line in sheet.rows], [line.cells[0] for line in sheet.rows]
    if is_header(names):
        lines = [cells[1:] for cells in lines]
    else:
        are_shares = [all(map(_may_be_a_bler, cells[1:])) for cells in lines]
        is_wide = len(lines[0]) > max(len(lines), 2) and len(lines) > 1
        if not (is_wide and all(are_shares[1:]) and not are_shares[0]):
            return None
        if any(map(NUMBER.fullmatch, names)):
            names = [""] * len(lines)
        else:
            lines = [cells[1:] for cells in lines]
    if len(lines[0]) < max(map(len, lines)):
        raise ValueError(
            f"{sheet.rows[0].place} is shorter than those below it. Give the lines one length."
        )
    rows = [Line(f"Entry {n}", list(x)) for n, x in enumerate(zip_longest(*lines, fillvalue=""), 1)]
    return Sheet(names, rows, sheet.titles, sheet.comments, is_turned=True)


def _may_be_a_bler(cell: str) -> bool:
    value = value_of(cell)
    return isinstance(value, str) or cell.endswith("%") or LOWEST_TRACED <= value <= HIGHEST_TRACED


def _plain(text: str) -> str:
    """With the ASCII forms of spaces, digits and minus signs."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    return "".join(x for x in text if x.isprintable() or x == "\t").strip(" ")


def _split(text: str, delimiter: str) -> list[str]:
    """The cells, without the empty ones at the end."""
    if delimiter == " ":
        cells = SPACE.split(text.strip())
    else:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _names(text: str, delimiter: str, width: int) -> list[str]:
    """A header's cells. Above columns that spaces part, names can hold spaces themselves."""
    if delimiter != " ":
        return _split(text, delimiter)
    ways = [
        _split(text, " "),
        re.split(r"\s{2,}|\t", text),
        next(csv.reader([text], delimiter=" ", skipinitialspace=True), []),
        _split(text, ","),
    ]
    return next((names for names in ways if len(names) == width), [])


def _share(cells: list[str]) -> float:
    """The share of the filled cells that are numbers, if there are two."""
    count = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return count / sum(cell.lower() not in BLANKS for cell in cells) if count >= 2 else 0.0


def _has_number(line: Line) -> bool:
    return any(NUMBER.fullmatch(cell) for cell in line.cells)
