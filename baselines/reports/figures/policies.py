"""The learned policies over the optimal one."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.kinds.profiles import Profile
from baselines.reports.figures.axes import Window, plot_line, window_of
from baselines.reports.figures.drawing import OPTIMUM_GREY, Styles, new_figure
from baselines.reports.labels import (
    FEEDBACK_AXES,
    QUEUE_STATES,
    best_words,
    short_title,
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


def policy_figure(case: Case, learned: list[Row], reference: Reference, styles: Styles) -> Figure:
    """Powers by round, or by what the feedback tells. Below them, any lengths or a fuller queue."""
    link = case.link.base
    best = {"color": OPTIMUM_GREY, "linewidth": 4, "label": best_words(reference)}
    policies = [StyledProfile(reference.profile, best)] if reference.profile else []
    policies += [
        StyledProfile(row.profile, styles.of(row.policy)) for row in learned if row.profile
    ]
    profile = policies[-1].profile
    adapts = profile.axis in FEEDBACK_AXES
    # A message behind a queue cannot have more rounds than it has ages.
    most = profile.values.size if profile.axis == "age" else link.rounds
    rounds = spread_rounds(min(link.rounds, most), MOST_PANELS)
    history = "if every NACK told the same" if profile.timetable else ""  # it sets the time left
    title = ", ".join(part for part in (short_title(case), profile.condition, history) if part)
    figure, panels = new_figure(
        title,
        rows=1 if profile.lengths is None and profile.followed is None else 2,
        columns=len(rounds) if adapts else 1,
        sharex=True,
        sharey="row" if profile.followed is None else True,
        squeeze=False,
    )
    powers = [_in_units(link, drawn.profile.powers) for drawn in policies]
    followed = [_in_units(link, each.followed) for each, _ in policies if each.followed is not None]
    _power_window(link, powers + followed).apply(panels[0, 0], "y")
    panels[0, 0].set(ylabel=power_label(link))
    quantities = [powers]
    if followed:
        quantities.append(followed)
        for axes, state in zip(panels[:, 0], QUEUE_STATES, strict=True):
            axes.set(ylabel=f"{power_label(link)},\n{state}")
    if profile.lengths is not None:
        quantities.append([_lengths(link, drawn.profile) for drawn in policies])
        panels[1, 0].set(ylabel="length (symbols)", ylim=(0, 1.07 * np.nanmax(quantities[1])))
        panels[1, 0].locator_params(axis="y", integer=True)
    for row_of_panels, values in zip(panels, quantities, strict=True):
        if adapts:
            for axes, round_ in zip(row_of_panels, rounds, strict=True):
                _by_state(axes, policies, [each[round_] for each in values])
        else:
            _by_round(row_of_panels[0], policies, values)
    if adapts:
        for axes, round_ in zip(panels[0], rounds, strict=True):
            axes.set_title(f"round {round_ + 1}", fontsize="medium")
        figure.supxlabel(FEEDBACK_AXES[profile.axis].label, fontsize="medium")
    return figure


def _by_round(axes: Axes, policies: list[StyledProfile], values: list[Floats]) -> None:
    for (_, style), each in zip(policies, values, strict=True):
        plot_line(axes, np.arange(1, len(each) + 1), each[:, -1], **{"marker": "o", **style})
    axes.set(xlabel="round")
    axes.locator_params(axis="x", integer=True)


def _by_state(axes: Axes, policies: list[StyledProfile], values: list[Floats]) -> None:
    state = FEEDBACK_AXES[policies[-1].profile.axis]
    axes.set(xscale="log" if state.logarithmic else "linear")
    for (profile, style), each in zip(policies, values, strict=True):
        occurs = ~np.isnan(each)
        count = int(occurs.sum())
        dot = {"marker": "o", "markersize": 9} if count == 1 and "marker" not in style else {}
        every = max(count // POLICY_MARKS, 1)
        plot_line(axes, profile.values[occurs], each[occurs], markevery=every, **dot, **style)
    if state.whole:
        axes.locator_params(axis="x", integer=True)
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
