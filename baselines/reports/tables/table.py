"""A table of plain text, before it is laid out for a terminal, Markdown or LaTeX."""

from typing import NamedTuple

NOTE = "note"  # the heading of the column that may move to footnotes
MISSED = "MISSED"


class Table(NamedTuple):
    """The first column names each line."""

    title: str
    headings: list[str]
    lines: list[list[str]]

    def column(self, index: int) -> list[str]:
        return [line[index] for line in self.lines]

    def qualified(self, text: str) -> "Table":
        """The table with this after its title, unless it is empty."""
        return self._replace(title=f"{self.title}; {text}") if text else self

    def with_columns(self, indices: list[int]) -> "Table":
        headings, *lines = ([line[i] for i in indices] for line in [self.headings, *self.lines])
        return Table(self.title, headings, lines)

    def without_empty_columns(self) -> "Table":
        return self.with_columns([i for i in range(len(self.headings)) if any(self.column(i))])

    def split(self, widths: list[int], gap: int, room: int) -> list["Table"]:
        """The table, or where it cannot fit, groups of its columns that each repeat the names."""
        groups = [[0]]
        for index in range(1, len(widths)):
            needed = sum(widths[i] + gap for i in groups[-1]) + widths[index]
            if len(groups[-1]) > 1 and needed > room:
                groups.append([0])
            groups[-1].append(index)
        return [self._part(group) for group in groups]

    def _part(self, indices: list[int]) -> "Table":
        """These columns, without the lines whose cells all stand in other ones."""
        lines = [x for x in self.lines if any(x[i] for i in indices[1:]) or not any(x[1:])]
        return self._replace(lines=lines).with_columns(indices)

    def with_footnotes(self, room: int = 0, form: str = "[{}]") -> tuple["Table", list[str]]:
        """The table with a mark for each note that is longer than `room`, and those notes."""
        if self.headings[-1] != NOTE:
            return self, []
        marks: dict[str, str] = {}
        lines = []
        for *cells, note in self.lines:
            if note and len(note) > room:
                note = marks.setdefault(note, form.format(len(marks) + 1))
            lines.append([*cells, note])
        return self._replace(lines=lines), [f"{mark} {note}" for note, mark in marks.items()]


def parts_of(cell: str) -> list[str]:
    """A cell's value and what qualifies it, such as its interval: the best place to break it."""
    return cell.replace(" [", "\n[").replace(": ", ":\n").split("\n")
