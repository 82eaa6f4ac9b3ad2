"""Tables as LaTeX floats, which need only booktabs. Each is laid out to fit its page."""

import math
import re
from collections.abc import Iterator
from itertools import zip_longest

from baselines.reports.labels import in_words, policy_words
from baselines.reports.latex_text import breakable, width_of, with_numbers
from baselines.reports.pages import PLAIN, Page
from baselines.reports.tables.table import NOTE, Table, parts_of

WIDEST_CELL = 130  # points; a wider one wraps
GAP = 8  # points, between columns
MOST_LINES = 50  # of text in one float, which cannot be broken across pages
RULES_AND_HEADINGS = 4  # lines
# IEEEtran sets a table's caption in small capitals, in which mW would read as MW.
UNIT = re.compile(r"(?:(?<=\d )|(?<=\())(?:dBm?|[kMG]Hz|ms|km/h|mW|[afpnmk]J)\b")


def latex_tables(table: Table, page: Page = PLAIN) -> list[str]:
    """A float with the title as its caption and the notes beneath, or several if it is long."""
    table, footnotes = (_in_words(table) if page.for_paper else table).with_footnotes(form="{}")
    widest = max((width_of(cell) for line in table.lines for cell in line[1:]), default=0)
    stacked = widest > WIDEST_CELL or _span(table, stacked=False) > page.text_width
    blocks = table.split(_widths(table, stacked), GAP, page.text_width)
    name = "table*" if page.column_width < min(_span(table, stacked), page.text_width) else "table"
    floats = []
    for index, parts in enumerate(_floats(blocks, stacked)):
        caption = UNIT.sub(r"\\textup{\g<0>}", with_numbers(in_words(table.title)))
        caption += " (continued)" * bool(index)
        marks = {line[-1] for part in parts if part.headings[-1] == NOTE for line in part.lines}
        notes = [note.split(" ", 1) for note in footnotes if note.split()[0] in marks]
        lines = [
            rf"\begin{{{name}}}[!htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption}}}",
            *(line for part in parts for line in _tabular(part, stacked)),
            *(rf"\par\smallskip Note {mark}: {with_numbers(note)}" for mark, note in notes),
            rf"\end{{{name}}}",
        ]
        floats.append("\n".join(lines))
    return floats


def _in_words(table: Table) -> Table:
    """Policies as the legends name them, and problems as the captions do."""

    def words(name: str) -> str:
        return " over ".join(map(policy_words, in_words(name).split(" over ")))

    lines = [[words(name), *cells] for name, *cells in table.lines]
    return Table(table.title, [*map(policy_words, table.headings)], lines)


def _floats(blocks: list[Table], stacked: bool) -> Iterator[list[Table]]:
    """The blocks, cut and grouped so that each group fits on a page."""
    parts: list[Table] = []
    height = 0
    for block in blocks:
        for index, line in enumerate(block.lines):
            needed = sum(_height(row) for row in _rows(_pieces(line, stacked)))
            if parts and height + needed > MOST_LINES:
                yield parts
                parts, height = [], 0
            if not (index and parts):
                parts.append(block._replace(lines=[]))
                height += RULES_AND_HEADINGS
            parts[-1].lines.append(line)
            height += needed
    yield parts


def _pieces(line: list[str], stacked: bool) -> list[list[str]]:
    """The lines of text of each cell. Stacked, an interval is under its value."""
    name, *cells = line
    return [[name], *(parts_of(cell) if stacked else [cell] for cell in cells)]


def _heading_pieces(heading: str, room: float) -> list[str]:
    """In two even lines, if it is wider than its column's cells."""
    spaces = [match.start() for match in re.finditer(" ", heading)]
    if not spaces or width_of(heading) <= room:
        return [heading]
    halves = ([heading[:space], heading[space + 1 :]] for space in spaces)
    return min(halves, key=lambda pair: max(map(width_of, pair)))


def _all_pieces(table: Table, stacked: bool) -> list[list[list[str]]]:
    """Those of the headings, and then of each line."""
    lines = [_pieces(line, stacked) for line in table.lines]
    rooms = (_widest([line[i] for line in lines]) for i in range(len(table.headings)))
    return [[*map(_heading_pieces, table.headings, rooms, strict=True)], *lines]


def _widest(cells: list[list[str]]) -> float:
    return max((width_of(piece) for cell in cells for piece in cell), default=0)


def _widths(table: Table, stacked: bool) -> list[int]:
    columns = zip(*_all_pieces(table, stacked), strict=True)
    return [min(math.ceil(_widest(list(column))), WIDEST_CELL) for column in columns]


def _span(table: Table, stacked: bool) -> int:
    return sum(_widths(table, stacked)) + GAP * (len(table.headings) - 1)


def _rows(cells: list[list[str]]) -> list[tuple[str, ...]]:
    return list(zip_longest(*cells, fillvalue=""))


def _height(row: tuple[str, ...]) -> int:
    """In lines. Text that wraps leaves about a fifth of each one empty."""
    widest = max(map(width_of, row))
    return 1 if widest <= WIDEST_CELL else math.ceil(1.25 * widest / WIDEST_CELL)


def _tabular(table: Table, stacked: bool) -> list[str]:
    headings, *lines = (
        [_row(row) for row in _rows(cells)] for cells in _all_pieces(table, stacked)
    )
    return [
        rf"\par\smallskip\begin{{tabular}}{{@{{}}l{'r' * (len(table.headings) - 1)}@{{}}}}",
        r"\toprule",
        *headings,
        r"\midrule",
        *(row for line in lines for row in line),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _row(row: tuple[str, ...]) -> str:
    name, *cells = row
    texts = [_boxed(name, breakable(name), "right")]
    texts += [_boxed(cell, with_numbers(cell), "left") for cell in cells]
    return " & ".join(texts) + r" \\"


def _boxed(text: str, latex: str, ragged: str) -> str:
    if width_of(text) <= WIDEST_CELL:
        return latex
    return rf"\parbox[t]{{{WIDEST_CELL}pt}}{{\ragged{ragged} {latex}\strut}}"
