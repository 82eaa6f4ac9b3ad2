"""Simulated scores of a scenario, in the long run.

Successive slots are no independent samples, but whole runs are. Each run begins at `start`, and is
counted after a warm-up. The counted spans begin at random times, so that a period in the scenario
shows in their spread. If their two halves differ, the runs have not forgotten their start: what was
played then becomes the warm-up of longer ones.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import stdtrit

from harq_env.episodes import ScenarioRules
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Floats
from harq_env.policies import ChoiceRunner
from harq_env.scoring import Figure, Mean

TABLED_SLOTS, MOST_TABLED_SLOTS, CALLED_SLOTS = 2_000_000, 20_000_000, 200_000  # by default
DEFAULT_EVENTS = 1000  # that a default run would see at a rare limit
FEWEST_RUNS, MOST_RUNS, LEAST_SPAN = 32, 1024, 200
UNSETTLED = 4.0  # standard errors between the two halves
MOST_DOUBLINGS = 2
UNSEEN = 3.0  # an event that was not seen may have been due this many times, at 95%


class Counted(NamedTuple):
    """By half of the span, metric and run, the mean; and each metric's extremes."""

    means: Floats
    least: Floats
    most: Floats


def default_slots(scenario: FrozenScenario) -> int:
    """How many slots a simulated score counts, unless told."""
    if scenario.survey.table is None:
        return CALLED_SLOTS
    limit = scenario.goal.limit
    wanted = (
        round(DEFAULT_EVENTS / limit)
        if limit > DEFAULT_EVENTS / MOST_TABLED_SLOTS
        else MOST_TABLED_SLOTS
    )
    return max(wanted, TABLED_SLOTS)


def simulated_score(
    scenario: FrozenScenario, runner: ChoiceRunner, slots: int, rng: Generator
) -> list[Figure]:
    """Each metric, and the ratio that the goal keeps, from at least this many slots."""
    count = min(max(math.isqrt(slots) // 4, FEWEST_RUNS), MOST_RUNS)
    half = max(math.ceil(slots / count), LEAST_SPAN) // 2 + 1
    runs, names = _Runs(scenario, runner, count, rng), scenario.survey.metric_names
    warm_up = half // 2
    for _ in range(MOST_DOUBLINGS + 1):
        counted = runs.counted(warm_up, half)
        changes = counted.means[1] - counted.means[0]
        drift = np.abs(changes.mean(axis=1))
        # A period that does not divide the span moves its mean by up to one slot's worth.
        noise = (
            UNSETTLED * changes.std(axis=1, ddof=1) / math.sqrt(count)
            + (counted.most - counted.least) / half / count
        )
        drift *= drift > noise + 1e-12 * np.abs(counted.most)
        if not drift.any():
            break
        warm_up, half = 0, 2 * half
    else:
        half //= 2
        warnings.warn(
            f"The mean of {names[drift.argmax()]!r} was still changing after {runs.slots:,} slots, "
            "so its interval is widened by that change, and may still miss the true mean. Give "
            "more episodes, unless it grows without end under this policy.",
            stacklevel=5,
        )
    table, samples = scenario.survey.table, counted.means.mean(axis=0)
    least, most = (
        (counted.least, counted.most)
        if table is None
        else (table.metrics.min(axis=0), table.metrics.max(axis=0))
    )
    most = np.where(
        (most == 0) & (least == 0) & (table is None), 1.0, most
    )  # it may count an event
    figures = {
        name: _figure(name, samples[n], least[n], most[n], 2 * half * count, drift[n])
        for n, name in enumerate(names)
    }
    if len(scenario.goal.limited) == 2:
        above, below = (names.index(name) for name in scenario.goal.limited)
        keep, per_slot = str(scenario.goal.keep), samples[below].mean()
        ratio = scenario.goal.kept({name: figure.value for name, figure in figures.items()}) or 0.0
        figures[keep] = Figure(keep, ratio, min(ratio, 0.0), math.inf)
        if per_slot > 0:
            # A run that happened to have more of the denominator had more of the numerator too.
            spread = ratio + (samples[above] - ratio * samples[below]) / per_slot
            ends = least[above] / per_slot, most[above] / per_slot
            figures[keep] = _figure(
                keep, spread, *ends, 2 * half * count, drift[above] / per_slot
            )._replace(value=ratio)
    return list(figures.values())


class _Runs:
    """Envs that one policy plays on and on."""

    def __init__(
        self, scenario: FrozenScenario, runner: ChoiceRunner, count: int, rng: Generator
    ) -> None:
        self._episodes, self._names = (
            ScenarioRules(scenario).episodes(count),
            scenario.survey.metric_names,
        )
        self._runner, self._rng, self.slots = runner, rng, 0

    def counted(self, warm_up: int, half: int) -> Counted:
        """Play on, and count two halves of this many slots in each run."""
        count, metrics = len(self._episodes.observations), len(self._names)
        starts = warm_up + self._rng.integers(half // 2 + 1, size=count)
        sums = np.zeros((2, metrics, count))
        least, most = np.full((metrics, count), np.inf), np.full((metrics, count), -np.inf)
        for slot in range(int(starts.max()) + 2 * half):
            values = self._played()
            np.minimum(least, values, out=least)
            np.maximum(most, values, out=most)
            if slot >= warm_up:
                part = (slot - starts) // half
                sums[0] += values * (part == 0)
                sums[1] += values * (part == 1)
        return Counted(sums / half, least.min(axis=1), most.max(axis=1))

    def _played(self) -> Floats:
        actions = self._runner.actions(self._rng, self._episodes.observations, self.slots == 0)
        self.slots += 1
        info = self._episodes.play(self._rng, actions, slice(None), None, False)[2]
        return np.array([info[name] for name in self._names])


def _figure(
    name: str, samples: Floats, least: float, most: float, slots: int, drift: float
) -> Figure:
    """Student's interval, widened for a skewed count and for values too rare to have been seen."""
    mean, variance = float(samples.mean()), float(samples.var(ddof=1)) / samples.size
    margin = float(stdtrit(samples.size - 1, 0.975)) * math.sqrt(variance)
    below, above = (max(margin, UNSEEN * reach / slots) for reach in (mean - least, most - mean))
    if least >= 0 and mean > 0 and variance > 1e-24 * mean**2:
        largest = max(float(samples.max()) - mean, 0.0) / samples.size
        above = max(above, Mean(mean, variance, largest, 0.0).skewed_interval()[1] - mean)
    return Figure(
        name, mean, float(max(mean - below - drift, min(least, mean))), float(mean + above + drift)
    )
