"""Tables and text as Markdown."""

import re

from baselines.reports.tables.table import NOTE, Table

ACTIVE = re.compile(
    r"""
    [\\`*\[\]<>|~$&!#@]
    | :(?=//) | (?<=www)\.          # these would make a link
    | (?<![^\W_])_ | _(?![^\W_])    # an underscore within a word is harmless
    """,
    re.VERBOSE,
)


def markdown_text(text: str) -> str:
    """Escape what Markdown would act on."""
    return ACTIVE.sub(r"\\\g<0>", " ".join(text.split()))


def markdown_table(table: Table) -> str:
    """The table without its title. Names and notes may hold a user's text, so they are escaped."""
    lines = [list(map(markdown_text, table.headings)), ["---"] * len(table.headings)]
    for name, *cells in table.lines:
        if table.headings[-1] == NOTE:
            cells[-1] = markdown_text(cells[-1])
        lines.append([markdown_text(name), *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
