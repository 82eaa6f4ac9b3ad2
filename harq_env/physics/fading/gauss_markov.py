"""Fades that outlast a round, as a first-order Gauss–Markov process. On each antenna,

    h_m = sqrt(K/(K+1)) + s_m/sqrt(K+1),    s_m = ρ·s_(m−1) + sqrt(1 − ρ²)·CN(0, 1)

so the correlation at a lag of k rounds is ρ^k. Given the last round, h_m is Gaussian about a
forecast, and a forced round draws it inside the ball |h|² < limit, with the exact likelihood ratio.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import TINY, Complex, Floats, Indices, Real, Size, Whole, sqrt
from harq_env.physics.fading.gains import BELOW_ONE
from harq_env.physics.fading.splines import LARGE_BATCH, Spline

# Stands in for the innovation's deviation of 0 at ρ = 1, so that one formula serves every ρ.
LEAST_DEVIATION = 1e-13


class GaussMarkov:
    """Rician fading on N antennas, correlated between rounds.

    The channel is a point in 2N real dimensions, but by symmetry only two numbers matter: its
    component along the line of sight, and the length of the rest. They are the real and the
    imaginary part of `channel`, so a round costs the same for any number of antennas.
    """

    quantile_count = 2
    remembers = True

    def __init__(self, rician_k: float, antennas: int, correlation: float) -> None:
        self._antennas, self._correlation = antennas, correlation
        self._sight = math.sqrt(antennas * rician_k / (rician_k + 1))
        self.frozen = correlation == 1
        # Without a line of sight, the last gain says all that there is about the next.
        self.gain_is_markov = rician_k == 0
        self._variance = 0.5 / (rician_k + 1)  # of the scattered part, per real dimension

    def correlation_at(self, lags: Indices) -> Floats:
        return np.power(self._correlation, lags, dtype=np.float64)

    def draw(
        self, rng: Generator, round_: Whole, channel: Complex, size: Size
    ) -> tuple[Real, Complex]:
        mean_along, mean_rest, deviation = self._forecast(round_, channel)
        along = mean_along + deviation * rng.standard_normal(size)
        rest = (mean_rest + deviation * rng.standard_normal(size)) ** 2
        rest += 2 * deviation**2 * rng.standard_gamma(self._antennas - 1, size)
        return along**2 + rest, _channel(along, np.sqrt(rest))

    def draw_below(
        self,
        rng: Generator,
        round_: Whole,
        channel: Complex,
        limit: Real,
        quantiles: Sequence[Real],
    ) -> tuple[Real, Complex, Real]:
        """Draw inside the ball |h|² < limit: first across the forecast's direction, then along.

        The gain's own conditional law has no quick quantile function, but these two parts do.
        """
        mean_along, mean_rest, deviation = self._forecast(round_, channel)
        distance = np.sqrt(mean_along**2 + mean_rest**2)
        centre, room = distance / deviation, np.maximum(limit / deviation**2, 1e-100)
        across, across_ratio = self._across(centre, room, quantiles[0])
        along, along_ratio = _along(rng, centre, np.sqrt(room - across), quantiles[1])

        # A uniform direction splits the part across: a share lies in the plane of `channel`.
        size = np.shape(limit) or None
        normal = rng.standard_normal(size)
        aside = np.copysign(np.sqrt(across), normal)
        outside: Real = 0.0
        if self._antennas > 1:
            share = normal**2 / (normal**2 + 2 * rng.standard_gamma(self._antennas - 1, size))
            aside, outside = aside * np.sqrt(share), across * (1 - share)
        # Turn from the forecast's direction to the line of sight's. A forecast of 0 has that one.
        cosine, sine = (mean_along + TINY) / (distance + TINY), mean_rest / (distance + TINY)
        rest = np.sqrt((sine * along + cosine * aside) ** 2 + outside)
        channel = _channel((cosine * along - sine * aside) * deviation, rest * deviation)
        return (along**2 + across) * deviation**2, channel, across_ratio * along_ratio

    def gain_transitions(self, gains: Floats) -> Floats:
        """If `gain_is_markov`: by last gain (rows) and next gain, the density of the next ln g."""
        innovation, order = 1 - self._correlation**2, self._antennas - 1
        following = np.sqrt(gains)
        forecast = np.maximum(self._correlation * following[:, None], LEAST_DEVIATION)
        product = 2 * forecast * following / innovation
        bessel = special.ive(order, product) if order else special.i0e(product)
        bessel *= (following / forecast) ** order
        distance = (following - forecast) ** 2 / innovation
        density: Floats = gains / innovation * np.exp(-distance) * bessel
        return density

    def _forecast(self, round_: Whole, channel: Complex) -> tuple[Real, Real, Real]:
        """Given the last round: the means of the channel's parts, and a dimension's deviation."""
        rho = self._correlation * (round_ > 0)
        deviation = sqrt((1 - rho**2) * self._variance) + LEAST_DEVIATION
        return rho * channel.real + (1 - rho) * self._sight, rho * channel.imag, deviation

    def _across(self, centre: Real, room: Real, quantile: Real) -> tuple[Real, Real]:
        """The squared length, χ² below `room`, of the 2N−1 dimensions across the forecast."""
        # A long part across leaves little room along. So narrow its law, as the exponential
        # tilt does that moves the mean of |h|² to the ball's surface.
        n = self._antennas
        shrink = np.minimum(room / (n + np.sqrt(n**2 + centre**2 * room)), 1)
        narrowing = np.sqrt(np.minimum(shrink**2 + shrink / (centre**2 + 1e-100), 1))
        edge = room / (2 * narrowing)
        if n == 1:  # the same law, through functions that are ten times as quick
            below = special.erf(np.sqrt(edge))
            gamma = special.erfinv(BELOW_ONE * quantile * below) ** 2
            volume = np.sqrt(narrowing)
        else:
            below = special.gammainc(n - 0.5, edge)
            gamma = _gamma_quantile(n - 0.5, BELOW_ONE * quantile * below)
            volume = narrowing ** (n - 0.5)
        ratio = below * volume * np.exp(gamma * (1 - narrowing))
        return np.minimum(2 * narrowing * gamma, room), ratio


def _along(rng: Generator, centre: Real, reach: Real, quantile: Real) -> tuple[Real, Real]:
    """N(centre, 1) within ±reach: its size from the positive half, and then its sign."""
    negative = special.ndtr(-centre)
    mass = np.maximum(special.ndtr(reach - centre) - negative, 0)
    length = centre + special.ndtri(negative + BELOW_ONE * quantile * mass)
    length = np.minimum(np.maximum(length, 0), reach)
    mirror = np.exp(-2 * centre * length)  # the density at −length over that at +length
    side = rng.random(np.shape(reach) or None) * (1 + mirror) - mirror
    return np.copysign(length, side), mass * (1 + mirror)


def _gamma_quantile(shape: float, level: Real) -> Real:
    """A batch's come from a table, which is ten times as quick and right to nine digits."""
    if np.size(level) < LARGE_BATCH:
        return cast(Real, special.gammaincinv(shape, level))
    return np.exp(_log_gamma_quantiles(shape)(np.log(level / (1 - level) + TINY)))


@lru_cache(maxsize=16)
def _log_gamma_quantiles(shape: float) -> Spline:
    """Against the log-odds of the level. Far down it is nearly straight, and needs few knots."""
    odds = 8 * np.sinh(np.arange(-5.16, 2.27, 0.0025))  # from below TINY to above BELOW_ONE
    lower = special.gammaincinv(shape, special.expit(odds[odds < 0]))
    upper = special.gammainccinv(shape, special.expit(-odds[odds >= 0]))
    return Spline(odds, np.log(np.append(lower, upper)))


def _channel(along: Real, rest: Real) -> Complex:
    """along + i·rest, without the cost of complex arithmetic."""
    if isinstance(along, float):
        return complex(along, rest)
    channel = np.empty(along.shape, dtype=np.complex128)
    channel.real, channel.imag = along, rest
    return channel
