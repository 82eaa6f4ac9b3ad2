"""The look that all figures share. Markers and dashes tell lines apart, so grey print works."""

import io
import textwrap
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from baselines.reports.figures.frame import on_scale, thin_frame_marks
from baselines.reports.figures.legends import add_legend_above, add_legend_beside
from baselines.reports.labels import policy_words, short_title, title_without
from baselines.reports.pages import PLAIN, Page
from baselines.results.cases import Case
from harq_env.inputs import Floats

# From Okabe and Ito's colours and Paul Tol's, which colour-blind readers can tell apart
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"),
    *("#882255", "#999933", "#332288", "#777777", "#56B4E9"),
    *("#997700", "#AA4499", "#44AA99"),  # for users' own, when all the usual policies are drawn
)
MARKERS = ("o", "s", "^", "v", "D", "*", "<", ">", "p", "h", "d", "P", "X")
DASHES = (
    *("-", (0, (4, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1)), (0, (9, 2))),
    *((0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (2, 2)), (0, (7, 1.5, 3, 1.5)), (0, (1, 2.5))),
    *((0, (3, 1, 3, 3)), (0, (1, 1, 1, 3))),
)
OPTIMUM_GREY = "0.72"
CROSS_SIZE = 1.7  # times a marker's
LONGEST_LABEL, AXIS_WIDTH = 48, 26  # characters
TITLE_CHARACTERS = 12  # to the inch
# These keep their look from one comparison to the next.
USUAL = (
    *("ppo", "a2c", "sac", "td3", "best_schedule", "best_adaptive", "gp_bound", "equal_power"),
    *("infinite_blocklength", "max_power", "gp_diversity"),
)
FILE_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType: publishers refuse matplotlib's default, Type 3 fonts
    "savefig.bbox": "standard",  # a user's "tight" would change the width
}
# Without a date, the same figure is the same file.
METADATA = {"png": {}, "pdf": {"CreationDate": None}}


class Styles:
    """Gives each name its own marker, dash and colour, and its label."""

    def __init__(self, names: Iterable[str] = USUAL, page: Page = PLAIN) -> None:
        """`names` will be drawn, so no other name takes the look of a usual one among them."""
        self.page = page
        self._order = {name: USUAL.index(name) for name in names if name in USUAL}

    def title(self, case: Case, swept: str = "") -> str:
        """A caption has room for all of it."""
        return (title_without if self.page.for_paper else short_title)(case, swept)

    def of(self, name: str, suffix: str = "") -> dict[str, Any]:
        first_free = min(set(range(len(self._order) + 1)) - set(self._order.values()))
        index = self._order.setdefault(name, first_free)
        return {
            "color": COLOURS[index % len(COLOURS)],
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": DASHES[index % len(DASHES)],
            "markerfacecolor": "none",
            "linewidth": 0.9 if self.page.for_paper else 1.2,
            "label": shortened(policy_words(name)) + suffix,
        }


def drawing_for(page: Page) -> AbstractContextManager[Any]:
    """Figures are made and saved within this, since matplotlib reads its settings at both times."""
    return matplotlib.rc_context({**page.settings, **FILE_SETTINGS})


def new_figure(
    title: str, rows: int = 1, columns: int = 1, page: Page = PLAIN, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, made without pyplot, so that it needs no display.

    The title is the figure's label. Where the page has no titles, a caption takes it from there.
    """
    if page.for_paper:
        size = page.figure_width, (1.0 + 1.15 * rows if columns == 1 else 0.5 + 1.1 * rows)
    else:
        width = max(page.figure_width, 2.5 + 1.6 * columns)
        size = width, (2.2 if columns == 1 else 1.5) + 1.6 * rows
    figure = Figure(size, layout="constrained", label=title)
    if not page.for_paper:
        add_title(figure, title)
    axes = figure.subplots(rows, columns, **sharing)
    for each in np.ravel(axes):
        each.grid(alpha=0.25)
    return figure, axes


def add_title(figure: Figure, text: str) -> None:
    """Add a line to the title, unless it is empty."""
    line = textwrap.fill(text, round(TITLE_CHARACTERS * figure.get_figwidth()))
    title = "\n".join(filter(None, [figure.get_suptitle(), line]))
    figure.suptitle(title, fontsize="medium", parse_math=False)


def label_y(axes: Axes, text: str) -> None:
    """Label the y axis with text that may hold a user's names."""
    axes.set_ylabel(textwrap.fill(shortened(text), AXIS_WIDTH), parse_math=False)


def shortened(name: str) -> str:
    """A long name loses its middle: paths differ at their end, and rows of a sweep too."""
    if len(name) <= LONGEST_LABEL:
        return name
    return f"{name[: LONGEST_LABEL // 3]}…{name[-2 * LONGEST_LABEL // 3 :]}"


def mark_target(
    axes: Axes, target: float, vertical: bool = False, label: str = "outage target"
) -> None:
    """Draw the outage target."""
    line = axes.axvline if vertical else axes.axhline
    line(target, color="0.3", linestyle=":", label=label)


def mark_misses(axes: Axes, x: Floats, y: Floats, target: str = "target") -> None:
    """Cross out the points that miss the target, unless they are off the scale."""
    shown = on_scale(axes, x, y)
    if shown.any():
        size = CROSS_SIZE * matplotlib.rcParams["lines.markersize"]
        axes.plot(x[shown], y[shown], "kx", markersize=size)
        axes.plot([], [], "kx", markersize=size, label=f"misses the {target}")


def figure_files(figure: Figure, stem: str, page: Page = PLAIN) -> dict[str, bytes]:
    """Finish the figure, and return the content of a PNG and a PDF by their names."""
    files = {}
    with drawing_for(page), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        finish(figure, page)
        for kind, metadata in METADATA.items():
            content = io.BytesIO()
            figure.savefig(content, format=kind, metadata=metadata)
            files[f"{stem}.{kind}"] = content.getvalue()
    return files


def finish(figure: Figure, page: Page) -> None:
    """Add the legend and fix the layout. Only then is it known which marks would overlap."""
    FigureCanvasAgg(figure)
    if page.for_paper:
        add_legend_above(figure)
    else:
        add_legend_beside(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    for axes in figure.axes:
        thin_frame_marks(axes)
