"""A margin on the outage target, from trials in the task's own envs and with no model.

A policy that has learned to aim at the target misses it about every other time. So it is tried
without noise, with a constant x added to its action for the power, and all the trials are pooled
under the model

    outage/ε = r·e^(−b·x),  with Poisson counts of outages.

ln b has a normal prior, and given b, r has Jeffreys'. Its posterior is then a gamma law, so the
chance of meeting ε at any x is one sum over a grid of b. The answer is the least x where that
chance is the confidence asked for. It is a posterior probability under this model, and no
guarantee.

The model holds only locally. So trials run near the answer, but for one that shows the slope, and
those that land far from it count for less. On a link with much diversity they can land very far.
Those only centre the prior of b, so the search then begins as the secant method. Where a trial is
too short to see outages at ε, it runs where it sees some, and the model is extrapolated. A weighted
trial counts as (Σc)²/Σc² outages, for its costs c. Under splitting, copies of one queue are lost
together, so there the spread between blocks of slots says what a trial counts as.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, logsumexp, softmax

from baselines.agents.task import Task
from baselines.sb3.stepping import Played, Stepper, require_powers
from harq_env import round_of
from harq_env.inputs import TINY, Singles
from harq_env.kinds import kind_of

TRIALS = 8
# A unit of x is a factor of about e² on each power, and the outage falls with a few rounds' powers.
USUAL_SLOPE = 6.0
SLOPE_SCORES = np.linspace(-4, 4, 1601)  # ln b less its prior's mean; that prior has variance 1
PROBE_EXCESS = 1.5  # how far above the others, in ln(outage), the second trial shows the slope
# At a distance d in ln(outage) from the answer, the model is off by about LEAST_ERROR + BEND·d².
# Without the first, weighted trials, which count for hundreds of outages, are trusted too far.
LEAST_ERROR, BEND = 0.05, 0.03
FAR = 3.0  # a trial that lands this much further off than the nearest is left out of the model
LEAST_WORTH = 1.0  # in outages. A trial that counts for less would only be an upper bound.
LEAST_OUTAGES = 10.0  # that a trial should see
LONGEST_MOVE = 0.3  # from one trial's x to the next's
# A split trial is cut into blocks. Queues settle in the first, and in more if they began empty.
BLOCKS, SETTLING, FILLING = 8, 1, 3
SPREAD_FACTOR = 2.0  # on the blocks' variance, as they are few, skewed and a little alike
MOST_WORTH, NEAR_RATIO = 100.0, 3.0  # in outages, and as a factor on the target
WIDEST_OFFSET = 2.0  # the span of the actions


class Trial(NamedTuple):
    """The outages that were seen at an offset, and how many there would be just on the target."""

    offset: float
    outages: float
    allowed: float

    @property
    def excess(self) -> float:
        """About ln(outage/ε)."""
        return math.log((self.outages + 0.5) / self.allowed)


def safe_offset(
    task: Task,
    policy: Callable[[Singles], Any],
    steps: int,
    confidence: float = 0.95,
    splitting: bool = False,
) -> float:
    """What to add to a policy's action for the power, so that it meets the target.

    Args:
        task: Its envs play the trials.
        policy: A function from a batch of observations to a batch of actions.
        steps: The most that the trials take together. With too few for any, the answer is 0.
        confidence: The chance of meeting the target that it aims for. In a range of links, it is
            for the worst of the parts that halving each field gives.
        splitting: Whether a queue's trials are split.

    Example:
        >>> from baselines import sb3, train
        >>> from harq_env import Link
        >>> def learn(task):  # the least constant power that trials show to be safe
        ...     offset = sb3.safe_offset(task, lambda seen: 0 * seen[:, 0], task.steps, 0.999)
        ...     return lambda seen: offset + 0 * seen[:, 0]
        >>> train(Link(), learn, 100_000, track="unpriced").score.meets_target
        True
    """
    require_powers("safe_offset", kind_of(task.problem).layout().action_space())
    # More envs are quicker, but leave more episodes unfinished when a trial ends.
    count = max(2 * math.isqrt(max(steps, 0) // TRIALS), 1)
    rounds = task.problem.base.rounds
    length = max(steps, 0) // (TRIALS * count * rounds) * rounds
    if not length:
        return 0.0
    stepper, offset = Stepper(task, count, splitting), 0.0
    parts: list[list[Trial]] = [[] for _ in range(2 ** len(task.problem.ranges))]
    split: list[tuple[Trial, float]] = []
    for number in range(TRIALS):
        if splitting:
            split.append(
                _split_trial(stepper, policy, offset, length, SETTLING if number else FILLING)
            )
            parts = [_as_counts(split)]
        else:
            tried = _tried(stepper, policy, offset, length, rounds)
            parts = [[*trials, trial] for trials, trial in zip(parts, tried, strict=True)]
        above = 0.0 if number else PROBE_EXCESS
        wanted = max(
            _least_offset(each, 0.5, _visible(stepper, each[-1]) + above) for each in parts
        )
        offset = float(np.clip(wanted, offset - LONGEST_MOVE, offset + LONGEST_MOVE))
    return max(_least_offset(trials, confidence, 0.0) for trials in parts)


def _tried(
    stepper: Stepper, policy: Callable[[Singles], Any], offset: float, length: int, rounds: int
) -> list[Trial]:
    """One trial, with a result for each part of a range."""
    stepper.reset()
    fields = stepper.places(stepper.observations).shape[1]
    sums = np.zeros((4, 2**fields))
    for step in range(length):
        # Of the messages that begin too late for all their rounds, only the lucky ones would end.
        in_time = step - round_of(stepper.envs.problem, stepper.observations) <= length - rounds
        places = stepper.places(stepper.observations)
        played, targets = _step(stepper, policy, offset), stepper.targets(places)
        part, excess = (places > 0) @ 2 ** np.arange(fields), played.outages / targets
        terms = (excess, excess**2, played.messages, played.messages / targets)
        sums += [np.bincount(part, each * in_time, 2**fields) for each in terms]
    trials = []
    for total, squares, messages, whole_outages in sums.T:
        one_outage = squares / total if squares else whole_outages / max(messages, 1)
        unit = one_outage or 1.0  # a part of a range may have had no message
        trials.append(Trial(offset, total / unit, max(messages, TINY) / unit))
    return trials


def _split_trial(
    stepper: Stepper, policy: Callable[[Singles], Any], offset: float, length: int, skipped: int
) -> tuple[Trial, float]:
    """A trial in weighted losses, and their relative variance. The queues go on from the last."""
    losses, messages = np.zeros((2, BLOCKS))
    for step in range(length):
        played, block = _step(stepper, policy, offset), step * BLOCKS // length
        losses[block] += np.sum(played.outages * played.shares)
        messages[block] += played.messages.sum()
    losses, messages = losses[skipped:], messages[skipped:]
    total, target = losses.sum(), float(stepper.targets(stepper.places(stepper.observations))[0])
    spread = np.sum((losses - total * messages / max(messages.sum(), TINY)) ** 2)
    return Trial(offset, total, target * max(messages.sum(), TINY)), spread / max(total**2, TINY)


def _as_counts(split: list[tuple[Trial, float]]) -> list[Trial]:
    """The trials, as counts with their mean precision.

    By its own spread, one that met a heavy loss would count for little, and the mean would be low.
    """
    variances = [variance for trial, variance in split if trial.outages]
    worth = 1 / max(SPREAD_FACTOR * float(np.mean(variances or 1)), 1 / MOST_WORTH)
    trials = []
    for (offset, losses, allowed), _ in split:
        # Near the target they share one unit. Far from it, each has about the same worth.
        unit = np.clip(allowed, losses / NEAR_RATIO, losses * NEAR_RATIO) / worth if losses else 1.0
        trials.append(Trial(offset, losses / unit, allowed / unit))
    return trials


def _step(stepper: Stepper, policy: Callable[[Singles], Any], offset: float) -> Played:
    actions = np.array(policy(stepper.observations), dtype=np.float64)
    actions = actions.reshape(len(stepper.observations), -1)
    actions[:, 0] += offset
    return stepper.step(actions)


def _visible(stepper: Stepper, trial: Trial) -> float:
    """The least ln(outage/ε) at which a trial like this sees enough outages, or 0."""
    if stepper.envs.sampling == "rare_event" or (stepper.splitting and trial.outages):
        return 0.0  # these see outages however rare they are
    return math.log(max(LEAST_OUTAGES / trial.allowed, 1))


def _local_view(trials: list[Trial], excess: float) -> tuple[list[Trial], float]:
    """The trials near ln(outage/ε) = `excess`, shrunk to their worth, and the slope to expect."""

    def distance(trial: Trial) -> float:
        return abs(trial.excess - excess)

    nearest = min(trials, key=distance)
    near: list[Trial] = []
    for trial in sorted(trials, key=distance):
        if distance(trial) > distance(nearest) + FAR and trial.offset != nearest.offset:
            secant = (trial.excess - nearest.excess) / (nearest.offset - trial.offset)
            return near, max(secant, USUAL_SLOPE)
        trust = 1 / (1 + trial.outages * (LEAST_ERROR + BEND * distance(trial) ** 2) ** 2)
        trust = max(trust, LEAST_WORTH / max(trial.outages, LEAST_WORTH))
        near.append(Trial(trial.offset, trust * trial.outages, trust * trial.allowed))
    return near, USUAL_SLOPE


def _least_offset(trials: list[Trial], confidence: float, excess: float) -> float:
    """The least x at which ln(outage/ε) is at most `excess`, with this posterior probability."""
    near, slope = _local_view(trials, excess)
    offsets, outages, allowed = np.array(near).T
    slopes, count = slope * np.exp(SLOPE_SCORES), outages.sum() + 0.5
    log_exposures = logsumexp(np.log(allowed) - np.outer(slopes, offsets), axis=1)
    log_likelihoods = -slopes * (outages @ offsets) - outages.sum() * log_exposures
    chances = softmax(log_likelihoods - SLOPE_SCORES**2 / 2)

    def surplus(offset: float) -> float:
        most = np.exp(np.minimum(log_exposures + slopes * offset + excess, 700))
        return float(chances @ gammainc(count, most)) - confidence

    if surplus(-WIDEST_OFFSET) * surplus(WIDEST_OFFSET) >= 0:
        return -math.copysign(WIDEST_OFFSET, surplus(0.0))
    return float(brentq(surplus, -WIDEST_OFFSET, WIDEST_OFFSET))
