"""How far rare-event sampling leans towards bad luck.

Any tilts leave every expectation as it is. Good ones lower the variance.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from harq_env.arrays import Each, Floats
from harq_env.link import Link
from harq_env.physics.decoders import decoder_of
from harq_env.physics.fading import fading_of
from harq_env.physics.fading.independent import BELOW_ONE

STRONGEST_NOISE_TILT = 0.9  # at 1 the tilted law of D has no finite mass
# About this share of episodes has a round without its decay. That bounds each round's weight, so
# that outages of a kind that the fit did not see are still found.
SPARED_EPISODES = 0.1
# The values among which a fit chooses
SHAPES = np.geomspace(0.02, 1, 25)
DECAYS = np.geomspace(1e-3, 200, 120)


class Tilts(NamedTuple):
    """D's law is multiplied by e^(−θ·D). For a gain's quantile u, u^a has density ∝ e^(−b·u^a).

    The shape a suits a narrow law of the gain, whose outages lie at tiny quantiles. The decay b
    suits a long episode, in which no round may use up much of the information that is missing.
    """

    noise: Floats  # θ, by round
    shapes: Floats  # a, by quantile and round
    decays: Floats | None = None  # b, likewise; None is 0, and makes u a Beta(a, 1) variable

    @classmethod
    def none(cls, link: Link) -> Self:
        """Rounds are forced to fail, but otherwise left alone."""
        return cls(np.zeros(link.rounds), np.ones((fading_of(link).quantile_count, link.rounds)))

    @classmethod
    def standard(cls, link: Link) -> Self:
        """The envs' tilts: near the best for the paper's link, and milder for longer episodes."""
        count = fading_of(link).quantile_count
        mildness = min(1.0, 5 / link.rounds)  # each tilted round adds to the weights' variance
        noise = np.minimum(0.3, 1.2 / np.array(link.blocklengths)) * mildness**0.5
        rounds_left = np.arange(link.rounds)[::-1]
        shapes = 1 / (1 + 0.5 / count * mildness**1.5 * rounds_left)
        return cls(noise, np.tile(shapes, (count, 1)))

    @classmethod
    def fitted(cls, link: Link, luck: list[tuple[Each, Each]], weights: Floats) -> Self:
        """The tilts under which each round's luck is likeliest, for weights that sum to 1."""
        lengths = np.array(link.blocklengths, dtype=np.float64)
        mean_noise = np.array([np.sum(weights * noise) for noise, _ in luck])
        noise = decoder_of(link).tilt_for(lengths, mean_noise).clip(0, STRONGEST_NOISE_TILT)
        fits = [[_likeliest(logs, weights) for logs in quantiles] for _, quantiles in luck]
        shapes, decays = np.array(fits).T
        return cls(noise, shapes, decays)

    def log_quantiles(self, rng: Generator, round_: Each, size: Each) -> tuple[list[Each], Each]:
        """Draw the logarithm of each quantile. Return them, and their log-likelihood ratio."""
        drawn = []
        log_ratio: Each = 0.0
        for index, shapes in enumerate(self.shapes):
            shape = shapes[round_]
            log_powered: Each = -rng.standard_exponential(size)
            if self.decays is not None:
                spared = SPARED_EPISODES / shapes.size
                powered, density = _decayed(np.exp(log_powered), self.decays[index, round_], spared)
                log_powered, log_ratio = np.log(powered), log_ratio - np.log(density)
            drawn.append(log_powered / shape)
            log_ratio = log_ratio + (1 - shape) * drawn[-1] - np.log(shape)
        return drawn, log_ratio


def _decayed(uniform: Floats, decay: Each, spared: float) -> tuple[Floats, Floats]:
    """A draw on (0, 1] with density ∝ e^(−decay·x), but flat in a spared share; and its density."""
    mass = -np.expm1(-decay)
    steep = -np.log1p(-BELOW_ONE * mass * (uniform - spared) / (1 - spared)) / decay
    drawn = np.where(uniform > spared, steep, uniform / spared)
    return drawn, spared + (1 - spared) * decay / mass * np.exp(-decay * drawn)


def _likeliest(log_quantiles: Floats, weights: Floats) -> tuple[float, float]:
    """The shape and the decay of greatest weighted likelihood."""
    by_shape = np.log(SHAPES) + SHAPES * (weights @ log_quantiles)
    by_decay = np.log(DECAYS / -np.expm1(-DECAYS))
    mean_powered = np.exp(np.outer(SHAPES, log_quantiles)) @ weights
    likelihood = by_shape[:, None] + by_decay - np.outer(mean_powered, DECAYS)
    shape, decay = np.unravel_index(likelihood.argmax(), likelihood.shape)
    return float(SHAPES[shape]), float(DECAYS[decay])
