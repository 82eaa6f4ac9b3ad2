"""The look that all figures share. Markers and dashes tell lines apart, so grey print works."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from baselines.files import write_atomically

# Okabe and Ito's colours, which colour-blind readers can tell apart
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("s", "D", "^", "v", "o", "*", "P", "X", "<", ">", "d", "1", "p")
DASHES = ("-", "--", "-.", ":")
LONGEST_LABEL = 40
# These keep their look from one comparison to the next.
USUAL = (
    *("max_power", "equal_power", "gp_bound", "infinite_blocklength", "best_schedule"),
    *("best_adaptive", "ppo", "a2c", "sac", "td3"),
)


class Styles:
    """Gives each name its own marker, dash and colour."""

    def __init__(self, names: tuple[str, ...] = USUAL) -> None:
        self._order = {name: index for index, name in enumerate(names)}

    def of(self, name: str, suffix: str = "") -> dict[str, Any]:
        index = self._order.setdefault(name, len(self._order))
        return {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": DASHES[index % len(DASHES)],
            "markerfacecolor": "none",
            "linewidth": 1.2,
            "label": (name if len(name) <= LONGEST_LABEL else "…" + name[-LONGEST_LABEL:]) + suffix,
        }


def new_figure(title: str, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    """A figure and its axes, made without pyplot, so that it needs no display."""
    size = (max(7.5, 2.5 + 1.6 * columns), 2.4 + 1.6 * rows - 0.8 * (columns > 1))
    figure = Figure(size, layout="constrained")
    figure.suptitle(title, fontsize="medium", wrap=True)
    axes = figure.subplots(rows, columns, **sharing)
    for each in np.ravel(axes):
        each.grid(alpha=0.25)
    return figure, axes


def mark_target(axes: Any, target: float, vertical: bool = False) -> None:
    """Draw the outage target."""
    line = axes.axvline if vertical else axes.axhline
    line(target, color="0.3", linestyle=":", label="outage target")


def ratio_axis(axes: Any) -> None:
    """Make the x axis S: linear values below, and dB above."""
    axes.set(xscale="log", xlabel="pathloss-to-noise ratio S")
    low, high = axes.get_xlim()
    steps = (1, 1.5, 2, 3, 5, 7) if high / low < 30 else (1, 3) if high / low < 1e4 else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    top = axes.twiny()
    top.set(xlim=10 * np.log10([low, high]), xlabel="S (dB)")


def save_figure(figure: Figure, stem: Path) -> None:
    """Add the legend, and write a PNG and a PDF."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    lines = {label: line for label, line in lines.items() if not label.startswith("_child")}
    # Labels are set afterwards, as plain text: matplotlib would hide "_a" and typeset "$a$".
    legend = figure.legend(
        list(lines.values()), ["-"] * len(lines), loc="outside right center", fontsize="small"
    )
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    for kind in ("png", "pdf"):
        content = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(content, format=kind, dpi=150)
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), content.getvalue())
