"""Learning curves: what each algorithm achieves, loses and reports as it trains."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from baselines.kinds import kind_of
from baselines.reports.figures.axes import (
    ENERGY_REACH,
    LOG_FROM,
    OUTAGE_REACH,
    limit_window,
    objective_window,
    window_of,
)
from baselines.reports.figures.drawing import (
    OPTIMUM_GREY,
    Styles,
    label_y,
    mark_target,
    new_figure,
    shortened,
)
from baselines.reports.figures.frame import plot_line
from baselines.reports.labels import best_words, energy_text, policy_words, steps_text
from baselines.reports.units import EnergyUnit
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row
from baselines.results.statistics import bootstrap_interval, interquartile_mean
from harq_env.inputs import TINY, Floats

MOST_POINTS, CURVE_MARKS = 100, 6  # of one curve
SHORTEST_SHARE = 0.01  # of the longest run: a shorter one would add empty decades to the axis
COST_REACH = 30.0  # below the least total. The first few steps would take up most of the axis.
WIDE_LINE = 2.5
LEVEL_DASHES = ("-", "--", ":", "-.")


class Curves(NamedTuple):
    """An algorithm's runs at common steps: energies and outages have a row for each seed."""

    steps: Floats
    energies: Floats
    outages: Floats


def learning_figure(
    case: Case,
    learning: dict[str, list[Row]],
    reference: Reference | None,
    unit: EnergyUnit,
    styles: Styles,
) -> Figure:
    """The interquartile mean over seeds, in the band of its interval or of a few seeds' range."""
    goal, words, size = case.link.goal, kind_of(case.link).words(), unit.of(case.link, 1.0)
    curves = {name: aligned(rows) for name, rows in learning.items()}
    energies = [size * interquartile_mean(each.energies) for each in curves.values()]
    outages = [interquartile_mean(each.outages) for each in curves.values()]
    levels = {label: size * energy for label, energy in _levels(case, reference).items()}

    shifted = any(row.shift for rows in learning.values() for row in rows)
    title = styles.title(case) + (", before the shift" if shifted else "")
    rows = 2 if goal.keep else 1
    figure, panels = new_figure(title, rows, page=styles.page, sharex=True, squeeze=False)
    top, bottom = panels[0, 0], panels[-1, 0]
    typical = float(np.median([*(curve[-1] for curve in energies), *levels.values()]))
    shown, lowest = np.hstack([*energies, *levels.values()]), min([typical, *levels.values()])
    highest = max([typical, *(curve[-1] for curve in energies)]) if not goal.keep else typical
    objective_window(shown, lowest, highest, ENERGY_REACH).apply(top, "y")
    for name, each in curves.items():
        _draw(top, each.steps, size * each.energies, styles, name)
    for (label, level), dash in zip(levels.items(), LEVEL_DASHES, strict=False):
        if not top.get_ylim()[0] <= level <= top.get_ylim()[1]:
            label += f" ({energy_text(level)}, off the scale)"
        top.axhline(
            level, color=OPTIMUM_GREY, linewidth=WIDE_LINE, linestyle=dash, label=label, zorder=1
        )
    label_y(top, unit.label(words.objective))
    if goal.keep:
        least = min(goal.limit, float(np.median([curve[-1] for curve in outages]))) / OUTAGE_REACH
        limit_window(np.hstack(outages), goal, least or TINY).apply(bottom, "y")
        for name, each in curves.items():
            _draw(bottom, each.steps, each.outages, styles, name)
        label_y(bottom, words.kept)
        mark_target(bottom, goal.limit, label=words.limit)
    _steps_axis(bottom, [each.steps[-1] for each in curves.values()])
    return figure


