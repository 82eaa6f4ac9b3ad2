"""The performance profile: the share of an algorithm's runs within each gap of the optimum."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from baselines.reports.axes import window_of
from baselines.reports.drawing import Styles, new_figure
from baselines.reports.ranking import CLOSE, Standing
from baselines.reports.statistics import performance_profile
from baselines.reports.words import counted

LEAST_GAP = 1e-4  # the optimum itself is not known more closely
THRESHOLDS, MARKS = 200, 6


def performance_figure(standings: list[Standing], links: int, styles: Styles) -> Figure:
    """A run that misses the target is within no gap, so its algorithm's curve stays below 100%."""
    figure, axes = new_figure(f"Performance profile over {counted(links, 'link')}")
    gaps = np.hstack([values for standing in standings for values in standing.gaps])
    window = window_of(100 * np.append(gaps.clip(LEAST_GAP), [CLOSE / 5, CLOSE]), logarithmic=True)
    window.apply(axes, "x")
    percents = np.geomspace(window.low, window.high, THRESHOLDS)
    for index, standing in enumerate(standings):
        shares, band = performance_profile(standing.gaps, percents / 100)
        style = styles.of(standing.policy)
        staggered = (index * THRESHOLDS // MARKS // len(standings), THRESHOLDS // MARKS)
        axes.plot(percents, shares, markevery=staggered, **style)
        if band:
            axes.fill_between(percents, *band, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(xlabel="gap to the optimum (%)", ylabel="runs that meet the target within this gap")
    axes.set(ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
