"""The objective against one number of the problem."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.kinds import kind_of
from baselines.reports.figures.axes import ENERGY_REACH, add_decibels, window_of
from baselines.reports.figures.drawing import OPTIMUM_GREY, Styles, label_y, mark_misses, new_figure
from baselines.reports.figures.frame import plot_line
from baselines.reports.sweeps import SNR, Sweep
from baselines.reports.tables.scores import unit_for
from baselines.results.cases import Case
from baselines.results.rows import Summary
from harq_env.inputs import Floats

MOST_TICKS = 8  # up to here, each value of a count is a tick


def sweep_figure(sweep: Sweep, found: Mapping[Case, Sequence[Summary]], styles: Styles) -> Figure:
    """A line for each policy, broken where it has no score, and crossed where it misses."""
    unit, values = unit_for(found), np.array(sweep.values)
    # By policy: the energy, its interval's ends and whether it misses, at each value
    lines: dict[str, Floats] = {}
    for index, case in enumerate(sweep.cases):
        for summary in found[case]:
            if summary.objective is not None:
                low, high = summary.objective_interval or (summary.objective, summary.objective)
                energies = [unit.of(case.link, energy) for energy in (summary.objective, low, high)]
                line = lines.setdefault(summary.policy, np.full((4, values.size), np.nan))
                line[:, index] = [*energies, summary.meeting < summary.runs]

    figure, axes = new_figure(styles.title(sweep.cases[0], sweep.field), page=styles.page)
    words = kind_of(sweep.cases[0].link).words()
    by_value = np.array([line[0] for line in lines.values()]).T
    typical = max(np.nanmedian(here) for here in by_value if not np.isnan(here).all())
    window_of(by_value, most=ENERGY_REACH * typical if typical > 0 else np.inf).apply(axes, "y")
    label_y(axes, unit.label(words.objective))
    _value_axis(axes, sweep)
    for name, (energy, low, high, misses) in lines.items():
        style = styles.of(name)
        plot_line(axes, values, energy, **style)
        axes.fill_between(values, low, high, color=style["color"], alpha=0.2, linewidth=0)
        mark_misses(axes, values[misses == 1], energy[misses == 1], words.target)
    for case, value in zip(sweep.cases, values, strict=True):
        if all(summary.meeting == 0 for summary in found[case]):
            label = f"no policy meets the {words.target}"
            axes.axvline(value, color=OPTIMUM_GREY, linewidth=6, label=label, zorder=1)
    return figure


def _value_axis(axes: Axes, sweep: Sweep) -> None:
    quantity, values = sweep.quantity, sweep.values
    in_decibels = quantity.unit.startswith("dB")
    logarithmic = True if sweep.field == SNR else False if in_decibels else None
    window_of(values, logarithmic=logarithmic).apply(axes, "x")
    axes.set(xlabel=quantity.label)
    if sweep.field == SNR:
        add_decibels(axes, "S (dB)")
    elif quantity.whole and len(values) <= MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])
    elif min(values) == 0 and window_of(values[1:]).logarithmic:  # zero, and then decades
        axes.set_xscale("symlog", linthresh=values[1], linscale=0.5)
        axes.set_xlim(-0.2 * values[1], 1.5 * values[-1])
