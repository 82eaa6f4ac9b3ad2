"""The look that all figures share. Markers and dashes tell lines apart, so grey print works."""

import io
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.reports.labels import policy_words
from harq_env.inputs import Floats

# From Okabe and Ito's colours and Paul Tol's, which colour-blind readers can tell apart
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"),
    *("#882255", "#999933", "#332288", "#777777", "#56B4E9"),
    *("#997700", "#AA4499", "#44AA99"),  # for users' own, when all the usual policies are drawn
)
MARKERS = ("o", "s", "^", "v", "D", "*", "<", ">", "p", "h", "d", "P", "X")
DASHES = ("-", "--", "-.", ":")
OPTIMUM_GREY = "0.72"
LONGEST_LABEL, LEGEND_WIDTH = 50, 26  # characters
TITLE_CHARACTERS = 12  # to the inch
# These keep their look from one comparison to the next.
USUAL = (
    *("ppo", "a2c", "sac", "td3", "best_schedule", "best_adaptive", "gp_bound", "equal_power"),
    *("infinite_blocklength", "max_power", "gp_diversity"),
)
TRUETYPE = 42  # publishers refuse matplotlib's default, Type 3 fonts
# Without a date, the same figure is the same file.
METADATA = {"png": {}, "pdf": {"CreationDate": None}}


class Styles:
    """Gives each name its own marker, dash and colour, and its label."""

    def __init__(self, names: Iterable[str] = USUAL) -> None:
        """`names` will be drawn, so no other name takes the look of a usual one among them."""
        self._order = {name: USUAL.index(name) for name in names if name in USUAL}

    def of(self, name: str, suffix: str = "") -> dict[str, Any]:
        first_free = min(set(range(len(self._order) + 1)) - set(self._order.values()))
        index = self._order.setdefault(name, first_free)
        label = policy_words(name)
        if len(label) > LONGEST_LABEL:
            label = "…" + label[-LONGEST_LABEL:]  # paths differ at their end
        return {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": DASHES[index % len(DASHES)],
            "markerfacecolor": "none",
            "linewidth": 1.2,
            "label": label + suffix,
        }


def new_figure(title: str, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    """A figure and its axes, made without pyplot, so that it needs no display."""
    width = max(7.2, 2.5 + 1.6 * columns)
    height = (2.2 if columns == 1 else 1.5) + 1.6 * rows
    figure = Figure((width, height), layout="constrained")
    title = textwrap.fill(title, round(TITLE_CHARACTERS * width))
    figure.suptitle(title, fontsize="medium", parse_math=False)
    axes = figure.subplots(rows, columns, **sharing)
    for each in np.ravel(axes):
        each.grid(alpha=0.25)
    return figure, axes


def add_subtitle(figure: Figure, text: str) -> None:
    """Put a line under the title, unless it is empty."""
    if text:
        line = textwrap.fill(text, round(TITLE_CHARACTERS * figure.get_figwidth()))
        figure.suptitle(f"{figure.get_suptitle()}\n{line}", fontsize="medium", parse_math=False)


def mark_target(
    axes: Axes, target: float, vertical: bool = False, label: str = "outage target"
) -> None:
    """Draw the outage target."""
    line = axes.axvline if vertical else axes.axhline
    line(target, color="0.3", linestyle=":", label=label)


def mark_misses(axes: Axes, x: Floats, y: Floats) -> None:
    """Cross out the points that miss the target."""
    if x.size:
        axes.plot(x, y.clip(*axes.get_ylim()), "kx", markersize=10, clip_on=False)
        axes.plot([], [], "kx", markersize=10, label="misses the target")


def figure_files(figure: Figure, stem: str) -> dict[str, bytes]:
    """Add the legend, and return the content of a PNG and a PDF by their names."""
    _add_legend(figure)
    files = {}
    for kind, metadata in METADATA.items():
        content = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": TRUETYPE}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(content, format=kind, dpi=150, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is found, and is the slow part
        files[f"{stem}.{kind}"] = content.getvalue()
    return files


def _add_legend(figure: Figure) -> None:
    """One entry for each label. Keys, which have no data of their own, come last."""
    labelled = [
        line
        for axes in figure.axes
        for line in axes.lines
        if not str(line.get_label()).startswith("_child")
    ]
    labelled.sort(key=lambda line: np.size(line.get_xdata()) == 0)
    lines = {str(line.get_label()): line for line in labelled}
    # Labels are set afterwards, as plain text: matplotlib would hide "_a" and typeset "$a$".
    legend = figure.legend(
        list(lines.values()),
        ["-"] * len(lines),
        loc="outside right center",
        fontsize="small" if len(lines) <= 14 else "x-small",
        frameon=False,
    )
    for text, label in zip(legend.get_texts(), lines, strict=True):
        wrapped = "\n".join(textwrap.fill(line, LEGEND_WIDTH) for line in label.split("\n"))
        text.set(text=wrapped, parse_math=False, usetex=False)
