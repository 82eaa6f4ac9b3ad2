"""Axes that suit any link: logarithmic where values span decades, without the far ones."""

from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from baselines.reports.labels import limits_a_rarity
from harq_env import Goal

LOG_FROM = 10.0  # the ratio of the extremes from which an axis is logarithmic
FREE_SHARE = 0.07  # of an axis, left free at each end
ENERGY_REACH = 3.0  # an energy beyond this many times the typical one would flatten the rest
OUTAGE_REACH = 1e3  # and so would an outage this many times below the target


class Window(NamedTuple):
    """The values that an axis shows."""

    low: float
    high: float
    logarithmic: bool

    def apply(self, axes: Axes, side: Literal["x", "y"]) -> None:
        axes.set(**{f"{side}scale": "log" if self.logarithmic else "linear"})
        axes.set(**{f"{side}lim": (self.low, self.high)})
        if self.logarithmic:
            log_ticks(axes.xaxis if side == "x" else axes.yaxis, self.low, self.high)


def window_of(
    values: ArrayLike,
    least: float = -np.inf,
    most: float = np.inf,
    logarithmic: bool | None = None,
) -> Window:
    """The window around those of the values that lie from `least` to `most`."""
    array = np.asarray(values, dtype=np.float64)
    shown = array[np.isfinite(array) & (least <= array) & (array <= most)]
    low, high = (shown.min(), shown.max()) if shown.size else (1.0, 1.0)
    if logarithmic is None:
        logarithmic = bool(low > 0 and high / low >= LOG_FROM)
    if logarithmic:
        margin = (high / low) ** FREE_SHARE if high > low else 2.0
        return Window(low / margin, high * margin, True)
    margin = FREE_SHARE * ((high - low) or abs(high) or 1.0)
    return Window(low - margin, high + margin, False)


def limit_window(values: ArrayLike, goal: Goal, least: float, most: float = np.inf) -> Window:
    """The window of a quantity that a goal limits. That of a rare one is logarithmic."""
    limit = goal.limit
    if limits_a_rarity(goal):
        return window_of(np.hstack([values, limit / 2, limit * 2]), least, most, logarithmic=True)
    return window_of(np.hstack([values, limit]))


def objective_window(values: ArrayLike, low: float, high: float, reach: float) -> Window:
    """The window of an objective, without the values that lie `reach` times beyond these two."""
    return window_of(values, low / reach, high * reach) if low > 0 else window_of(values)


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Enough labelled ticks on a short logarithmic axis, as plain numbers where those are short."""
    span = high / low
    scientific = low < 1e-3 or high > 1e5
    if span >= (100 if scientific else 1e4):
        return
    steps = (1, 1.5, 2, 3, 5, 7) if span < 8 else (1, 2, 5) if span < 100 else (1, 3)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: _scientific(value) if scientific else f"{value:g}")
    )
    axis.set_minor_formatter(NullFormatter())


def _scientific(value: float) -> str:
    digits, exponent = f"{value:.1e}".split("e")
    factor = "" if digits == "1.0" else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def add_decibels(axes: Axes, label: str) -> None:
    """Repeat a logarithmic x axis above, in dB."""
    top = axes.twiny()
    top.set(xlim=10 * np.log10(axes.get_xlim()), xlabel=label)
