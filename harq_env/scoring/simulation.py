"""Simulated scores: plain Monte Carlo, and rare-event sampling with fitted tilts.

Messages run in lockstep and every one draws in every round. So one seed gives every policy the
same random numbers, and a policy with state sees whole batches of episodes begin together.

A set of tilts leans towards one kind of luck, and a run under it can miss every other kind without
a sign in its spread. So each quantity that needs luck of its own has a run of its own:

    the energy                     ordinary luck, as the early rounds hold most of it
    messages that use all rounds   bad luck throughout
    messages lost to a false ACK   just enough bad luck for an early round to fail

The tilts are fitted to the policy on pilot runs. The outage's interval is Fay and Feuer's, which
allows for skewed weights. With under 30 effective samples it runs from 0 to an earlier round's
outage.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv

from harq_env.episodes import MessagesInStep, Rules, feedback_of
from harq_env.inputs import Floats, Real, Singles
from harq_env.link import Link, error_floor, timing_of, with_floor, without_floor
from harq_env.physics import Dynamics, Forcing, Round, Tilts
from harq_env.policies import PolicyRunner, Schedule
from harq_env.scoring.delays import DelayCounts, delay_law
from harq_env.scoring.moments import Mean, Moments

BATCH = 8192  # episodes at a time: memory stays flat, and the arrays stay in cache
DEFAULT_ROUNDS = 5_000_000  # a million episodes of five rounds
# Tilts that suit the outage starve the early rounds, which hold the energy. So this share of the
# episodes runs without them.
ENERGY_SHARE = 0.15
MISHEARD_SHARE = 0.25  # of the episodes, on a link with false ACKs
NORMAL_EFFECTIVE = 10_000  # with this many effective samples, a schedule's mean is normal
PILOT_EPISODES, MOST_PILOTS = 4096, 12
PILOT_EFFECTIVE = 200  # pilot weights are tempered until they have this many effective samples


class Stream(IntEnum):
    """Separate random streams, so that nothing is scored on the numbers that chose it."""

    SCORE = 1
    SEARCH = 2
    CALIBRATION = 3
    PROBE = 4


class Loss(IntEnum):
    """The ways to lose a message."""

    EXHAUSTED = 0  # its last round fails
    MISHEARD = 1  # an earlier round's NACK is heard as an ACK


FittedTilts = dict[Loss, Tilts]
# The rows of a run: energy, rounds, each loss, and by round whether all rounds so far failed and
# were heard as failed
ENERGY, ROUNDS, FIRST_LOSS, UNDELIVERED = 0, 1, 2, 2 + len(Loss)


class Estimate(NamedTuple):
    """A simulated score, with 95% intervals."""

    energy: float
    outage: float
    mean_rounds: float
    energy_interval: tuple[float, float]
    outage_interval: tuple[float, float]
    mean_delay: float | None = None  # as in a Score
    delays: tuple[float, ...] | None = None


class PlayedRound(NamedTuple):
    """One round of many messages. Those that have ended count with a weight of 0."""

    observations: Singles
    actions: Floats
    result: Round
    sent: Floats  # the weight with which each message sends this round
    lost: Floats  # with which it ends in an outage here
    going: Floats  # with which it goes on to the next

    def lost_by(self, loss: Loss) -> Floats:
        """The part of `lost` that is of this kind. Only forced rounds tell the kinds apart."""
        return self.lost * (self.result.done == (loss == Loss.EXHAUSTED))


class Run(NamedTuple):
    """What the episodes under one set of tilts gave."""

    moments: Moments  # in the rows that ENERGY and the rest name
    delays: DelayCounts


def default_link_episodes(link: Link) -> int:
    """A million, or fewer where episodes are longer than five rounds."""
    return DEFAULT_ROUNDS // max(link.rounds, 5)


def generator(seed: int, stream: Stream, part: int = 0) -> Generator:
    """The random numbers of one part of one job."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, part)))


