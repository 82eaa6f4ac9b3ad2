"""Learning curves: what each algorithm truly achieves as it trains."""

from typing import NamedTuple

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
    plot_line,
)
from baselines.reports.figures.drawing import OPTIMUM_GREY, Styles, mark_target, new_figure
from baselines.reports.labels import best_words, energy_text, policy_words, short_title, steps_text
from baselines.reports.units import EnergyUnit
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row
from baselines.results.statistics import bootstrap_interval, interquartile_mean
from harq_env.inputs import TINY, Floats

MOST_POINTS, CURVE_MARKS = 100, 6  # of one curve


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
    levels = {label: size * energy for label, energy in _levels(reference).items()}

    shifted = any(row.shift for rows in learning.values() for row in rows)
    title = short_title(case) + (": before the shift" if shifted else "")
    figure, panels = new_figure(title, 2 if goal.keep else 1, sharex=True, squeeze=False)
    top, bottom = panels[0, 0], panels[-1, 0]
    typical = float(np.median([*(curve[-1] for curve in energies), *levels.values()]))
    shown, lowest = np.hstack([*energies, *levels.values()]), min([typical, *levels.values()])
    highest = max([typical, *(curve[-1] for curve in energies)]) if not goal.keep else typical
    objective_window(shown, lowest, highest, ENERGY_REACH).apply(top, "y")
    for name, each in curves.items():
        _draw(top, each.steps, size * each.energies, styles, name)
    for (label, level), dash in zip(levels.items(), ("-", "--"), strict=False):
        if level > top.get_ylim()[1]:
            label += f" ({energy_text(level)}, off the scale)"
        top.axhline(level, color=OPTIMUM_GREY, linewidth=2.5, linestyle=dash, label=label, zorder=1)
    top.set(ylabel=unit.label(words.objective))
    if goal.keep:
        least = min(goal.limit, float(np.median([curve[-1] for curve in outages]))) / OUTAGE_REACH
        limit_window(np.hstack(outages), goal.limit, least or TINY).apply(bottom, "y")
        for name, each in curves.items():
            _draw(bottom, each.steps, each.outages, styles, name)
        bottom.set(ylabel=words.kept)
        mark_target(bottom, goal.limit, label=words.limit)
    _steps_axis(bottom, [each.steps[-1] for each in curves.values()])
    return figure


def aligned(rows: list[Row]) -> Curves:
    """Seeds may report at different steps. Each holds its last point until its next."""
    curves = [np.array(row.curve, dtype=np.float64) for row in rows]
    steps = np.unique(np.hstack([curve[:, 0] for curve in curves]))
    steps = steps[steps >= max(curve[0, 0] for curve in curves)]
    steps = steps[np.linspace(0, steps.size - 1, min(steps.size, MOST_POINTS)).round().astype(int)]
    held = np.array([curve[np.searchsorted(curve[:, 0], steps, "right") - 1] for curve in curves])
    return Curves(steps, held[:, :, 1], held[:, :, 2])


def _levels(reference: Reference | None) -> dict[str, float]:
    """The objective of the best baseline, and of the GP where that meets the target."""
    if reference is None:
        return {}
    scores = {row.policy: row.score for row in reference.rows}
    levels = {}
    for name, label in ((reference.best, best_words(reference)), ("gp_bound", None)):
        score = scores.get(name)
        if score and score.meets_target:
            levels[label or policy_words(name)] = score.objective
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
    shortest = min(filter(None, lengths), default=1)  # a run may have taken no steps
    if max(lengths) >= LOG_FROM * shortest:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(shortest / 2)), linscale=0.5)
        axes.set_xlim(0, 1.2 * max(lengths))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda steps, _: steps_text(steps)))
    axes.set(xlabel="training steps")
