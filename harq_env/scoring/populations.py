"""Populations of weighted queues, in which rare states are about as frequent as common ones.

In a slot each queue takes four outcomes, with the probability of each as a factor on its weight.
Its round is an ordinary one or an unlucky failure, and a message arrives or not.

The outcomes are then resampled down to the size of the population, by weight times importance. One
that is expected to be drawn c times has its weight divided by c. So every mean stays what it was,
and the importance decides only the variance. It has three parts:

    a constant          follows the weights, which serves the energy
    the `Outlook`       follows the queues that are on their way to a loss
    the bin's rarity    spreads over all that may matter, in case that forecast is wrong

A correlated fade may take many slots to sink, so there a fourth part grows smoothly with its depth.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from harq_env.episodes import NEWEST, BeforeArrivals, feedback_of, slots_held
from harq_env.inputs import Floats, Indices, Singles
from harq_env.link import without_floor
from harq_env.physics import (
    NEAR_MISS,
    ChaseCombining,
    Ordinary,
    State,
    Unlucky,
    marginal_of,
    receiver_of,
    saddle_point,
)
from harq_env.policies import CopiedMemory, PolicyRunner, Schedule
from harq_env.scoring.long_run import GROUPS, HALVES, LOSSES, Slot, first_queues, law_of_ages
from harq_env.scoring.outlook import Outlook
from harq_env.traffic import Traffic

# These were found by trial. They move the variance, and no mean.
NATURAL_SHARE, OUTLOOK_SHARE, RARITY_SHARE = 0.15, 0.45, 0.4
FADE_SHARE = 1.0  # on top of those
FLATNESS = 0.1  # a bin of weight W gets a share that grows as W to this power
BELOW_THE_LOSS = 0.1  # bins that weigh less than this share of a slot's losses cannot add much
LOSS_MEMORY = 0.9  # of that running loss, from one slot to the next
# Unlucky rounds add noise to the weights, which builds up over a long wait. So there are fewer.
MOST_BAD_LUCK, BAD_LUCK_IN_A_WAIT = 0.06, 0.5
SINKING, LONGEST_FADE = 3, 200  # a fade sinks in this many times its memory, of at most these slots
AGE_LEVELS, COUNT_LEVELS, ROUND_LEVELS, DEPTH_LEVELS, FADE_LEVELS = 8, 3, 8, 64, 12
DEPTH_STEP = 1.5  # in e-folds of the chance of a loss
FADE_STEP = SNR_STEP = 0.6  # in standard deviations of the gain
SORTING_STEPS = 80  # for each e-fold of the importance
LEAST_FACTOR, LEAST_MEAN = 1e-3, 1e-100  # these keep weights above 0, and importances finite

ARRIVED = np.array([[0], [1]])


class Outcomes(NamedTuple):
    """What the rounds of a slot leave: first all the ordinary ones, and then the unlucky ones."""

    state: State
    observations: Singles
    weights: Floats
    spent: Floats  # by queue: the oldest message's energy and rounds, with this round
    rows: Indices  # of `state` and `observations`. A round that is not split has one for both.


class Populations:
    """`GROUPS` independent populations of an even `size`. Each one's weights add up to 1.

    A code's error floor is left out.
    """

    def __init__(self, runner: PolicyRunner, size: int, rng: Generator, unseen: float) -> None:
        """No effort goes to losses below `unseen`."""
        traffic = cast(Traffic, runner.link)
        link, kept = without_floor(traffic.link), traffic.correlation**2
        wait = traffic.latency + SINKING * kept / max(1 - kept, 1 / LONGEST_FADE)
        bad_share = min(BAD_LUCK_IN_A_WAIT / wait, MOST_BAD_LUCK)
        may_ease_off = type(runner.policy) is not Schedule and feedback_of(link).levels is None
        ordinary, unlucky = (part(link, bad_share, may_ease_off) for part in (Ordinary, Unlucky))
        self._ordinary = BeforeArrivals(traffic, ordinary)
        self._unlucky = BeforeArrivals(traffic, unlucky)
        self._traffic, self._rng, self._size = traffic, rng, size
        self._policy, self._outlook = CopiedMemory(runner), Outlook(traffic)
        self._bins = Bins(traffic, ordinary.near_misses)
        self._groups = np.arange(GROUPS).repeat(size)
        waiting = first_queues(traffic, GROUPS * size)
        self._state, self._observations = self._ordinary.holding(waiting)
        self._weights = np.full(GROUPS * size, 1 / size)
        self._open = np.zeros((2, GROUPS * size))  # each oldest message's energy and rounds
        self._least_loss, self._loss = unseen * traffic.arrival_probability, 0.0

    def ages(self) -> Floats:
        return law_of_ages(self._traffic, self._state.waiting, self._weights)

    def step(self) -> Slot:
        outcomes, slot = self._played(self._policy(self._observations)[:, 0])
        self._loss += (1 - LOSS_MEMORY) * (slot.totals[LOSSES, HALVES[0]].mean() - self._loss)
        self._resample(outcomes)
        return slot

    def _played(self, actions: Floats) -> tuple[Outcomes, Slot]:
        traffic, state, count = self._traffic, self._state, actions.size
        held = slots_held(state.waiting)
        # An idle slot's luck matters only if the fade outlasts it.
        is_split = (held > 0) | bool(traffic.correlation)
        (split,) = is_split.nonzero()
        rows = np.tile(np.arange(count), 2)
        rows[count + split] = count + np.arange(split.size)
        observations = self._observations.take(np.append(np.arange(count), split), axis=0)
        flat, starts = observations.reshape(-1), np.arange(len(observations)) * len(observations.T)
        ordinary = self._ordinary.step(self._rng, state, [actions], flat, starts[:count], count)
        unlucky = self._unlucky.step(
            self._rng, self._rows(state, split), [actions[split]], flat, starts[count:], split.size
        )

        weights = np.zeros((2, count))
        weights[0] = self._weights * np.where(is_split, ordinary.state.weight, 1.0)
        weights[1, split] = self._weights[split] * unlucky.state.weight
        weights *= self._conserving(weights.sum(axis=0) - self._weights)
        delivered = weights[0] * np.greater(ordinary.delay, 0)
        failed = (weights[0] * ordinary.failed + weights[1]) * (held > 0)
        self._outlook.learn(state, self._weights, failed)

        # A false ACK may be too rare to draw, so each failure counts with the chance of one.
        is_last = (state.round == traffic.rounds - 1) | (held == traffic.latency)
        lost = failed * np.where(is_last, 1.0, traffic.false_ack)
        # A message counts as a whole when it leaves, with one weight for it and for its energy.
        spent = self._open + np.array([ordinary.energy, np.ones(count)]) * (held > 0)
        totals = np.stack([delivered + lost, *(spent * (delivered + lost)), lost])
        delays = np.bincount(held, delivered, traffic.latency + 1).astype(np.float64)
        joined: dict[str, Any] = {
            name: np.append(getattr(ordinary.state, name), getattr(unlucky.state, name))
            for name in self._ordinary.varying
        }
        outcomes = Outcomes(state._replace(**joined), observations, weights.ravel(), spent, rows)
        return outcomes, Slot(totals.reshape(-1, GROUPS, self._size).sum(axis=2), delays)

    def _conserving(self, surplus: Floats) -> Floats:
        """Factors on the queues' weights that take this surplus out of each population.

        The surplus is noise with a mean of 0. To divide by the new total would bias every mean, as
        each queue has a part in it. So the even queues make up for the odd ones, and the reverse.
        """
        pairs = GROUPS, self._size // 2, 2
        surpluses, weights = (x.reshape(pairs).sum(axis=1) for x in (surplus, self._weights))
        factors = np.maximum(1 - surpluses[:, ::-1] / weights, LEAST_FACTOR)
        return np.broadcast_to(factors[:, None], pairs).reshape(-1)

    def _resample(self, outcomes: Outcomes) -> None:
        arrivals, state = self._traffic.arrival_probability, outcomes.state
        weights = _by_group(np.outer([1 - arrivals, arrivals], outcomes.weights))
        bins, forecasts = (
            _by_group(each.take(outcomes.rows, axis=1))
            for each in (self._bins.of(state), self._outlook.of(state))
        )
        least = BELOW_THE_LOSS * max(self._loss, self._least_loss)
        importance = NATURAL_SHARE + OUTLOOK_SHARE * _of_mean_one(forecasts, weights)
        importance += RARITY_SHARE * _of_mean_one(_rarities(weights, bins, least), weights)
        if self._traffic.correlation:
            chances = np.maximum(self._bins.fade_chances(state), least / arrivals)
            depths = np.tile(chances.take(outcomes.rows) ** (FLATNESS - 1), 2)
            importance += FADE_SHARE * _of_mean_one(_by_group(depths), weights)
        picks, self._weights = _drawn(self._rng, weights, importance, self._size)

        outcome, queue = np.divmod(picks, self._size)
        parents, arrives = self._groups * self._size + queue, outcome >= 2
        rows = outcomes.rows[outcome % 2 * parents.size + parents]
        state = self._rows(state, rows)
        self._state = state._replace(waiting=state.waiting | NEWEST * arrives)
        self._open = outcomes.spent[:, parents] * (state.round > 0)
        self._observations = outcomes.observations.take(rows, axis=0)
        self._observations[:, self._ordinary.layout.ages.start] = arrives
        self._policy.copy(parents)

    def _rows(self, state: State, rows: Indices) -> State:
        return state._replace(**{x: getattr(state, x)[rows] for x in self._ordinary.varying})


class Bins:
    """By the oldest message's age, round and missing information, the count, and the fade."""

    def __init__(self, traffic: Traffic, near_misses: bool) -> None:
        link = self._link = traffic.link
        self._receiver, self._marginal = receiver_of(link), marginal_of(link)
        self._levels_per_nat = saddle_point(link).slope * self._receiver.accumulates / DEPTH_STEP
        self._near_misses = [NEAR_MISS, NEAR_MISS / 100] if near_misses else []
        places = np.arange(traffic.latency + 1)
        self._ages = np.ceil(places * min(AGE_LEVELS / traffic.latency, 1)).astype(np.intp)
        self._rounds = np.arange(link.rounds) * min(ROUND_LEVELS, link.rounds) // link.rounds

    def of(self, state: State) -> Indices:
        """For queues before a slot's arrival: if none comes, and in a second row if one does."""
        message = self._fades(state) * (DEPTH_LEVELS + len(self._near_misses)) + self._depths(state)
        message = message * (self._rounds[-1] + 1) + self._rounds[state.round]
        ages = self._ages[np.maximum(slots_held(state.waiting), ARRIVED)]
        counts = np.minimum(np.bitwise_count(state.waiting) + ARRIVED, COUNT_LEVELS)
        bins: Indices = (message * (AGE_LEVELS + 1) + ages) * (COUNT_LEVELS + 1) + counts
        return bins

    def _depths(self, state: State) -> Indices:
        link, missing = self._link, np.asarray(state.missing)
        depth: Any = self._levels_per_nat * missing
        if isinstance(self._receiver, ChaseCombining):
            # One unseen noise lasts the message. The SNR that is still needed takes that in.
            length = link.blocklengths[0]
            usual = np.expm1(link.message_nats / length) / link.rounds
            needed = self._receiver.threshold(state, length, state.noise) / usual
            depth = np.log1p(needed) / (SNR_STEP * self._marginal.spread)
        levels = np.floor(depth * (state.round > 0)).astype(np.intp)
        depths: Indices = levels % DEPTH_LEVELS  # levels that lie this far apart may share a bin
        for level, share in enumerate(self._near_misses, DEPTH_LEVELS):
            depths[missing < share * link.message_nats] = level
        return depths

    def fade_chances(self, state: State) -> Floats:
        """How rarely a gain is lower than the one that each queue can expect next."""
        kept, gains = self._link.correlation**2, np.abs(np.asarray(state.channel)) ** 2
        return np.asarray(self._marginal.cdf(kept * gains + (1 - kept) * self._link.antennas))

    def _fades(self, state: State) -> Any:
        if not self._link.correlation:
            return 0
        depths = -ndtri(self.fade_chances(state)) / FADE_STEP
        return np.clip(depths + 1, 0, FADE_LEVELS - 1).astype(np.intp)


