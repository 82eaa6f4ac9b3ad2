"""An agent for a range of links, on each test link."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.reports.figures.axes import OUTAGE_REACH, window_of
from baselines.reports.figures.drawing import Styles, mark_misses, mark_target, new_figure
from baselines.reports.figures.frame import plot_points
from baselines.reports.figures.ranking import LARGEST_GAP, LEAST_GAP
from baselines.reports.tables.ranges import shown_policies
from baselines.results.cases import Case
from baselines.results.rows import Row
from harq_env.inputs import Floats

SIDE_BY_SIDE = 0.5  # the share of the space between two links over which their policies stand


def range_figure(rows: Mapping[Case, list[Row]], styles: Styles) -> Figure:
    """A mark for each run's charged gap, and below it an agent's outage before its shift."""
    policies = shown_policies(rows)
    gaps: dict[str, list[tuple[float, float]]] = {}
    ratios: dict[str, list[tuple[float, float]]] = {}
    misses = []
    for number, (case, here) in enumerate(rows.items(), 1):
        for row in here:
            if row.policy not in policies or row.score is None:
                continue
            place = number + SIDE_BY_SIDE * (policies.index(row.policy) / (len(policies) - 1) - 0.5)
            if row.charged_gap is not None:
                point = place, 100 * max(row.charged_gap, LEAST_GAP)
                gaps.setdefault(row.policy, []).append(point)
                if not row.score.meets_target:
                    misses.append(point)
            if row.unshifted_score:
                ratio = row.unshifted_score.outage / case.link.goal.limit
                ratios.setdefault(row.policy, []).append((place, ratio))

    title = next(iter(rows)).run_title
    figure, panels = new_figure(
        title, 2 if ratios else 1, page=styles.page, sharex=True, squeeze=False
    )
    top, bottom = panels[0, 0], panels[-1, 0]
    bottom.set(xlabel="test link", xticks=range(1, len(rows) + 1), xlim=(0.5, len(rows) + 0.5))
    window_of(_heights(gaps), most=100 * LARGEST_GAP).apply(top, "y")
    top.set(ylabel=f"charged gap (%),\nfrom {100 * LEAST_GAP:g} up")
    _draw(top, gaps, styles)
    mark_misses(top, *np.array(misses).reshape(-1, 2).T)
    if ratios:
        shown = np.append(_heights(ratios), [0.5, 2])
        window_of(shown, 1 / OUTAGE_REACH, OUTAGE_REACH, logarithmic=True).apply(bottom, "y")
        bottom.set(ylabel="raw outage / target")
        _draw(bottom, ratios, styles)
        mark_target(bottom, 1.0)
    return figure


def _heights(points: dict[str, list[tuple[float, float]]]) -> Floats:
    return np.array([height for each in points.values() for _, height in each])


def _draw(axes: Axes, points: dict[str, list[tuple[float, float]]], styles: Styles) -> None:
    for name, each in points.items():
        plot_points(axes, *np.array(each).T, **styles.of(name))
