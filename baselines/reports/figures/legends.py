"""A figure's one legend. It stands outside the axes, so it hides no data."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

LINE_WIDTH = 26  # characters
HANDLE_LENGTH = 3.0  # in font sizes: enough to show a dash on both sides of a marker
MOST_ENTRIES = 14  # at the usual size of type, beside a figure
MOST_COLUMNS = 3


def add_legend_beside(figure: Figure) -> None:
    """The figure grows if the legend is taller."""
    size = "small" if len(_entries(figure)) <= MOST_ENTRIES else "x-small"
    legend = _add_legend(figure, loc="outside right center", fontsize=size)
    figure.set_figheight(max(figure.get_figheight(), _inches(figure, legend)[1] + 1))


def add_legend_above(figure: Figure) -> None:
    """In as many columns as fit. The figure grows by its height."""
    for columns in range(MOST_COLUMNS, 0, -1):
        legend = _add_legend(figure, loc="outside upper center", ncols=columns)
        width, height = _inches(figure, legend)
        if width <= figure.get_figwidth() or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + height)


def _entries(figure: Figure) -> dict[str, Line2D]:
    """One for each label. Keys, which have no data of their own, come last."""
    labelled = [
        line
        for axes in figure.axes
        for line in axes.lines
        if not str(line.get_label()).startswith("_child")
    ]
    labelled.sort(key=lambda line: np.size(line.get_xdata()) == 0)
    return {str(line.get_label()): line for line in labelled}


def _add_legend(figure: Figure, **placing: Any) -> Legend:
    lines = _entries(figure)
    # Labels are set afterwards, as plain text: matplotlib would hide "_a" and typeset "$a$".
    legend = figure.legend(
        list(lines.values()),
        ["-"] * len(lines),
        frameon=False,
        handlelength=HANDLE_LENGTH,
        **placing,
    )
    for text, label in zip(legend.get_texts(), lines, strict=True):
        wrapped = "\n".join(textwrap.fill(line, LINE_WIDTH) for line in label.split("\n"))
        text.set(text=wrapped, parse_math=False, usetex=False, linespacing=1.0)
    return legend


def _inches(figure: Figure, legend: Legend) -> tuple[float, float]:
    box = legend.get_window_extent()
    return box.width / figure.dpi, box.height / figure.dpi
