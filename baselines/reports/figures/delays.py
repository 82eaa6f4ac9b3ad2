"""The law of a delivered message's delay behind a queue, for each policy."""

import numpy as np
from matplotlib.figure import Figure

from baselines.reports.figures.axes import plot_line, window_of
from baselines.reports.figures.drawing import Styles, new_figure
from baselines.reports.labels import short_title
from baselines.results.cases import Case
from baselines.results.rows import Row

DELAY_REACH = 100.0  # a delay this many times rarer than a loss may be is of no interest
DELAY_MARKS = 10  # on one curve


def delay_figure(case: Case, scored: dict[str, list[Row]], styles: Styles) -> Figure:
    """A line for each policy, as the mean over its seeds."""
    laws = {
        name: np.mean([row.score.delays or () for row in rows if row.score], axis=0)
        for name, rows in scored.items()
    }
    figure, axes = new_figure(short_title(case))
    least = case.link.goal.limit / DELAY_REACH
    window_of(list(laws.values()), least, logarithmic=True).apply(axes, "y")
    axes.set(xlabel="delay (slots)", ylabel="share of the delivered messages")
    axes.locator_params(axis="x", integer=True)
    for name, law in laws.items():
        every = max(law.size // DELAY_MARKS, 1)
        plot_line(axes, np.arange(1, law.size + 1), law, markevery=every, **styles.of(name))
    return figure