def monte_carlo(runner: PolicyRunner, episodes: int, seed: int) -> Estimate:
    """Plain simulation. The outage's interval is Clopper and Pearson's, valid at any count."""
    moments, delays = _run(runner, None, episodes, generator(seed, Stream.SCORE))
    energy, rounds = moments.of(ENERGY), moments.of(ROUNDS).value
    seen = round(sum(moments.of(FIRST_LOSS + loss).value for loss in Loss) * episodes)
    low = float(betaincinv(seen, episodes - seen + 1, 0.025)) if seen else 0.0
    high = float(betaincinv(seen + 1, episodes - seen, 0.975)) if seen < episodes else 1.0
    law = delay_law(runner.link.base, delays.shares())
    return Estimate(energy.value, seen / episodes, rounds, energy.interval(), (low, high), *law)


def rare_event(
    runner: PolicyRunner,
    episodes: int,
    seed: int,
    stream: Stream = Stream.SCORE,
    tilts: FittedTilts | None = None,
) -> Estimate:
    """Simulation in which every round is forced to fail. Tilts are fitted unless given."""
    link, tilts = runner.link.base, tilts or fitted_tilts(runner, seed, stream, episodes)
    level_episodes = math.ceil(ENERGY_SHARE * episodes)
    level, delays = _run(runner, Tilts.none(link), level_episodes, generator(seed, stream, 1))
    misheard_episodes = math.ceil(MISHEARD_SHARE * episodes) if Loss.MISHEARD in tilts else 0
    counts = {
        Loss.EXHAUSTED: episodes - level_episodes - misheard_episodes,
        Loss.MISHEARD: misheard_episodes,
    }
    tilted = {
        loss: _run(runner, tilts[loss], counts[loss], generator(seed, stream, 2 + 2 * loss))
        for loss in tilts
    }
    runs = {loss: run.moments for loss, run in tilted.items()}
    parts = [run.of(FIRST_LOSS + loss) for loss, run in runs.items()]
    total = Mean.sum(parts)
    outage = min(total.value, 1.0)
    if type(runner.policy) is Schedule and all(part.trusted(NORMAL_EFFECTIVE) for part in parts):
        low, high = total.interval()
    elif all(part.trusted() for part in parts):
        low, high = total.skewed_interval()
    else:
        low, high = _loose_interval(link, level, runs)
    energy, rounds = level.of(ENERGY), level.of(ROUNDS).value
    ends = with_floor(link, min(low, outage)), with_floor(link, min(high, 1.0))
    law = delay_law(link, delays.shares(tilted[Loss.EXHAUSTED].delays))
    return Estimate(energy.value, with_floor(link, outage), rounds, energy.interval(), ends, *law)


def forced_energy(runner: PolicyRunner, episodes: int, stream: Stream) -> float:
    """The energy alone, which needs no fitted tilts."""
    rng = generator(0, stream, 1)
    return _run(runner, Tilts.none(runner.link.base), episodes, rng).moments.of(ENERGY).value


def _loose_interval(link: Link, level: Moments, runs: dict[Loss, Moments]) -> tuple[float, float]:
    """Where too few samples carry a loss, an earlier round that is measured well bounds it."""
    undelivered = [1.0]  # an upper bound, before the first round and after each
    for round_ in range(link.rounds):
        means = [run.of(UNDELIVERED + round_) for run in (level, *runs.values())]
        ends = [mean.skewed_interval()[1] for mean in means if mean.trusted()]
        undelivered.append(min([undelivered[-1], *ends]))
    bounds = {
        Loss.EXHAUSTED: undelivered[-1],
        Loss.MISHEARD: link.false_ack * sum(undelivered[: link.rounds - 1]),
    }
    low = high = 0.0
    for loss, run in runs.items():
        part = run.of(FIRST_LOSS + loss)
        least, most = part.skewed_interval()
        low += least if part.trusted() else 0.0
        high += most if part.trusted() else max(most, bounds[loss])
    return low, high


