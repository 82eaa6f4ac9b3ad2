"""A queue's long run, from any simulation of it: when to begin to count, and how sure it all is.

Losses come in bursts, so messages are no independent samples. Whole groups of queues are. Each
gives one sample of every total, and the intervals come from the spread of those samples.

No formula says how long queues take to forget how they began: near a load of 1 it can be millions
of slots. So half the groups begin nearly empty and half begin full, and counting begins well after
the two halves have met. If they never do, the long run lies between them, and so does the interval.
"""

import math
import warnings
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import stdtrit

from harq_env.episodes import Words, filled, slots_held
from harq_env.inputs import TINY, Floats
from harq_env.scoring.moments import Z_95, Mean
from harq_env.scoring.simulation import Estimate
from harq_env.traffic import Traffic

GROUPS = 32
MESSAGES, ENERGY, ROUNDS, LOSSES = range(4)  # the rows of a slot's totals
HALVES = slice(GROUPS // 2), slice(GROUPS // 2, None)  # the first begins empty
LEAST_WARM_UP = 30  # slots, beyond the latency
WINDOW = 0.15  # the halves are compared over this share of the slots so far
NEGLIGIBLE = 0.01  # of the loss: ages that are rarer than this need not meet
SAME_WITHIN = 2.0  # standard errors
FURTHER_DECAY = 4.0  # in e-folds: how much closer the halves come after they have met

Interval = tuple[float, float]


class Slot(NamedTuple):
    """What one slot adds, as a mean over each group's queues."""

    totals: Floats  # by row and group
    delays: Floats  # the deliveries of all the groups, by their delay from 0


class Queues(Protocol):
    """`GROUPS` independent groups of queues, which begin as `first_queues` says."""

    def step(self) -> Slot:
        """Play a slot."""

    def ages(self) -> Floats:
        """By group, the law of `slots_held`."""


def first_queues(traffic: Traffic, count: int) -> Words:
    """One new message in each queue of the first half, and one of every age in the others.

    With one round no message ever waits. With more, a queue that gets a message in every slot can
    only grow, so that it is full in the long run, however long that takes.
    """
    longest = traffic.latency if traffic.rounds > 1 else 1
    shortest = longest if traffic.arrival_probability == 1 else 1
    return filled(np.repeat([shortest, longest], count // 2))


def law_of_ages(traffic: Traffic, waiting: Words, weights: Floats) -> Floats:
    """`Queues.ages`, of weighted queues that stand in the order of their groups."""
    places = traffic.latency + 1
    cells = np.arange(GROUPS).repeat(waiting.size // GROUPS) * places + slots_held(waiting)
    return np.bincount(cells, weights, GROUPS * places).reshape(GROUPS, places).astype(np.float64)


class LongRun:
    """Warms queues up, and then counts their slots.

    Attributes:
        settled: Whether the halves met.
        slots: How many have been counted.
        totals: Their sum, by row and group.
    """

    def __init__(self, traffic: Traffic, queues: Queues, most_slots: int, unseen: float) -> None:
        """The warm-up gives up after `most_slots`. A loss below `unseen` does not matter to it."""
        self._traffic, self._queues = traffic, queues
        self.warm_up, self.settled = 0, False
        self._warm_up(most_slots, unseen * traffic.arrival_probability)
        self.slots, self.totals = 0, np.zeros((4, GROUPS))
        self._delays = np.zeros(traffic.latency + 1)

    def count(self, slots: int) -> None:
        """Play and count this many more slots."""
        for _ in range(slots):
            slot = self._queues.step()
            self.totals += slot.totals
            self._delays += slot.delays
        self.slots += slots

    def mean(self, row: int, groups: slice = slice(None)) -> Mean:
        """A total per message. Its variance is raised by Student's factor for so few samples."""
        messages, totals = self.totals[MESSAGES, groups], self.totals[row, groups]
        count, all_messages = totals.size, max(float(messages.sum()), TINY)
        value = float(totals.sum()) / all_messages
        # A group that happened to have more messages spent more. That is no error of the ratio.
        errors = (totals - value * messages) / all_messages
        student = (float(stdtrit(count - 1, 0.975)) / Z_95) ** 2
        variance = student * count / (count - 1) * float(errors @ errors)
        shares = totals / max(float(totals.sum()), TINY)
        return Mean(
            value, variance, float(errors.max()), 1 / max(float(shares @ shares), 1 / count)
        )

    def estimate(self, unseen_energy: float = 0.0, unseen_loss: float = 0.0) -> Estimate:
        """The score. Each upper end allows for one more event, which would add this to its mean."""
        energy, loss = self.mean(ENERGY).value, min(self.mean(LOSSES).value, 1.0)
        low, high = self._interval(LOSSES, unseen_loss)
        law = self._delays[1:] / (self._delays[1:].sum() or math.inf)
        return Estimate(
            energy,
            loss,
            self.mean(ROUNDS).value,
            self._interval(ENERGY, unseen_energy),
            (min(low, loss), min(high, 1.0)),
            float(law @ np.arange(1, law.size + 1)) or None,
            tuple(law.tolist()),
        )

    def warn_unless_settled(self) -> None:
        """Say why the intervals are wide, if the halves did not meet."""
        if not self.settled:
            warnings.warn(
                f"At arrival_probability={self._traffic.arrival_probability:g}, queues that began "
                f"empty and queues that began full still differed after {self.warm_up:,} slots. "
                "The intervals cover both. More episodes allow a longer warm-up, and under "
                "independent fading a Schedule is scored exactly.",
                stacklevel=3,
            )

    def _interval(self, row: int, unseen: float) -> Interval:
        parts = [slice(None)] if self.settled else HALVES
        ends = [self.mean(row, part).skewed_interval(unseen * len(parts)) for part in parts]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def _warm_up(self, most_slots: int, least_loss: float) -> None:
        """Play until no age is more often exceeded in the full half, and then for a while more."""
        latency = self._traffic.latency
        met, loss = np.zeros(latency + 1, dtype=bool), 1.0
        while not met.all() and self.warm_up < most_slots:
            slots = math.ceil(WINDOW * (self.warm_up + 1))
            ages, losses = np.zeros((GROUPS, latency + 1)), 0.0
            for _ in range(slots):
                losses += float(self._queues.step().totals[LOSSES, HALVES[0]].mean()) / slots
                ages += self._queues.ages() / slots
            self.warm_up += slots
            loss = max(losses, least_loss)
            empty, full = (ages[half, ::-1].cumsum(axis=1) for half in HALVES)
            error = np.sqrt(2 * empty.var(axis=0) / (len(empty) - 1))
            difference = full.mean(axis=0) - empty.mean(axis=0)
            met |= difference <= SAME_WITHIN * error + NEGLIGIBLE * loss
        self.settled = bool(met.all())
        if self.settled:
            # So far the difference has fallen steadily, from 1 to a small share of the loss.
            decayed = FURTHER_DECAY - math.log(loss / self._traffic.arrival_probability)
            further = math.ceil(self.warm_up * FURTHER_DECAY / max(decayed, FURTHER_DECAY))
            further = max(further, LEAST_WARM_UP + latency - self.warm_up)
            for _ in range(further):
                self._queues.step()
            self.warm_up += further
