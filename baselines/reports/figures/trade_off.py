"""The objective against what the goal limits, with the optimal frontier.

The frontier is the optimum at several targets, joined by a monotone cubic in the logarithms.
"""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from baselines.kinds import kind_of
from baselines.reports.figures.axes import (
    ENERGY_REACH,
    OUTAGE_REACH,
    limit_window,
    window_of,
)
from baselines.reports.figures.drawing import Styles, label_y, mark_target, new_figure
from baselines.reports.figures.frame import on_scale, plot_points
from baselines.reports.labels import counted, energy_text, kept_text, limits_a_rarity
from baselines.reports.units import EnergyUnit
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row
from harq_env import Goal, Score
from harq_env.inputs import Floats

SMOOTH_POINTS = 200
SMALL = 0.6  # times a marker's size


def trade_off_figure(
    case: Case,
    scored: dict[str, list[Row]],
    reference: Reference | None,
    unit: EnergyUnit,
    styles: Styles,
) -> Figure:
    """A mark for each run, and a small one for an agent before its shift."""

    def points(scores: list[Score | None]) -> Floats:
        pairs = [(score.kept, unit.of(case.link, score.objective)) for score in scores if score]
        return np.array(pairs).reshape(-1, 2).T

    final = {name: points([row.score for row in rows]) for name, rows in scored.items()}
    raw = {
        name: points([row.unshifted_score for row in rows if row.shift])
        for name, rows in scored.items()
    }
    frontier = _smoothed(reference.frontier if reference else [])
    frontier[1] *= unit.of(case.link, 1.0)

    goal, words = case.link.goal, kind_of(case.link).words()
    figure, axes = new_figure(styles.title(case), page=styles.page)
    typical = float(np.median([np.median(energies) for _, energies in final.values()]))
    everything = np.hstack([frontier, *final.values(), *raw.values()])
    _set_limits(axes, everything, goal, typical)
    axes.set_xlabel(words.kept, parse_math=False)
    label_y(axes, unit.label(words.objective))
    if frontier.size:
        label = "bound on the frontier" if reference and reference.is_bound else "optimal frontier"
        axes.plot(*frontier, color="black", linewidth=1, label=label)
    for name in scored:
        style = styles.of(name)
        outage, energy = np.median(final[name], axis=1)
        if not on_scale(axes, outage, energy):
            place = f"{energy_text(energy)} {unit.symbol}".rstrip()
            style["label"] += f"\n({place} at {kept_text(goal)(outage)})"
        elif off := int(np.sum(~on_scale(axes, *final[name]))):
            style["label"] += f"\n({counted(off, 'run')} off the scale)"
        plot_points(axes, *final[name], **style)
    size = SMALL * matplotlib.rcParams["lines.markersize"]
    for name in (name for name in scored if raw[name].size):
        style = styles.of(name)
        small = {"markersize": size, "markerfacecolor": style["color"], "label": None}
        plot_points(axes, *raw[name], **{**style, **small})
        axes.plot([], [], "o", color="0.3", markersize=size, label="filled: before the shift")
    mark_target(axes, goal.limit, vertical=True, label=words.limit)
    return figure


def _set_limits(axes: Axes, points: Floats, goal: Goal, typical_energy: float) -> None:
    (outages, energies), target = points, goal.limit
    near = np.ones(energies.size, dtype=bool)
    if typical_energy > 0:
        near &= energies >= typical_energy / ENERGY_REACH**2
        near &= energies <= typical_energy * ENERGY_REACH
    if target > 0:
        near &= outages <= target * OUTAGE_REACH
    if limits_a_rarity(goal):
        # On several antennas the GP lies five decades under the target, and readers look for it.
        near &= outages >= target / OUTAGE_REACH**2
    window_of(energies[near] if near.any() else [typical_energy]).apply(axes, "y")
    limit_window(outages[near], goal, 0.0).apply(axes, "x")


def _smoothed(frontier: list[tuple[float, float]]) -> Floats:
    """A curve through the points. Chords would lie above the frontier, which is convex."""
    points = np.array(frontier).reshape(-1, 2).T
    if len(frontier) < 3 or points.min() <= 0:
        return points
    outages, energies = np.log(points)
    fine = np.linspace(outages[0], outages[-1], SMOOTH_POINTS)
    curve: Floats = np.exp([fine, PchipInterpolator(outages, energies)(fine)])
    return curve
