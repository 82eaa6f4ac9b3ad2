"""From the bytes of a text table to its header and its rows, however it was saved.

The delimiter is the one that splits the lines into the most numbers. The header is the last line
above them that names an SNR and a BLER. From there on, each line with a number in it is a row, so
that a mistyped one is refused and not skipped.
"""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

# In the order in which a tie is settled: "0,5 0,9" has decimal commas.
DELIMITERS = ("\t", ";", "|", " ", ",")
COMMENT = re.compile(r'[" ]*(?:%|//|#(?!div/0!|n/a|name\?|num!|ref!|value!))')  # no cell's error
BLANKS = ("", "-", "nan", "na", "n/a", "#n/a")  # what stands where nothing was simulated
NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?) ?(%|db)?")
# A space parts two cells, unless a unit follows it: "SNR (dB)", "5 %".
SPACE = re.compile(r"(?<!\bin)\s+(?![\s(\[%]|db\b|in\b)")


class Line(NamedTuple):
    """A line of the file, with its place from 1."""

    place: int
    cells: list[str]


class Sheet(NamedTuple):
    """A table's text, in lower case.

    Attributes:
        names: Of the columns, with any units from the lines below them. Empty without a header.
        remarks: The lines above the header, or above the rows if there is none.
    """

    names: list[str]
    rows: list[Line]
    remarks: list[str]


def sheet_of(content: bytes, is_header: Callable[[list[str]], bool]) -> Sheet:
    """Split a file. `is_header` tells whether cells name the columns that are wanted."""
    texts = [_plain(text) for text in _decoded(content).splitlines()]
    data = ["" if COMMENT.match(text) else text for text in texts]
    delimiter = max(DELIMITERS, key=lambda each: sum(_share(_split(x, each)) for x in data))
    lines = [Line(place, _split(text, delimiter)) for place, text in enumerate(data, 1)]
    shares = [_share(line.cells) for line in lines]
    if not any(shares):
        raise ValueError("No line has two numbers. Give a column of SNRs and one of BLERs.")
    first = next(n for n, share in enumerate(shares) if share >= max(shares) / 2)
    width = max(
        len(x.cells) for x, share in zip(lines, shares, strict=True) if share == max(shares)
    )

    for above in reversed(range(first)):
        names = _names(texts[above].lstrip("#%/ "), delimiter, width)
        if is_header(names):
            for line in lines[above + 1 : first]:
                if len(line.cells) <= len(names) and not _has_number(line):
                    names = [f"{x} {cell_at(line, n)}".strip() for n, x in enumerate(names)]
            return Sheet(names, list(filter(_has_number, lines[above + 1 :])), texts[:above])
    while first and len(lines[first - 1].cells) == width and _has_number(lines[first - 1]):
        first -= 1
    unknown = lines[first - 1].cells if first and len(lines[first - 1].cells) == width else []
    return Sheet(unknown, list(filter(_has_number, lines[first:])), texts[:first])


def cell_at(line: Line, column: int) -> str:
    """A cell, which is empty if the line ends before it."""
    return line.cells[column] if column < len(line.cells) else ""


def number_at(line: Line, column: int) -> tuple[float, str]:
    """A cell's number, or NaN if it is blank; and its unit: "%", "db" or none."""
    cell = cell_at(line, column)
    if cell in BLANKS:
        return math.nan, ""
    if not (found := NUMBER.fullmatch(cell)):
        raise ValueError(f"Line {line.place} has {cell[:40]!r}, which is no number. Mend that.")
    return float(found[1].replace(",", ".")), found[2] or ""


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    elif b"\0" in content[:2]:  # UTF-16 without its mark
        text = content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise ValueError("It is not text. Save a workbook or a .mat file as CSV.")
    return text


def _plain(text: str) -> str:
    """In lower case, with the ASCII forms of spaces, digits and minus signs."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    return "".join(x for x in text if x.isprintable() or x == "\t").lower().strip(" ")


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
    return count / sum(cell not in BLANKS for cell in cells) if count >= 2 else 0.0


def _has_number(line: Line) -> bool:
    return any(NUMBER.fullmatch(cell) for cell in line.cells)
