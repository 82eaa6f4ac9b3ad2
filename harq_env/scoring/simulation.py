"""Simulated scores: plain Monte Carlo, and rare-event sampling with fitted tilts.

Messages run in lockstep and every one draws in every round. So one seed gives every policy the
same random numbers, and a policy with state sees whole batches of episodes begin together.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import betaincinv

from harq_env.arrays import Floats
from harq_env.episodes import Messages, Transmitter
from harq_env.link import Link
from harq_env.physics import Dynamics, Round, Tilts

BATCH = 8192  # episodes at a time: memory stays flat, and the arrays stay in cache
Z = 1.959964  # of a two-sided 95% interval
DEFAULT_ROUNDS = 5_000_000  # a million episodes of five rounds
# Tilts that suit the outage starve the early rounds, which hold the energy. So this share of the
# episodes runs without them.
ENERGY_SHARE = 0.15
# With fewer effective samples than this, their spread says little about the estimate's.
LEAST_EFFECTIVE = 30
PILOT_EPISODES, MOST_PILOTS = 4096, 12
PILOT_EFFECTIVE = 200  # pilot weights are tempered until they have this many effective samples


class Stream(IntEnum):
    """Separate random streams, so that nothing is scored on the numbers that chose it."""

    SCORE = 1
    SEARCH = 2
    CALIBRATION = 3
    PROBE = 4


class Estimate(NamedTuple):
    """A simulated score, with 95% intervals."""

    energy: float
    outage: float
    mean_rounds: float
    energy_interval: tuple[float, float]
    outage_interval: tuple[float, float]


class Moments:
    """Running means and standard errors of several non-negative quantities."""

    def __init__(self, size: int) -> None:
        self.count, self.mean, self._squares = 0, np.zeros(size), np.zeros(size)

    def add(self, samples: Floats) -> None:
        """Add a batch, with a row for each quantity."""
        count, mean = samples.shape[1], samples.mean(axis=1)
        total, change = self.count + count, mean - self.mean
        self._squares += count * (samples.var(axis=1) + change**2 * self.count / total)
        self.mean, self.count = self.mean + change * count / total, total

    def interval(self, row: int) -> tuple[float, float]:
        half = Z * math.sqrt(self._squares[row] / (self.count * max(self.count - 1, 1)))
        return max(float(self.mean[row]) - half, 0.0), float(self.mean[row]) + half

    def trusted(self, row: int) -> bool:
        """Whether enough samples carry the mean for its interval to hold."""
        carried = self.count * self.mean[row] ** 2
        return bool(self.count * carried > LEAST_EFFECTIVE * (self._squares[row] + carried))


def default_episodes(link: Link) -> int:
    """A million, or fewer where episodes are longer than five rounds."""
    return DEFAULT_ROUNDS // max(link.rounds, 5)


def generator(seed: int, stream: Stream, part: int = 0) -> Generator:
    """The random numbers of one part of one job."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, part)))


def monte_carlo(ask: Transmitter, episodes: int, seed: int) -> Estimate:
    """Plain simulation. The outage's interval is Clopper and Pearson's, valid at any count."""
    moments = _run(ask, None, episodes, generator(seed, Stream.SCORE))
    energy, rounds, outage = moments.mean[[0, 1, -1]].tolist()
    seen = round(outage * episodes)
    low = float(betaincinv(seen, episodes - seen + 1, 0.025)) if seen else 0.0
    high = float(betaincinv(seen + 1, episodes - seen, 0.975)) if seen < episodes else 1.0
    return Estimate(energy, seen / episodes, rounds, moments.interval(0), (low, high))


