"""Tables laid out for a terminal or a pipe. They fit its width, and no word is broken."""

from collections.abc import Callable, Iterable
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from baselines.common.display import bars_hidden, encodable, width_of, wrap_words
from baselines.reports.tables.table import MISSED, NOTE, Table, parts_of

WIDE_GAP, NARROW_GAP = 2, 1  # spaces between columns
LONGEST_INLINE_NAME = 13  # where room is short, a longer name stands on a line of its own
LONGEST_LIST = 30  # where room is short, a longer cell wraps between its words


def show_tables(tables: Iterable[Table]) -> None:
    """Print those that have any lines. Lines that miss the target are red."""
    console = Console()
    width = width_of(console)
    with bars_hidden():
        for table in tables:
            if table.lines:
                console.print()
                console.print(laid_out(table, width, console.encoding), soft_wrap=True)


def laid_out(table: Table, width: int, encoding: str = "utf-8") -> Text:
    """The title, the table and its footnotes."""
    headings, *lines = (
        [encodable(cell, encoding) for cell in line] for line in [table.headings, *table.lines]
    )
    table = Table(encodable(table.title, encoding), headings, lines)
    table, footnotes = table.with_footnotes(_room_for_notes(table, width))
    rule = "─" if encoding.startswith("utf") else "-"
    text = [Text(line, style="bold") for line in wrap_words(table.title, width)]
    for index, block in enumerate(table.split(_narrowest(table), NARROW_GAP, width)):
        if index:
            text.append(Text())
        text += _block_lines(block, width, rule)
    for footnote in footnotes:
        text += map(Text, wrap_words(footnote, width, indent="    "))
    return Text("\n").join(text)


def _room_for_notes(table: Table, width: int) -> int:
    if table.headings[-1] != NOTE:
        return 0
    others = _widths(table, _whole)[:-1]
    return width - sum(others) - WIDE_GAP * len(others)


def _whole(cell: str) -> list[str]:
    return [cell]


def _parts(cell: str) -> list[str]:
    return [line for part in parts_of(cell) for line in wrap_words(part, LONGEST_LIST)]


def _widths(table: Table, pieces: Callable[[str], list[str]]) -> list[int]:
    """Each column's width, if its cells are broken into these pieces. Headings always wrap."""
    widths = []
    for index, heading in enumerate(table.headings):
        split = pieces if index else _whole
        texts = [piece for cell in table.column(index) for piece in split(cell)]
        widths.append(max(map(cell_len, [*heading.split(), *texts]), default=0))
    return widths


def _narrowest(table: Table) -> list[int]:
    names, *others = _widths(table, _parts)
    heading = cell_len(table.headings[0])
    return [max(min(names, LONGEST_INLINE_NAME), heading), *others]


def _span(widths: list[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def _fitted(table: Table, width: int) -> tuple[list[int], int]:
    """The columns' widths and the gap. Room is taken first from where it is missed least."""
    unwrapped = _widths(table, _whole)
    widths = list(map(max, unwrapped, map(cell_len, table.headings), strict=True))
    names, *least = _narrowest(table)
    for narrower in (unwrapped, [unwrapped[0], *least]):  # the headings wrap, and then the cells
        for index in sorted(range(len(widths)), key=lambda i: narrower[i] - widths[i]):
            if _span(widths, WIDE_GAP) > width:
                widths[index] = narrower[index]
    if _span(widths, WIDE_GAP) <= width:
        return widths, WIDE_GAP
    if _span(widths, NARROW_GAP) > width:
        widths[0] = names
    return widths, WIDE_GAP if _span(widths, WIDE_GAP) <= width else NARROW_GAP


def _block_lines(table: Table, width: int, rule: str) -> list[Text]:
    widths, gap = _fitted(table, width)
    text = [Text(line, style="bold") for line in _row(table.headings, widths, gap)]
    text.append(Text(rule * _span(widths, gap)))
    for name, *cells in table.lines:
        style = "red" if any(cell.startswith(MISSED) for cell in cells) else ""
        if cell_len(name) <= widths[0]:
            lines = _row([name, *cells], widths, gap)
        else:
            lines = [*wrap_words(name, width), *_row(["", *cells], widths, gap)]
        text += [Text(line, style=style) for line in lines]
    return text


def _row(cells: list[str], widths: list[int], gap: int) -> list[str]:
    """The lines of text that one line of the table takes."""
    columns = map(_cell_lines, cells, widths, strict=True)
    lines = []
    for pieces in zip_longest(*columns, fillvalue=""):
        padded = (
            piece + " " * (room - cell_len(piece))
            for piece, room in zip(pieces, widths, strict=True)
        )
        lines.append((" " * gap).join(padded).rstrip())
    return lines


def _cell_lines(cell: str, room: int) -> list[str]:
    if cell_len(cell) <= room:
        return [cell]
    return [line for part in parts_of(cell) for line in wrap_words(part, room)]
