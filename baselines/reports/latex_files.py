"""tables.tex and figures.tex. Each compiles alone, and within a user's document."""

from baselines.reports.latex_text import with_numbers
from baselines.reports.pages import PLAIN, Page
from baselines.reports.tables.latex import latex_tables
from baselines.reports.tables.table import Table

MOST_FLOATS = 16  # LaTeX stops with an error when too many wait for their page
TALLEST_FIGURE = r"0.8\textheight"  # leaves room for a caption


def latex_document(tables: list[Table], closing_lines: list[str], page: Page = PLAIN) -> str:
    """The tables, and some paragraphs of plain text."""
    floats = [each for table in tables for each in latex_tables(table, page)]
    return _document(floats, closing_lines, "booktabs", page)


def figures_document(captions: dict[str, str], page: Page) -> str:
    """A float for each figure's file, with its caption."""
    size = rf"width=\linewidth,height={TALLEST_FIGURE},keepaspectratio"
    floats = [
        "\n".join(
            [
                r"\begin{figure}[!htbp]",
                rf"\centering\includegraphics[{size}]{{{file}}}",
                rf"\caption{{{with_numbers(caption)}}}",
                r"\end{figure}",
            ]
        )
        for file, caption in captions.items()
    ]
    return _document(floats, [], "graphicx", page)


def _document(floats: list[str], closing_lines: list[str], package: str, page: Page) -> str:
    # Within a document's body both commands are the same error, so the file can tell where it is.
    opening = [
        rf"% Compile this file, or \input it in a document that uses {package}.",
        r"\ifx\documentclass\usepackage",
        r"  \def\harqend{}",
        r"\else",
        r"  \def\harqend{\end{document}}",
        *(f"  {line}" for line in page.preamble),
        rf"  \usepackage{{{package}}}",
        r"  \begin{document}",
        r"\fi",
    ]
    parts = ["\n".join(opening)]
    for count, each in enumerate(floats, 1):
        parts.append(each)
        if count % MOST_FLOATS == 0:
            parts.append(r"\clearpage")
    return "\n\n".join([*parts, *map(with_numbers, closing_lines), r"\harqend"]) + "\n"