def fitted_tilts(
    runner: PolicyRunner, seed: int, stream: Stream, episodes: int = PILOT_EPISODES
) -> FittedTilts:
    """Tilts for each way in which this policy loses messages, from separate pilot runs."""
    link = runner.link.base
    losses = list(Loss) if link.false_ack and link.rounds > 1 else [Loss.EXHAUSTED]
    count = min(max(episodes, PILOT_EPISODES // 4), PILOT_EPISODES)  # short runs get short pilots
    return {
        loss: _fitted(runner, loss, count, generator(seed, stream, 3 + 2 * loss)) for loss in losses
    }


def _fitted(runner: PolicyRunner, loss: Loss, count: int, rng: Generator) -> Tilts:
    """By the cross-entropy method."""
    link = runner.link.base
    tilts, settled = Tilts.standard(link), 0
    if type(runner.policy) is not Schedule and feedback_of(link).levels is None:
        tilts = tilts.with_near_misses()
    for _ in range(MOST_PILOTS):
        rounds = list(lockstep(runner, tilts, count, rng))
        # A round's draws matter to the outages in it and after it.
        at_stake = list(np.cumsum([played.lost_by(loss) for played in rounds[::-1]], axis=0)[::-1])
        found = bool(at_stake[0].any())
        if not found:  # then lean towards the episodes that got furthest
            furthest = next((played.going for played in rounds[::-1] if played.going.any()), None)
            if furthest is None:
                break
            at_stake = [furthest] * link.rounds
        draws = [played.result.draws for played in rounds if played.result.draws]
        for round_, drawn in enumerate(draws):
            if drawn.idle is not None:
                at_stake[round_] = np.where(drawn.idle, 0.0, at_stake[round_])
        weights, tempered = zip(*map(_tempered, at_stake), strict=True)
        tilts = tilts.refitted(link, draws, list(weights))
        if tilts.steering and loss == Loss.EXHAUSTED:  # false ACKs strike at every depth
            gains = np.array([played.result.gain for played in rounds])
            tilts = tilts._replace(steering=tilts.steering.refitted((gains * weights).sum(axis=1)))
        settled += found and not tempered[0]
        if settled == 2:
            break
    return tilts


def lockstep(
    runner: PolicyRunner, tilts: Forcing | None, count: int, rng: Generator
) -> Iterator[PlayedRound]:
    """Play all M rounds of `count` messages: naturally, or with tilts and forced to fail.

    Forced rounds leave out a code's error floor, which is known and would hide their spread.
    """
    rules, link = Rules(runner.link, tilts), runner.link.base
    if tilts is not None and error_floor(link):
        rules.dynamics = Dynamics(without_floor(link), tilts)
    messages, rounds = MessagesInStep(rules, count), link.rounds
    first = messages.observations[0, rounds:].copy()
    sent: Floats = np.ones(count)
    running = np.ones(count, dtype=bool)
    for round_ in range(rounds):
        if not running.all():  # never ask the policy about a message that has ended
            stand_in = messages.observations[running.argmax(), rounds:] if running.any() else first
            messages.observations[~running, rounds:] = stand_in
        observations = messages.observations.copy()
        actions = runner(observations, round_ == 0)
        result = messages.step(rng, actions)
        lost = result.cost * running
        running = running & np.logical_not(result.done)
        going: Floats = np.multiply(result.state.weight, running)
        yield PlayedRound(observations, actions, result, sent, lost, going)
        sent = going


def _run(runner: PolicyRunner, tilts: Tilts | None, episodes: int, rng: Generator) -> Run:
    rows, timing = UNDELIVERED + runner.link.rounds, timing_of(runner.link.base)
    moments, delays = Moments(rows), DelayCounts(runner.link.base, episodes)
    for start in range(0, episodes, BATCH):
        samples = np.zeros((rows, min(BATCH, episodes - start)))
        exhausted = samples[FIRST_LOSS + Loss.EXHAUSTED]
        time_left: Real = timing.total
        for round_, played in enumerate(lockstep(runner, tilts, exhausted.size, rng)):
            samples[ENERGY] += played.sent * played.result.energy
            samples[ROUNDS] += played.sent
            for loss in Loss:
                samples[FIRST_LOSS + loss] += played.lost_by(loss)
            samples[UNDELIVERED + round_] = exhausted + played.going
            delay = timing.delay(round_, time_left, played.result.sent.length)
            delays.add(delay, played.sent - played.lost - played.going)
            time_left = played.result.state.time_left
        moments.add(samples)
    return Run(moments, delays)


def _tempered(weights: Floats) -> tuple[Floats, bool]:
    """Flatten weights until enough of them count. Return them normalised, and whether it had to."""
    if not weights.any():  # no outage comes this late
        weights = np.ones_like(weights)
    weights, tempered = weights / weights.max(), False
    for _ in range(30):
        if weights.sum() ** 2 >= PILOT_EFFECTIVE * (weights @ weights):
            break
        weights, tempered = weights**0.7, True
    return weights / weights.sum(), tempered
