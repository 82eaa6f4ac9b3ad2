"""The ranking's figures: the share of runs within each charged gap, and each run's by link."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from baselines.reports.figures.axes import window_of
from baselines.reports.figures.drawing import Styles, mark_misses, new_figure
from baselines.reports.figures.frame import plot_points
from baselines.reports.labels import counted, in_words
from baselines.results.ranking import CLOSE, Ranking, Standing
from baselines.results.statistics import performance_profile

LEAST_GAP = 1e-4  # the optimum itself is not known more closely
LARGEST_GAP = 100.0  # a run that is far over the target would flatten the rest
THRESHOLDS, PROFILE_MARKS = 200, 6
SPREAD = 0.7  # of the space between two links, over which their policies stand in turn
LABEL_WIDTH = 20  # characters
BORDER_INCHES, LINE_INCHES = 0.8, 0.15


def performance_figure(standings: list[Standing], ranking: Ranking, styles: Styles) -> Figure:
    """A run that fails is within no gap, so its algorithm's curve stays below 100%."""
    figure, axes = new_figure(
        f"Performance profile over {counted(len(ranking.link_names), ranking.noun)}",
        page=styles.page,
    )
    gaps = np.hstack([values for standing in standings for values in standing.gaps])
    window = window_of(
        100 * np.append(gaps.clip(LEAST_GAP), [CLOSE / 5, CLOSE]),
        most=100 * LARGEST_GAP,
        logarithmic=True,
    )
    window.apply(axes, "x")
    percents = np.geomspace(window.low, window.high, THRESHOLDS)
    for standing in standings:
        shares, band = performance_profile(standing.gaps, percents / 100)
        style = styles.of(standing.policy)
        # Marks at even distances would line up along 0 and 100%, where the curves coincide.
        rises = np.flatnonzero(np.diff(shares, prepend=0)) if shares.any() else np.zeros(1, int)
        marked = rises[:: rises.size // PROFILE_MARKS + 1].tolist()
        axes.plot(percents, shares, markevery=marked, **style)
        if band:
            axes.fill_between(percents, *band, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(xlabel="charged gap (%)", ylabel="runs within this gap")
    axes.set(ylim=(-0.05, 1.05))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def leaderboard_figure(ranking: Ranking, styles: Styles) -> Figure:
    """A line for each link, and a mark for each run. One that misses the target is crossed."""
    names, gaps = ranking.link_names, ranking.runs_by_policy
    figure, axes = new_figure(f"All runs on {counted(len(names), ranking.noun)}", page=styles.page)
    labels = [textwrap.fill(in_words(name), LABEL_WIDTH) for name in names]
    lines = max(label.count("\n") + 1 for label in labels)
    height = BORDER_INCHES + len(names) * LINE_INCHES * max(lines + 1, len(gaps) / 2, 2.5)
    figure.set_figheight(max(height, figure.get_figheight()))
    points = {}
    for index, (policy, by_link) in enumerate(gaps.items()):
        offset = SPREAD * ((index + 0.5) / len(gaps) - 0.5)
        points[policy] = np.array(
            [
                (100 * max(run.charged, LEAST_GAP), names.index(name) + offset, run.meets)
                for name, runs in by_link.items()
                for run in runs
            ]
        )

    percents, places, meets = np.vstack(list(points.values())).T
    window = window_of(percents, most=100 * LARGEST_GAP, logarithmic=True)
    window.apply(axes, "x")
    axes.set(xlabel=f"charged gap (%), from {100 * LEAST_GAP:g} up")
    axes.set_yticks(range(len(names)), labels, parse_math=False)
    axes.set_yticks(np.arange(len(names) - 1) + 0.5, minor=True)
    axes.set(ylim=(-0.5, len(names) - 0.5))
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(False, axis="y")
    axes.grid(axis="y", which="minor", alpha=0.4)
    for policy, own in points.items():
        plot_points(axes, own[:, 0], own[:, 1], **styles.of(policy))
    mark_misses(axes, percents[meets == 0], places[meets == 0], ranking.target)
    axes.invert_yaxis()
    return figure
