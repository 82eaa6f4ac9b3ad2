"""The learned policies over the optimal one."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.kinds.profiles import Profile
from baselines.reports.figures.axes import Window, window_of
from baselines.reports.figures.drawing import OPTIMUM_GREY, Styles, new_figure
from baselines.reports.figures.frame import plot_line
from baselines.reports.labels import (
    FEEDBACK_AXES,
    QUEUE_STATES,
    best_words,
    spread_rounds,
)
from baselines.reports.units import dbm_levels, power_label
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row
from harq_env import Link
from harq_env.inputs import Floats

MOST_PANELS = 6  # a policy with more rounds is drawn at this many of them
POLICY_MARKS = 4  # on one curve
POWER_REACH = 30.0  # a power this many times under the best policy's usual one is as good as none


class StyledProfile(NamedTuple):
    """A policy, and how it looks."""

    profile: Profile
    style: dict[str, Any]


class Quantity(NamedTuple):
    """What a row of panels shows, with a table for each policy."""

    label: str
    window: Window
    values: list[Floats]


def policy_figure(case: Case, learned: list[Row], reference: Reference, styles: Styles) -> Figure:
    """Powers by round, or by what the feedback tells. Below them, any lengths or a fuller queue."""
    link = case.link.base
    best = {"color": OPTIMUM_GREY, "linewidth": 3.5, "label": best_words(reference)}
    policies = [StyledProfile(reference.profile, best)] if reference.profile else []
    policies += [
        StyledProfile(row.profile, styles.of(row.policy)) for row in learned if row.profile
    ]
    profile = policies[-1].profile
    adapts = profile.axis in FEEDBACK_AXES
    # A message behind a queue cannot have more rounds than it has ages.
    most = profile.values.size if profile.axis == "age" else link.rounds
    rounds = spread_rounds(min(link.rounds, most), MOST_PANELS)
    history = "if all NACKs are alike" if profile.timetable else ""  # it sets the time left
    title = ", ".join(part for part in (styles.title(case), profile.condition, history) if part)
    powers = [_in_units(link, drawn.profile.powers) for drawn in policies]
    followed = [_in_units(link, each.followed) for each, _ in policies if each.followed is not None]
    window, label = _power_window(link, powers + followed), power_label(link)
    quantities = [Quantity(label, window, powers)]
    if followed:
        states = zip(QUEUE_STATES, (powers, followed), strict=True)
        quantities = [Quantity(f"{label},\n{state}", window, each) for state, each in states]
    if profile.lengths is not None:
        lengths = [_lengths(link, drawn.profile) for drawn in policies]
        window = Window(0, 1.07 * np.nanmax(lengths), logarithmic=False)
        quantities.append(Quantity("length (symbols)", window, lengths))

    count = len(rounds) if adapts else 1
    bands = math.ceil(count / styles.page.panels_across)
    across = math.ceil(count / bands)
    figure, panels = new_figure(
        title,
        bands * len(quantities),
        across,
        styles.page,
        sharex=True,
        sharey="row",
        squeeze=False,
    )
    for (row, column), axes in np.ndenumerate(panels):
        band, place = divmod(row, len(quantities))
        quantity, index = quantities[place], band * across + column
        if index >= count:
            axes.remove()
            panels[row - 1, column].tick_params(labelbottom=True)
            continue
        if not column:
            quantity.window.apply(axes, "y")
            axes.set(ylabel=quantity.label)
        if not adapts:
            _by_round(axes, policies, quantity.values)
            axes.set(xlabel="round" if place == len(quantities) - 1 else "")
            continue
        _by_state(axes, policies, [each[rounds[index]] for each in quantity.values])
        if not place:
            axes.set_title(f"round {rounds[index] + 1}", fontsize="medium", pad=3)
    if adapts:
        figure.supxlabel(FEEDBACK_AXES[profile.axis].label, fontsize="medium")
    return figure


def _by_round(axes: Axes, policies: list[StyledProfile], values: list[Floats]) -> None:
    for (_, style), each in zip(policies, values, strict=True):
        plot_line(axes, np.arange(1, len(each) + 1), each[:, -1], **{"marker": "o", **style})
    axes.locator_params(axis="x", integer=True)


def _by_state(axes: Axes, policies: list[StyledProfile], values: list[Floats]) -> None:
    state = FEEDBACK_AXES[policies[-1].profile.axis]
    axes.set(xscale="log" if state.logarithmic else "linear")
    for (profile, style), each in zip(policies, values, strict=True):
        occurs = ~np.isnan(each)
        count = int(occurs.sum())
        dot = {"marker": "o", "markersize": 8} if count == 1 and "marker" not in style else {}
        every = max(count // POLICY_MARKS, 1)
        plot_line(axes, profile.values[occurs], each[occurs], markevery=every, **dot, **style)
    if state.whole:
        axes.locator_params(axis="x", integer=True, nbins=4)
    axes.margins(x=0.08)


def _in_units(link: Link, powers: Floats) -> Floats:
    return powers if link.bandwidth is None else dbm_levels(powers)


def _lengths(link: Link, profile: Profile) -> Floats:
    if profile.lengths is not None:
        return profile.lengths
    fixed = np.array(link.blocklengths, dtype=np.float64)[:, None]
    return np.where(np.isnan(profile.powers), np.nan, fixed)


def _power_window(link: Link, powers: list[Floats]) -> Window:
    """From a little under the best policy's weakest round to the most that any policy sends."""
    usual = [np.nanmedian(round_) for round_ in powers[0] if np.isfinite(round_).any()]
    everything = np.hstack([each.ravel() for each in powers])
    if link.bandwidth is not None:
        least = min(filter(np.isfinite, usual), default=-np.inf) - 10 * np.log10(POWER_REACH)
        return window_of(everything, least, logarithmic=False)
    sent = [power for power in usual if power > 0] or [link.max_power]
    if window_of([*sent, np.nanmax(everything)]).logarithmic:
        return window_of(everything, min(sent) / POWER_REACH, logarithmic=True)
    return Window(0, 1.07 * (np.nanmax(everything) or link.max_power), logarithmic=False)
