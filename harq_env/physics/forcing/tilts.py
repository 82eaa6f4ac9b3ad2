"""Tilts: how far rare-event sampling leans towards bad luck.

A forced round draws the noise D, and the quantile u of its gain among the gains that fail. Most
outages come from low values of both, so both are drawn from laws that favour those, and the weight
undoes it. Any tilts leave every expectation as it is. Good ones lower the variance.

`Tilts.standard` was found by trial on the paper's link. `Tilts.refitted` is one step of the
cross-entropy method: the tilts under which a pilot run's outages are likeliest.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from harq_env.inputs import Flag, Floats, Real, Size, Whole
from harq_env.link import Link
from harq_env.physics.choices import fading_of, receiver_of
from harq_env.physics.fading import BELOW_ONE, Jakes
from harq_env.physics.forcing.steering import Steering
from harq_env.physics.state import ForcedDraws

MILD_NOISE_TILT = 0.3  # the envs' tilt stays below this, however short the round
STRONGEST_NOISE_TILT = 0.9  # at 1 the tilted law of D has no finite mass
# About this share of episodes has a round without its decay. That bounds each round's weight, so
# that outages of a kind that the fit did not see are still found.
SPARED_EPISODES = 0.1
# At least this share of episodes has a near miss, if any has; at most this share of a round does.
NEAR_MISS_EPISODES, MOST_NEAR_MISSES = 0.1, 0.5
NEAR_MISS_SPAN = math.log(1e7)  # a near miss has 1 − u log-uniform over this many e-folds
# The values among which a fit chooses
SHAPES = np.geomspace(0.02, 1, 25)
DECAYS = np.geomspace(1e-3, 200, 120)


class Tilts(NamedTuple):
    """D's law is multiplied by e^(−θ·D). For a gain's quantile u, u^a has density ∝ e^(−b·u^a).

    The shape a suits a narrow law of the gain, whose outages lie at tiny quantiles. The decay b
    suits a long episode, in which no round may use up much of the information that is missing.
    Near misses, with u close to 1, suit a policy that eases off when little is missing.
    """

    noise: Floats  # θ, by round
    shapes: Floats  # a, by quantile and round
    decays: Floats | None = None  # b, likewise; None is 0, and makes u a Beta(a, 1) variable
    near_misses: Floats | None = None  # by round, the share of draws that are; None is 0
    steering: Steering | None = None  # under Jakes' model

    @property
    def first_belief(self) -> Floats | None:
        """The share of each part of the mixture, if the draws come from one."""
        return self.steering.first_belief if self.steering else None

    @classmethod
    def none(cls, link: Link) -> Self:
        """Rounds are forced to fail, but otherwise left alone."""
        return cls(np.zeros(link.rounds), np.ones((fading_of(link).quantile_count, link.rounds)))

    @classmethod
    def standard(cls, link: Link) -> Self:
        """The envs' tilts: near the best for the paper's link, and milder for longer episodes."""
        fading, receiver = fading_of(link), receiver_of(link)
        count = fading.quantile_count
        mildness = min(1.0, 5 / link.rounds)  # each tilted round adds to the weights' variance
        noise = np.minimum(MILD_NOISE_TILT, receiver.noise_lean / np.array(link.blocklengths))
        # A deep fade matters only to the later rounds that build on it.
        later = np.arange(link.rounds)[::-1] if receiver.accumulates else np.zeros(link.rounds)
        shapes = 1 / (1 + 0.5 / count * mildness**1.5 * later)
        steering = (
            Steering.standard(fading, link.outage_target) if isinstance(fading, Jakes) else None
        )
        return cls(noise * mildness**0.5, np.tile(shapes, (count, 1)), steering=steering)

    def with_near_misses(self) -> Self:
        """The same, with the least share of near misses."""
        rounds = self.noise.size
        return self._replace(near_misses=np.full(rounds, NEAR_MISS_EPISODES / rounds))

    def refitted(self, link: Link, draws: list[ForcedDraws], weights: list[Floats]) -> Self:
        """The tilts under which each round's draws are likeliest, for its weights that sum to 1."""
        mean_noise, near_misses, fits = [], [], []
        for round_, (drawn, weight) in enumerate(zip(draws, weights, strict=True)):
            mean_noise.append(np.sum(weight * drawn.noise))
            logs = [np.asarray(log_quantile) for log_quantile in drawn.log_quantiles]
            near = self._near_miss_chance(round_, logs[-1])
            near_misses.append(np.sum(weight * near))
            others = weight * (1 - near) / (1 - near_misses[-1])
            fits.append([_likeliest(log, weight) for log in logs[:-1]])
            fits[-1].append(_likeliest(logs[-1], others))
        lengths = np.array(link.blocklengths, dtype=np.float64)
        noise = receiver_of(link).tilt_for(lengths, np.array(mean_noise))
        shapes, decays = np.array(fits).T
        fitted = self._replace(
            noise=noise.clip(0, STRONGEST_NOISE_TILT), shapes=shapes, decays=decays
        )
        if self.near_misses is None:
            return fitted
        least = NEAR_MISS_EPISODES / link.rounds
        return fitted._replace(near_misses=np.clip(near_misses, least, MOST_NEAR_MISSES))

    def log_quantiles(
        self, rng: Generator, round_: Whole, size: Size, idle: Flag | None
    ) -> tuple[list[Real], Real]:
        """Draw the logarithm of each quantile. Return them, and their log-likelihood ratio."""
        drawn: list[Real] = []
        log_ratio: Real = 0.0
        for index, shapes in enumerate(self.shapes):
            log_uniform: Real = -rng.standard_exponential(size)
            log_powered = log_uniform
            if self.decays is not None:
                log_powered = np.log(self._decayed(index, round_, np.exp(log_powered)))
            log_quantile = log_powered / shapes[round_]
            if self.near_misses is not None and index == len(self.shapes) - 1:
                share, uniform = self.near_misses[round_], rng.random(size)
                near = np.log1p(-BELOW_ONE * np.exp(-NEAR_MISS_SPAN * uniform / share))
                log_quantile = np.where(uniform < share, near, log_quantile)
                log_density: Any = np.logaddexp(*self._mixture(round_, log_quantile))
            else:
                log_density = self._log_density(index, round_, log_quantile)
            if idle is not None:
                log_quantile = np.where(idle, log_uniform, log_quantile)
                log_density = np.where(idle, 0.0, log_density)
            drawn.append(log_quantile)
            log_ratio = log_ratio - log_density
        return drawn, log_ratio

    def _decayed(self, index: int, round_: Whole, uniform: Real) -> Real:
        """A draw on (0, 1] with density ∝ e^(−b·x), but flat in the spared share."""
        assert self.decays is not None
        decay, spared = self.decays[index, round_], SPARED_EPISODES / self.noise.size
        steep = -np.log1p(BELOW_ONE * np.expm1(-decay) * (uniform - spared) / (1 - spared)) / decay
        return np.where(uniform > spared, steep, uniform / spared)

    def _log_density(self, index: int, round_: Whole, log_quantile: Real) -> Real:
        """Of a quantile that is not drawn as a near miss."""
        shape = self.shapes[index][round_]
        log_density: Real = np.log(self.shapes[index])[round_] - (1 - shape) * log_quantile
        if self.decays is not None:
            decay, spared = self.decays[index, round_], SPARED_EPISODES / self.noise.size
            steep = decay / -np.expm1(-decay) * np.exp(-decay * np.exp(shape * log_quantile))
            log_density = log_density + np.log(spared + (1 - spared) * steep)
        return log_density

    def _mixture(self, round_: Whole, log_quantile: Real) -> tuple[Real, Real]:
        """The last quantile's density in two parts, as logarithms: near misses, and others."""
        assert self.near_misses is not None
        share = self.near_misses[round_]
        log_distance = np.log(np.maximum(-np.expm1(log_quantile), 1e-300))
        near = np.log(share / NEAR_MISS_SPAN) - log_distance
        others = np.log1p(-share) + self._log_density(-1, round_, log_quantile)
        return np.where(log_distance > -NEAR_MISS_SPAN, near, -np.inf), others

    def _near_miss_chance(self, round_: int, log_quantile: Floats) -> Real:
        """The probability that each of these quantiles was drawn as a near miss."""
        if self.near_misses is None:
            return 0.0
        near, others = self._mixture(round_, log_quantile)
        chance: Real = np.exp(near - np.logaddexp(near, others))
        return chance


def _likeliest(log_quantiles: Floats, weights: Floats) -> tuple[float, float]:
    """The shape and the decay of greatest weighted likelihood."""
    by_shape = np.log(SHAPES) + SHAPES * (weights @ log_quantiles)
    by_decay = np.log(DECAYS / -np.expm1(-DECAYS))
    mean_powered = np.exp(np.outer(SHAPES, log_quantiles)) @ weights
    likelihood = by_shape[:, None] + by_decay - np.outer(mean_powered, DECAYS)
    shape, decay = np.unravel_index(likelihood.argmax(), likelihood.shape)
    return float(SHAPES[shape]), float(DECAYS[decay])