def rare_event(
    ask: Transmitter,
    episodes: int,
    seed: int,
    stream: Stream = Stream.SCORE,
    tilts: Tilts | None = None,
) -> Estimate:
    """Simulation in which every round is forced to fail. Tilts are fitted unless given."""
    tilts = tilts or fitted_tilts(ask, seed, stream, episodes)
    level_episodes = math.ceil(ENERGY_SHARE * episodes)
    level = _run(ask, Tilts.none(ask.link), level_episodes, generator(seed, stream, 1))
    tilted = _run(ask, tilts, episodes - level_episodes, generator(seed, stream, 2))
    outage = min(float(tilted.mean[-1]), 1.0)
    if tilted.trusted(-1):
        low, high = tilted.interval(-1)
    else:  # an earlier round's outage that is measured well still bounds the last one
        bounds = [
            moments.interval(row)[1]
            for moments in (level, tilted)
            for row in range(2, 2 + ask.link.rounds)
            if moments.trusted(row)
        ]
        low, high = 0.0, max(min(bounds, default=1.0), tilted.interval(-1)[1])
    energy, rounds = level.mean[:2].tolist()
    return Estimate(energy, outage, rounds, level.interval(0), (min(low, outage), min(high, 1.0)))


def fitted_tilts(
    ask: Transmitter, seed: int, stream: Stream, episodes: int = PILOT_EPISODES
) -> Tilts:
    """Fit tilts to this policy's outages by the cross-entropy method, on separate pilot runs."""
    link, rng = ask.link, generator(seed, stream, 3)
    tilts, settled = Tilts.standard(link), 0
    count = min(max(episodes, PILOT_EPISODES // 4), PILOT_EPISODES)  # short runs get short pilots
    for _ in range(MOST_PILOTS):
        rounds = list(lockstep(ask, Dynamics(link, tilts), count, rng))
        # If no episode gets through to the end, lean towards those that got furthest.
        weights = next((sent.weight for sent in rounds[::-1] if sent.weight.any()), None)
        if weights is None:
            break
        weights, tempered = _tempered(weights)
        tilts = Tilts.fitted(link, [sent.luck for sent in rounds], weights)
        settled += not tempered and bool(rounds[-1].weight.any())
        if settled == 2:
            break
    return tilts


def lockstep(ask: Transmitter, dynamics: Dynamics, count: int, rng: Generator) -> Iterator[Round]:
    """Play all M rounds of `count` messages. In each round, `weight` marks those still going."""
    messages, going = Messages(dynamics, count), np.ones(count, dtype=bool)
    first = messages.observations[0, dynamics.link.rounds :].copy()
    for round_ in range(dynamics.link.rounds):
        sent = messages.step(rng, ask(messages.observations, round_ == 0))
        if dynamics.tilts is None:
            spent, going = sent.spent * going, going & (sent.missing > 0)
            sent = sent._replace(spent=spent, weight=going)
            if dynamics.link.feedback != "ack":  # never ask the policy about a decoded message
                messages.observations[~going, dynamics.link.rounds :] = first
        yield sent


def _run(ask: Transmitter, tilts: Tilts | None, episodes: int, rng: Generator) -> Moments:
    """The moments of an episode's energy, its rounds, and Outage(1..M)."""
    dynamics, moments = Dynamics(ask.link, tilts), Moments(2 + ask.link.rounds)
    for start in range(0, episodes, BATCH):
        samples = np.zeros((2 + ask.link.rounds, min(BATCH, episodes - start)))
        for round_, sent in enumerate(lockstep(ask, dynamics, samples.shape[1], rng)):
            samples[0] += sent.spent
            samples[2 + round_] = sent.weight
        samples[1] = 1 + samples[2:-1].sum(axis=0)
        moments.add(samples)
    return moments


def _tempered(weights: Floats) -> tuple[Floats, bool]:
    """Flatten weights until enough of them count. Return them normalised, and whether it had to."""
    weights, tempered = weights / weights.max(), False
    for _ in range(30):
        if weights.sum() ** 2 >= PILOT_EFFECTIVE * (weights @ weights):
            break
        weights, tempered = weights**0.7, True
    return weights / weights.sum(), tempered
