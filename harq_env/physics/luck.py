"""A round in two parts, for a simulation that follows both: its unlucky failures, and the rest.

Luck is bad if the noise D or the gain lies in its lowest few percent. `Unlucky` draws the failures
that come with bad luck, however rare they are. As in any forced round, D comes from a tilted law,
the gain is drawn below a limit, and a weight undoes both. But nothing is fitted here: the draws are
spread from slightly to extremely bad luck, and the caller keeps those that it has use for.

`Ordinary` is a natural round, with a weight of 0 if it is one of those failures and otherwise of 1.
So the two weighted rounds add up to the natural law. Where failures are common, it leaves them to
the natural round, whose weight adds no noise.

A policy may ease off when next to nothing is missing, so a near miss can count as bad luck too.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import Complex, Flag, Floats, Real, Size, Whole
from harq_env.link import Link
from harq_env.physics.receivers import IncrementalRedundancy
from harq_env.physics.round import Dynamics
from harq_env.physics.state import LEAST_SNR, Round, State, Transmission

# Luck is drawn as two standard normal variables: one makes the noise, and one the gain's quantile
# below its limit. They have one of these pairs of means, each with its share. The first bounds the
# weight. The shares were found by trial. They move the variance, and no mean.
NOISE_LEANS, GAIN_LEANS, SHARES = np.array(
    [
        (0.0, 0.0, 0.25),
        (-1.8, -0.5, 0.25),
        (-0.7, -1.8, 0.12),
        (-3.2, -0.7, 0.16),
        (-2.5, -2.5, 0.06),
        (-0.7, -3.6, 0.04),
        (-4.7, -0.5, 0.08),
        (-6.4, -0.3, 0.04),
    ]
).T
ANY_GAIN = 1e3  # times the mean: a limit that hardly any gain reaches
NEAR_MISS = 1e-4  # of the message, at the most, is missing after one
# This share of the draws look for one. Half of those have a quantile that lies at a distance from 1
# which is log-uniform over so many e-folds.
NEAR_MISS_DRAWS, NEAR_MISS_SPAN = 0.1, 23.0


class Ordinary(Dynamics):
    """The natural rounds of a stream of messages, on a link with no error floor."""

    def __init__(self, link: Link, bad_share: float, near_misses: bool) -> None:
        """About `bad_share` of the noise's draws count as bad luck, and as many of the gain's."""
        super().__init__(link, in_stream=True)
        self._bad_share = bad_share
        # Only there does a gain just under its limit leave next to nothing missing.
        self.near_misses = near_misses and isinstance(self._receiver, IncrementalRedundancy)

    def step(self, rng: Generator, state: State, sent: Transmission, size: Size = None) -> Round:
        result = super().step(rng, state, sent, size)
        noise, gain = self._edges(rng, state, sent)
        after = result.state
        unlucky = (after.noise < noise) | (result.gain < gain) | self._is_near(state, after.missing)
        return result._replace(
            state=after._replace(weight=np.where(result.failed & unlucky, 0.0, 1.0))
        )

    def _is_near(self, state: State, missing: Real) -> Flag:
        """Whether a round that leaves this much missing is the message's first near miss."""
        edge = NEAR_MISS * self.link.message_nats
        return self.near_misses and np.less(missing, edge) & (state.missing >= edge)

    def _edges(self, rng: Generator, state: State, sent: Transmission) -> tuple[Real, Real]:
        """The D and the gain below which luck is bad. Both parts need only draw them alike."""
        normals = np.full(np.shape(sent.power), special.ndtri(self._bad_share))
        noise, _ = self._receiver.noise_from(rng, state, sent.length, normals, 0 * normals)
        count = self._fading.quantile_count
        quantiles = [self._bad_share ** (1 / count) / count] * count
        limit = np.full(np.shape(state.channel), ANY_GAIN * self.link.antennas)
        return noise, self._fade_below(rng, state, limit, quantiles)[0]

    def _fade_below(
        self, rng: Generator, state: State, limit: Real, quantiles: Sequence[Real]
    ) -> tuple[Real, Complex, Real]:
        fade_age = cast(Whole, np.not_equal(state.channel, 0).astype(np.intp))
        return self._fading.draw_below(rng, fade_age, state.channel, limit, quantiles)


class Unlucky(Ordinary):
    """The failures that `Ordinary` leaves out."""

    def step(self, rng: Generator, state: State, sent: Transmission, size: Size = None) -> Round:
        assert size is not None
        noise_luck, gain_lucks, log_ratio = _luck(rng, self._fading.quantile_count, size)
        noise, log_noise_ratio = self._receiver.noise_from(
            rng, state, sent.length, noise_luck, np.zeros(size)
        )
        limit = self._receiver.threshold(state, sent.length, noise) / (sent.mean_snr + LEAST_SNR)
        bad_noise, bad_gain = self._edges(rng, state, sent)
        quantiles, near_share = special.ndtr(gain_lucks), NEAR_MISS_DRAWS * self.near_misses
        near = rng.random(size) < near_share
        ratio = np.exp(log_ratio + log_noise_ratio)
        quantiles[-1, near], near_ratio = _near_one(rng, int(np.count_nonzero(near)))
        ratio[near] *= near_ratio / NEAR_MISS_DRAWS
        ratio[~near] /= 1 - near_share
        limit = np.where(near | (noise < bad_noise), limit, np.minimum(limit, bad_gain))
        gain, channel, below = self._fade_below(rng, state, limit, list(quantiles))
        missing, snr, _ = self._receiver.receive(state, sent.length, sent.mean_snr * gain, noise)
        missing = np.maximum(missing, self._receiver.least_missing)

        energy, time_left, stops = self._spend(state, sent)
        if self.link.false_ack:
            stops = stops | (rng.random(size) < self.link.false_ack)
        weight = below * ratio * (near == self._is_near(state, missing))
        after = State(state.round + 1, missing, snr, noise, channel, time_left, weight)
        return Round(after, sent, gain, True, stops, energy, energy, weight * stops)


def _luck(rng: Generator, quantiles: int, size: int) -> tuple[Floats, Floats, Floats]:
    """The noise's normal variable, one for each quantile of the gain, and their log-ratio."""
    part = np.searchsorted(SHARES.cumsum()[:-1], rng.random(size))
    noise = rng.standard_normal(size) + NOISE_LEANS[part]
    gains = rng.standard_normal((quantiles, size)) + GAIN_LEANS[part] / math.sqrt(quantiles)
    gain, density = gains.sum(axis=0) / math.sqrt(quantiles), np.zeros(size)
    for a, b, share in zip(NOISE_LEANS, GAIN_LEANS, SHARES, strict=True):
        density += np.exp(a * noise + b * gain + (math.log(share) - (a * a + b * b) / 2))
    return noise, gains, -np.log(density)


def _near_one(rng: Generator, size: int) -> tuple[Floats, Floats]:
    """Quantiles of which half are uniform and half lie near 1, and their likelihood ratios."""
    uniform, is_spread = rng.random(size), rng.random(size) < 0.5
    distances = np.where(is_spread, np.exp(-NEAR_MISS_SPAN * uniform), 1 - uniform)
    return 1 - distances, 2 / (1 + 1 / (NEAR_MISS_SPAN * distances))
