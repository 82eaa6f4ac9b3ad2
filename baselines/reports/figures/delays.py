"""Each policy's delay: its tail, and its law."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from baselines.kinds import kind_of
from baselines.reports.figures.axes import window_of
from baselines.reports.figures.drawing import Styles, mark_target, new_figure
from baselines.reports.figures.frame import plot_line
from baselines.results.cases import Case
from baselines.results.rows import Row
from baselines.results.statistics import interquartile_mean
from harq_env import Score
from harq_env.inputs import Floats

DELAY_REACH = 100.0  # a delay this many times rarer than a loss may be is of no interest
DELAY_MARKS = 8  # on one curve


class Laws(NamedTuple):
    """A policy's runs, with a row for each and a column for each delay."""

    delivered: Floats  # the law among the delivered messages
    tails: Floats  # the share of all messages that take longer, or are lost


def laws_of(rows: list[Row], size: int) -> Laws | None:
    """None if a run's law was not stored."""
    scores = [row.score for row in rows if row.score]
    if not scores or any(not score.delays and score.outage < 1 for score in scores):
        return None
    laws = np.array([_padded(score, size) for score in scores])
    longer = np.cumsum(laws[:, :0:-1], axis=1)[:, ::-1]  # summed from the rarest, for precision
    outages = np.array([[score.outage] for score in scores])
    return Laws(laws, outages + (1 - outages) * np.pad(longer, ((0, 0), (0, 1))))


def tail_figure(case: Case, laws: dict[str, Laws], styles: Styles) -> Figure:
    """A staircase for each policy. A lost message never arrives, so each ends at its outage."""
    kind, target = kind_of(case.link), case.link.goal.limit
    delays = kind.delay_axis()
    tails = {name: np.append(1.0, interquartile_mean(each.tails)) for name, each in laws.items()}
    figure, axes = new_figure(styles.title(case), page=styles.page)
    shown = np.append(list(tails.values()), target / 2)
    window_of(shown, target / DELAY_REACH, logarithmic=True).apply(axes, "y")
    axes.set(xlabel=f"delay $t$ ({delays.unit})", ylabel=r"$P(\mathrm{delay} > t)$")
    axes.locator_params(axis="x", integer=delays.whole)
    for name, tail in tails.items():
        steps = np.flatnonzero(np.diff(tail)) + 1
        marked = steps[:: steps.size // DELAY_MARKS + 1].tolist()
        style = {**styles.of(name), "drawstyle": "steps-post", "markevery": marked}
        plot_line(axes, np.append(0.0, delays.values), tail, **style)
    mark_target(axes, target, label=kind.words().limit)
    return figure


def delay_figure(case: Case, laws: dict[str, Laws], styles: Styles) -> Figure:
    """A line for each policy, as the mean over its seeds."""
    delays = kind_of(case.link).delay_axis()
    means = {name: each.delivered.mean(axis=0) for name, each in laws.items()}
    figure, axes = new_figure(styles.title(case), page=styles.page)
    least = case.link.goal.limit / DELAY_REACH
    window_of(list(means.values()), least, logarithmic=True).apply(axes, "y")
    axes.set(xlabel=f"delay ({delays.unit})", ylabel="share of the delivered messages")
    axes.locator_params(axis="x", integer=delays.whole)
    for name, law in means.items():
        every = law.size // (DELAY_MARKS + 1) + 1
        plot_line(axes, delays.values, law, markevery=every, **styles.of(name))
    return figure


def _padded(score: Score, size: int) -> Floats:
    law = np.array(score.delays or (), dtype=np.float64)
    return np.pad(law, (0, size - law.size))
