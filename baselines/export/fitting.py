"""From a policy to powers on a grid that meet the target.

Rounding each power to its nearest step moves the outage by tens of percent, either way. So:

1. The policy's powers are averaged in each bin.
2. They are multiplied by the least common factor at which their nearest steps meet the target.
3. That leaves slack, which is spent by choosing for each power the step above it or the one below.
   One trial each measures what the choices save and cost, which makes this a knapsack problem.

A table thus stays within a step of the policy times one factor: it is no new optimum. The searches
run on rough scores, and exact ones decide.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np

from baselines.export.grid import Grid, bin_of
from harq_env.episodes import Layout
from harq_env.inputs import TINY, Floats, Indices
from harq_env.kinds import PowerKind
from harq_env.lattice import PROMISED_ERROR, ExactScore, unrolled
from harq_env.link import Link, powers_for
from harq_env.optimum import MARGIN
from harq_env.policies import PolicyRunner
from harq_env.scoring import Stream, generator

POINTS_IN_A_BIN = 16  # at which the policy is asked. A bin that is met as often uses those rounds.
NEARLY_SILENT = 1e-3  # the share of a message that the weakest power carries over all the rounds
MOST_TRIALS = 48  # of single powers. The earliest rounds come first, as they spend the most.
NEGLIGIBLE_SAVING = 1e-5  # of the energy: for less, a rare bin is not given a weaker power
MOST_KEPT = 512  # solutions of the knapsack problem


def fitted_grid(model: PowerKind, runner: PolicyRunner, step_db: float, bins: int) -> Grid:
    """The policy on a grid. The target must be within reach."""
    link, search = model.link, _Search(model, step_db)
    powers = np.maximum(_mean_powers(model, runner, bins), TINY)
    wanted = (10 * np.log10(link.max_power / powers) / step_db).clip(0, search.deepest)
    shifted = search.shifted(wanted)
    found = [each for each in (shifted, wanted) if search.meets(search.nearest(each))]
    centre = min(found or [shifted], key=lambda x: search.exact(search.nearest(x)).energy)
    tables = search.nearest(centre), search.best_rounding(centre)
    best = min(tables, key=lambda steps: (not search.meets(steps), search.exact(steps).energy))
    return Grid(link, step_db, best)


def _mean_powers(model: PowerKind, runner: PolicyRunner, bins: int) -> Floats:
    """By round and bin.

    With N antennas a round fails in proportion to p^−N. The best constant in place of optimal
    powers is then their mean of order N + 1.
    """
    link, layout = model.link, Layout(model.link)
    if layout.feedback.levels:
        return unrolled(runner).powers[:, None]
    shares = (np.arange(bins * POINTS_IN_A_BIN) + 0.5) / (bins * POINTS_IN_A_BIN)
    means, order = np.empty((link.rounds, bins)), link.antennas + 1
    for round_ in range(link.rounds):
        actions = runner(layout.informed(round_, shares * link.message_nats), round_ == 0)
        by_bin = powers_for(link, actions[:, 0]).reshape(bins, -1)
        means[round_] = [_mean_of_order(each, order) for each in by_bin]
    for round_, played in enumerate(model.probed_rounds(runner, generator(0, Stream.SEARCH))):
        met = bin_of(played.observations[:, layout.news.start], bins)
        for bin_ in np.flatnonzero(np.bincount(met) >= POINTS_IN_A_BIN):
            sent = powers_for(link, played.actions[met == bin_, 0])
            means[round_, bin_] = _mean_of_order(sent, order)
    means[0] = means[0, -1]  # before the first round, all is missing
    return means


def _mean_of_order(powers: Floats, order: int) -> float:
    largest = max(float(powers.max()), TINY)
    return largest * float(np.mean((powers / largest) ** order) ** (1 / order))


def _weakest_power(link: Link) -> float:
    snr = NEARLY_SILENT * link.message_nats / sum(link.blocklengths)
    return min(snr / (link.pathloss_to_noise * link.antennas), link.max_power)


class _Search:
    """Among the tables of one link and one step. Depths count steps under the cap, in fractions."""

    def __init__(self, model: PowerKind, step_db: float) -> None:
        self._model, self._link, self._step_db = model, model.link, step_db
        span = 10 * math.log10(self._link.max_power / _weakest_power(self._link))
        self.deepest = math.ceil(span / step_db)
        self._scores: dict[tuple[bool, bytes], ExactScore] = {}

    def nearest(self, depths: Floats) -> Indices:
        return np.rint(depths).clip(0, self.deepest).astype(np.intp)

    def shifted(self, depths: Floats) -> Floats:
        """The depths plus the largest constant at which their nearest steps meet the target."""
        changes = np.unique(np.round((0.5 - depths) % 1, 6))  # the constants at which a step does
        between = (changes + np.append(changes[1:], changes[0] + 1)) / 2

        def moved(index: int) -> Floats:
            whole, part = divmod(index, between.size)
            result: Floats = depths + between[-1 - part] + self.deepest - whole
            return result

        count = (2 * self.deepest + 3) * between.size
        return moved(self._first_to_meet(lambda index: self.nearest(moved(index)), count))

    def best_rounding(self, depths: Floats) -> Indices:
        """About the cheapest way to round each depth up or down that meets the target."""
        start = self.nearest(depths)
        others = self.nearest(np.floor(depths) + np.ceil(depths) - np.rint(depths))
        entries = np.argwhere(others != start).tolist()
        # The first round's bins are one entry, as they have one power.
        keys: list[tuple[int, ...]] = [(0,)] if others[0, 0] != start[0, 0] else []
        keys = [*keys, *((round_, bin_) for round_, bin_ in entries if round_)][:MOST_TRIALS]

        def changed(chosen: list[tuple[int, ...]]) -> Indices:
            steps = start.copy()
            for key in chosen:
                steps[key] = others[key]
            return steps

        before = self._logs(start)
        choices = _frontier([self._logs(changed([key])) - before for key in keys])

        def table(index: int) -> Indices:
            return changed([keys[item] for item in choices[index]])

        return table(self._first_to_meet(table, len(choices)))

    def meets(self, steps: Indices) -> bool:
        """By the exact score, with room for its error."""
        score = self.exact(steps)
        room = min(max(score.error, MARGIN), PROMISED_ERROR)
        return score.outage <= self._link.outage_target * (1 - room)

    def exact(self, steps: Indices) -> ExactScore:
        return self._score(steps, exactly=True)

    def _score(self, steps: Indices, exactly: bool = False) -> ExactScore:
        key = exactly, steps.tobytes()
        if key not in self._scores:
            runner = self._model.runner(Grid(self._link, self._step_db, steps).policy(self._link))
            scorer = self._model.exact_score if exactly else self._model.rough_score
            self._scores[key] = scorer(runner)
        return self._scores[key]

    def _logs(self, steps: Indices) -> Floats:
        """Those of the rough energy and outage."""
        score = self._score(steps)
        return np.log(np.maximum([score.energy, score.outage], TINY))

    def _first_to_meet(self, table: Callable[[int], Indices], count: int) -> int:
        """Of ever stronger tables, the first that meets the target, or else the last."""

        def first_under(aim: float, low: int) -> int:
            def is_under(index: int) -> bool:
                return self._score(table(index)).outage <= aim

            return bisect.bisect_left(range(count - 1), True, low, key=is_under)

        def corrected(index: int, low: int) -> int:
            """The same, with the rough scores brought to the exact one's level at this table."""
            rough, exact = self._score(table(index)).outage, self.exact(table(index)).outage
            return first_under(aim * max(rough, TINY) / max(exact, TINY), low)

        aim = self._link.outage_target * (1 - MARGIN)
        first = first_under(aim, 0)
        index, stride = corrected(first, 0), 1
        while index < count - 1 and not self.meets(table(index)):
            index, stride = corrected(index, min(index + stride, count - 1)), 2 * stride
        return min(index, first) if self.meets(table(first)) else index


def _frontier(effects: list[Floats]) -> list[tuple[int, ...]]:
    """The sets of items that no other set beats in both energy and outage, the cheapest first.

    An item's effect is what it adds to the logarithms of those two.
    """
    sums = np.zeros((1, 2))
    sets: list[tuple[int, ...]] = [()]
    for item, effect in enumerate(effects):
        if abs(effect[0]) < NEGLIGIBLE_SAVING and effect[1] >= 0:
            continue
        sums, sets = np.vstack([sums, sums + effect]), sets + [(*each, item) for each in sets]
        order = np.lexsort((sums[:, 1], sums[:, 0]))
        outages = sums[order, 1]
        kept = order[np.append(True, outages[1:] < np.minimum.accumulate(outages)[:-1])]
        if kept.size > MOST_KEPT:  # keep the cheapest in each of as many spans of the outage
            spans = np.floor(sums[kept, 1] * MOST_KEPT / np.ptp(sums[kept, 1]))
            kept = kept[np.sort(np.unique(spans, return_index=True)[1])]
        sums, sets = sums[kept], [sets[index] for index in kept]
    return sets
