"""Lines and points on axes whose limits are set. What is off the scale gets a mark on the frame.

A mark is left out where it would touch an earlier one, so draw what matters most first.
"""

import itertools
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from baselines.common.grouping import grouped
from harq_env.inputs import Flags, Floats

ARROWS = {(0, 1): "↑", (0, -1): "↓", (1, 0): "→", (-1, 0): "←"}
ARROWS |= {(1, 1): "↗", (1, -1): "↘", (-1, 1): "↖", (-1, -1): "↙"}
ARROW_SIZE, CLEARANCE = 1.3, 1.3  # times a marker's size; the second is between two marks' centres
OFF_THE_SCALE = "off the scale"
MARK = "frame-mark-"  # begins the id that the parts of one mark share


def on_scale(axes: Axes, x: ArrayLike, y: ArrayLike) -> Flags:
    """Whether each point lies within the axes' limits."""
    (left, right), (bottom, top) = sorted(axes.get_xlim()), sorted(axes.get_ylim())
    inside: Flags = (np.clip(x, left, right) == x) & (np.clip(y, bottom, top) == y)
    return inside


def plot_line(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Draw a line. One arrow marks each stretch of it that lies above or below the axes."""
    low, high = axes.get_ylim()
    places, heights = np.asarray(x), np.asarray(y, dtype=np.float64)
    # A line towards zero or infinity still has to leave the frame.
    far_below = low / 1e6 if axes.get_yscale() == "log" else low - 1e3 * (high - low)
    axes.plot(places, heights.clip(far_below, None), **style)
    sides = (heights > high).astype(int) - (heights < low)
    for side, stretch in itertools.groupby(range(sides.size), sides.__getitem__):
        if side:
            indices = list(stretch)
            place = places[indices[len(indices) // 2]], high if side > 0 else low
            _add_arrow(axes, place, (0, side), (0, -0.7 * side), style["color"], _new_mark(axes))


def plot_points(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Draw points. One that is off the scale stands on the frame, with an arrow."""
    points, style = np.array([x, y], dtype=np.float64), {**style, "linestyle": "none", "zorder": 3}
    inside = on_scale(axes, *points)
    axes.plot(*np.where(inside, points, np.nan), **style)
    style.pop("label", None)
    lows, highs = np.array([axes.get_xlim(), axes.get_ylim()]).T
    for point in points[:, ~inside & ~np.isnan(points).any(axis=0)].T:
        place, mark = point.clip(lows, highs), _new_mark(axes)
        axes.plot(*place, **style, clip_on=False, gid=mark)
        across, up = np.sign(point - place).astype(int).tolist()
        # The arrow is always above or to the right, as the ticks' labels are on the other sides.
        beside = (0, 1) if up > 0 else (1, 0) if across > 0 else (-across, -up)
        _add_arrow(axes, place, (across, up), beside, style["color"], mark)


def frame_marks(axes: Axes) -> list[list[Line2D]]:
    """The parts of each mark, in the order in which they were drawn."""
    parts = (line for line in axes.lines if str(line.get_gid()).startswith(MARK))
    return list(grouped(parts, Line2D.get_gid).values())


def count_frame_marks(figure: Figure) -> int:
    return sum(len(frame_marks(axes)) for axes in figure.axes)


def thin_frame_marks(axes: Axes) -> None:
    """Remove each mark that would touch an earlier one. The layout must be final."""
    clearance = CLEARANCE * matplotlib.rcParams["lines.markersize"] * axes.figure.dpi / 72
    taken: list[Floats] = []
    for parts in frame_marks(axes):
        places = [part.get_transform().transform(part.get_xydata())[0] for part in parts]
        if any(np.hypot(*(place - other)) < clearance for place in places for other in taken):
            for part in parts:
                part.remove()
        else:
            taken += places


def _new_mark(axes: Axes) -> str:
    return f"{MARK}{len(axes.lines)}"


def _add_arrow(
    axes: Axes,
    place: Any,
    direction: tuple[int, int],
    beside: tuple[float, float],
    colour: str,
    mark: str,
) -> None:
    """`beside` is its offset from the place, in its own lengths."""
    size = ARROW_SIZE * matplotlib.rcParams["lines.markersize"]
    across, up = (size / 72 * each for each in beside)
    look: dict[str, Any] = {"marker": f"${ARROWS[direction]}$", "markersize": size}
    look |= {"linestyle": "none", "markeredgewidth": 0.3}
    nudge = ScaledTranslation(across, up, axes.figure.dpi_scale_trans)
    axes.plot(
        *place, color=colour, transform=axes.transData + nudge, clip_on=False, gid=mark, **look
    )
    look["marker"] = "$↑$"
    axes.plot([], [], color="0.3", label=OFF_THE_SCALE, **look)