def cost_figure(case: Case, costs: Mapping[str, list[Any]], styles: Styles) -> Figure:
    """What each algorithm's runs have lost so far, and what the target allows for those steps."""
    figure, axes = new_figure(styles.title(case), page=styles.page)
    words = kind_of(case.link).words()
    curves = {name: _held(runs) for name, runs in costs.items()}
    values = np.hstack([interquartile_mean(held).ravel() for _, held in curves.values()])
    ends = np.hstack([interquartile_mean(held)[-1] for steps, held in _long(curves)])
    if values.min() >= 0 and window_of(ends[ends > 0]).logarithmic:
        window_of(values, ends[ends > 0].min() / COST_REACH, logarithmic=True).apply(axes, "y")
    else:
        window_of(values, logarithmic=False).apply(axes, "y")
    wide: dict[str, Any] = {"color": OPTIMUM_GREY, "linewidth": WIDE_LINE, "zorder": 1.5}
    for name, (steps, held) in curves.items():
        allowed = interquartile_mean(held[:, :, 1])
        # A step is worth more messages to one algorithm than to another, so each has its own line.
        own = {key: styles.of(name)[key] for key in ("marker", "markerfacecolor")}
        axes.plot(steps, allowed, **wide, **own, markevery=[-1], markeredgecolor="0.3")
        _draw(axes, steps, held[:, :, 0], styles, name)
    axes.plot([], [], **wide, label=f"allowed by the {words.target}")
    label_y(axes, f"{words.cost} so far")
    _steps_axis(axes, [steps[-1] for steps, _ in curves.values()])
    return figure


def reported_figure(
    case: Case, name: str, reported: Mapping[str, list[Any]], styles: Styles
) -> Figure:
    """One of the numbers that algorithms gave to `task.report`."""
    figure, axes = new_figure(styles.title(case), page=styles.page)
    curves = {policy: _held(runs) for policy, runs in reported.items()}
    window_of(np.hstack([held.ravel() for _, held in curves.values()])).apply(axes, "y")
    for policy, (steps, held) in curves.items():
        _draw(axes, steps, held[:, :, 0], styles, policy)
    label_y(axes, name)
    _steps_axis(axes, [steps[-1] for steps, _ in curves.values()])
    return figure


def aligned(rows: list[Row]) -> Curves:
    """The learning curves of an algorithm's runs."""
    steps, held = _held([row.curve for row in rows])
    return Curves(steps, held[:, :, 0], held[:, :, 1])


def _held(runs: Sequence[Sequence[Any]]) -> tuple[Floats, Floats]:
    """Common steps, and the values by run and step. A run holds each point until its next."""
    curves = [np.array(points, dtype=np.float64) for points in runs]
    steps = np.unique(np.hstack([curve[:, 0] for curve in curves]))
    steps = steps[steps >= max(curve[0, 0] for curve in curves)]
    steps = steps[np.linspace(0, steps.size - 1, min(steps.size, MOST_POINTS)).round().astype(int)]
    held = [curve[np.searchsorted(curve[:, 0], steps, "right") - 1, 1:] for curve in curves]
    return steps, np.array(held)


def _long(curves: Mapping[str, tuple[Floats, Floats]]) -> list[tuple[Floats, Floats]]:
    """Without the runs of very few steps."""
    longest = max(steps[-1] for steps, _ in curves.values())
    return [curve for curve in curves.values() if curve[0][-1] >= SHORTEST_SHARE * longest]


def _levels(case: Case, reference: Reference | None) -> dict[str, float]:
    """The objective of the best baseline, and of the kind's yardsticks that meet the target."""
    if reference is None:
        return {}
    scores = {row.policy: row.score for row in reference.rows}
    others = filter(kind_of(case.link).is_yardstick, reversed(scores))
    levels: dict[str, float] = {}
    for name in dict.fromkeys([reference.best, *others]):
        score = scores.get(name)
        if score and score.meets_target and len(levels) < len(LEVEL_DASHES):
            label = best_words(reference) if name == reference.best else policy_words(name)
            levels[shortened(label)] = score.objective
    return levels


def _draw(axes: Axes, steps: Floats, values: Floats, styles: Styles, name: str) -> None:
    style = styles.of(name)
    plot_line(
        axes, steps, interquartile_mean(values), markevery=steps.size // CURVE_MARKS + 1, **style
    )
    low, high = bootstrap_interval(values) or (values.min(axis=0), values.max(axis=0))
    axes.fill_between(steps, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _steps_axis(axes: Axes, lengths: list[float]) -> None:
    """Beside a long run, a short one needs a logarithmic axis."""
    shortest = min(steps for steps in lengths if steps >= SHORTEST_SHARE * max(lengths)) or 1
    if max(lengths) >= LOG_FROM * shortest:
        linear = 10 ** np.floor(np.log10(shortest))
        axes.set_xscale("symlog", linthresh=linear, linscale=0.8)
        axes.set_xlim(-0.1 * linear, 1.2 * max(lengths))
    else:
        axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda steps, _: steps_text(steps)))
    axes.set(xlabel="training steps")
