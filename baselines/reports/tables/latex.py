"""Tables as LaTeX. The text is ASCII and needs only booktabs, whatever the policies' names."""

import re
import unicodedata
from itertools import zip_longest

from baselines.reports.tables.table import Table, parts_of

WRAP_NAMES_AT = 24  # characters; a longer name wraps
WIDEST_TABLE, GAP = 105, 2  # characters: across a journal's page of 18 cm, and between columns
MOST_FLOATS = 16  # LaTeX stops with an error when too many wait for their page

# Within a document's body both commands are the same error, so the file can tell where it is.
OPENING = r"""% Compile this file, or \input it in a document that uses booktabs.
\ifx\documentclass\usepackage
  \def\harqend{}
\else
  \def\harqend{\end{document}}
  \documentclass{article}
  \usepackage{booktabs}
  \setlength{\textwidth}{18cm}\setlength{\oddsidemargin}{-0.9cm}
  \begin{document}
\fi"""
CLOSING = r"\harqend"

SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ these would begin its argument
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"$\\{sign}$" for sign in "{}"},
    "\\": r"$\backslash$",
    "^": r"\^{}",
    "~": r"\~{}",
    "`": r"\`{}",
    '"': "''",
    "−": "$-$",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "…": r"\dots{}",
    "µ": r"$\mu$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
}
GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", GREEK_NAMES.split(), strict=True))
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
SIGNED_OR_SCIENTIFIC = re.compile(r"((?<![\w.])-?\d[\d.]*e[-+]?\d+|(?<![\w.])-\d[\d.]*)")


def latex_document(tables: list[Table], closing_lines: list[str]) -> str:
    """The tables, and some paragraphs of plain text."""
    parts = [OPENING]
    for count, table in enumerate(tables, 1):
        parts.append(latex_table(table))
        if count % MOST_FLOATS == 0:
            parts.append(r"\clearpage")
    return "\n\n".join([*parts, *map(_with_numbers, closing_lines), CLOSING]) + "\n"


def latex_table(table: Table) -> str:
    """A floating table with its title as the caption, and its notes beneath."""
    table, footnotes = table.with_footnotes()
    stacked = len(table.split(_widths(table, stacked=False), GAP, WIDEST_TABLE)) > 1
    blocks = table.split(_widths(table, stacked), GAP, WIDEST_TABLE)
    lines = [
        r"\begin{table}[!htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_with_numbers(table.title)}}}",
        *(line for block in blocks for line in _tabular(block, stacked)),
        *(rf"\par\smallskip {_with_numbers(footnote)}" for footnote in footnotes),
        r"\end{table}",
    ]
    return "\n".join(lines)


def _pieces(table: Table, stacked: bool) -> list[list[list[str]]]:
    """The text lines of each heading and cell. Stacked, an interval is under its value."""
    if not stacked:
        return [[[cell] for cell in line] for line in [table.headings, *table.lines]]
    headings = [heading.split(" ", 1) for heading in table.headings]
    return [headings, *([[name], *map(parts_of, cells)] for name, *cells in table.lines)]


def _widths(table: Table, stacked: bool) -> list[int]:
    columns = zip(*_pieces(table, stacked), strict=True)
    names, *others = (max(len(piece) for cell in column for piece in cell) for column in columns)
    return [min(names, WRAP_NAMES_AT), *others]


def _tabular(table: Table, stacked: bool) -> list[str]:
    headings, *lines = _pieces(table, stacked)
    names = r"p{0.2\linewidth}" if max(map(len, table.column(0))) > WRAP_NAMES_AT else "l"
    return [
        rf"\par\smallskip\begin{{tabular}}{{@{{}}{names}{'r' * (len(headings) - 1)}@{{}}}}",
        r"\toprule",
        *_rows(headings),
        r"\midrule",
        *(row for line in lines for row in _rows(line)),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def latex_text(text: str) -> str:
    """Text that prints as it reads. A character that TeX lacks prints as its code."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return escaped.replace("--", "-{}-")


def _character(character: str) -> str:
    if character in SIGNS:
        return SIGNS[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if character in GREEK:
        return f"$\\{GREEK[character]}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def _rows(columns: list[list[str]]) -> list[str]:
    rows = []
    for name, *cells in zip_longest(*columns, fillvalue=""):
        rows.append(" & ".join([_name(name), *map(_with_numbers, cells)]) + r" \\")
    return rows


def _name(name: str) -> str:
    if len(name) <= WRAP_NAMES_AT:
        return latex_text(name)
    # A long name is often a path, which has no spaces to break at.
    pieces = re.findall(r"[^\W_]{1,12}.?|.", name)
    return r"\raggedright " + r"\allowbreak{}".join(map(latex_text, pieces))


def _with_numbers(text: str) -> str:
    """Text whose minus signs and powers of ten are set as mathematics."""
    pieces = SIGNED_OR_SCIENTIFIC.split(text)
    pieces[::2] = map(latex_text, pieces[::2])
    pieces[1::2] = map(_number, pieces[1::2])
    return "".join(pieces)


def _number(number: str) -> str:
    digits, _, exponent = number.partition("e")
    if not exponent:
        return f"${digits}$"
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"