def _by_group(values: Any) -> Any:
    """From an order by arrival, round and queue, to a row for each population."""
    return values.reshape(4, GROUPS, -1).transpose(1, 0, 2).reshape(GROUPS, -1)


def _rarities(weights: Floats, bins: Indices, least: float) -> Floats:
    """W^(`FLATNESS` − 1) for each outcome's bin. Each half of the populations has its own W."""
    bins = 2 * bins + (np.arange(GROUPS) >= HALVES[1].start)[:, None]
    table = np.bincount(bins.ravel(), weights.ravel())
    rarities: Floats = np.maximum(table.take(bins) / HALVES[1].start, least) ** (FLATNESS - 1)
    return rarities


def _of_mean_one(values: Floats, weights: Floats) -> Floats:
    scaled: Floats = values / (np.einsum("gi,gi->g", values, weights)[:, None] + LEAST_MEAN)
    return scaled


def _drawn(
    rng: Generator, weights: Floats, importance: Floats, size: int
) -> tuple[Indices, Floats]:
    """`size` columns of each row, drawn by weight times importance, and their new weights."""
    # Systematic draws in this order give each bin its share to within a queue. Keys of 16 bits sort
    # several times as quickly as others.
    keys = (SORTING_STEPS * np.log(importance / NATURAL_SHARE)).astype(np.uint16)
    order = np.argsort(keys, axis=1, kind="stable") + weights.shape[1] * np.arange(GROUPS)[:, None]
    running = (weights * importance).take(order).cumsum(axis=1)
    running = running / running[:, -1:] + np.arange(GROUPS)[:, None]
    points = (np.arange(GROUPS * size).reshape(GROUPS, size) + rng.random((GROUPS, 1))) / size
    picks = order.take(np.searchsorted(running.ravel(), points.ravel()))
    new = 1 / importance.take(picks).reshape(GROUPS, size)
    return picks % weights.shape[1], (new / new.sum(axis=1, keepdims=True)).ravel()
