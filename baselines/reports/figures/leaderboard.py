"""Every run's gap, link by link."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from baselines.reports.axes import plot_points, window_of
from baselines.reports.drawing import Styles, mark_misses, new_figure
from baselines.reports.figures.performance import LEAST_GAP
from baselines.reports.ranking import Ranking

SPREAD = 0.7  # of the space between two links, over which their policies stand in turn
LABEL_WIDTH = 28  # characters
FRAME_INCHES, LINK_INCHES = 1.2, 0.5


def leaderboard_figure(ranking: Ranking, styles: Styles) -> Figure:
    """A line for each link, and a mark for each run. One that misses the target is on the frame."""
    names, gaps = ranking.link_names, ranking.gaps_by_policy
    figure, axes = new_figure("Each run's gap to the optimum")
    figure.set_figheight(max(FRAME_INCHES + LINK_INCHES * len(names), figure.get_figheight()))
    points = {}
    for index, (policy, by_link) in enumerate(gaps.items()):
        offset = SPREAD * ((index + 0.5) / len(gaps) - 0.5)
        pairs = [(gap, names.index(name) + offset) for name in by_link for gap in by_link[name]]
        points[policy] = np.array(pairs).clip([LEAST_GAP, -1]) * [100, 1]

    percents, places = np.vstack(list(points.values())).T
    window = window_of(percents, logarithmic=True)
    window.apply(axes, "x")
    axes.set(xlabel=f"gap to the optimum (%), from {100 * LEAST_GAP:g} up")
    axes.set_yticks(range(len(names)), [textwrap.fill(name, LABEL_WIDTH) for name in names])
    axes.set_yticks(np.arange(len(names) - 1) + 0.5, minor=True)
    axes.set(ylim=(-0.5, len(names) - 0.5))
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(False, axis="y")
    axes.grid(axis="y", which="minor", alpha=0.4)
    for policy, own in points.items():
        plot_points(axes, own[:, 0].clip(max=window.high), own[:, 1], **styles.of(policy))
    missed = places[np.isinf(percents)]
    mark_misses(axes, np.full(missed.size, window.high), missed)
    axes.invert_yaxis()
    return figure
