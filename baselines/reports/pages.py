"""The page that a report's figures and LaTeX tables are made for. `--style` chooses it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from harq_env.inputs import choice


class Page(NamedTuple):
    """One style of report.

    Attributes:
        for_paper: Whether figures leave their titles to the captions and have the legend above
            them, and tables name policies in words as the legends do.
        figure_width: In inches. A figure that is not for a paper grows with its panels.
        panels_across: The most that stand side by side.
        column_width, text_width: The room for a table, in points, when it is set in Times.
        preamble: With which a .tex file compiles alone.
        settings: Of matplotlib.
    """

    for_paper: bool
    figure_width: float
    panels_across: int
    column_width: int
    text_width: int
    preamble: tuple[str, ...]
    settings: Mapping[Any, Any]


PLAIN = Page(
    for_paper=False,
    figure_width=7.2,
    panels_across=6,
    column_width=460,  # 18 cm, less a tenth for the wider letters of Computer Modern
    text_width=460,
    preamble=(
        r"\documentclass{article}",
        r"\setlength{\textwidth}{18cm}\setlength{\oddsidemargin}{-0.9cm}",
    ),
    settings={"legend.fontsize": "small", "savefig.dpi": 150},
)
IEEE = Page(
    for_paper=True,
    figure_width=3.5,
    panels_across=3,
    column_width=252,
    text_width=516,
    preamble=(r"\documentclass[journal]{IEEEtran}",),
    settings={
        "font.size": 8,
        "font.family": ["STIXGeneral", "DejaVu Serif"],  # like Times; both come with matplotlib
        "mathtext.fontset": "stix",
        **dict.fromkeys(("legend.fontsize", "axes.labelsize"), 8),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 8),
        **dict.fromkeys(("axes.linewidth", "grid.linewidth"), 0.5),
        "lines.linewidth": 0.9,
        "lines.markersize": 4.5,
        "lines.markeredgewidth": 0.8,
        "legend.labelspacing": 0.25,
        "legend.columnspacing": 0.8,
        "legend.handletextpad": 0.4,
        "legend.borderaxespad": 0.1,
        "savefig.dpi": 300,
    },
)
PAGES = {"plain": PLAIN, "ieee": IEEE}


def page_named(style: Any) -> Page:
    return PAGES[choice("style", style, PAGES)]
