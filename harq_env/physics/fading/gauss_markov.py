"""Fades that outlast a round, as a first-order Gauss–Markov process. On each antenna,

    h_m = sqrt(K/(K+1)) + s_m/sqrt(K+1),    s_m = ρ·s_(m−1) + sqrt(1 − ρ²)·CN(0, 1)

so the correlation at a lag of k rounds is ρ^k. Given the last round, h_m is Gaussian about a
forecast, and a forced round draws it inside the ball |h|² < limit, with the exact likelihood ratio.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import TINY, Complex, Floats, Indices, Real, Size, Whole, sqrt
from harq_env.physics.fading.ball import draw_in_ball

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
    first_channel: Complex = 0j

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
        mean_along, mean_rest, deviation = self._forecast(round_, channel)
        distance = np.sqrt(mean_along**2 + mean_rest**2)
        along, across, ratio = draw_in_ball(
            rng, self._antennas, distance / deviation, limit / deviation**2, quantiles
        )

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
        return (along**2 + across) * deviation**2, channel, ratio

    def remembered(self, round_: Whole, channel: Complex, fade: Complex) -> Complex:
        return fade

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


def _channel(along: Real, rest: Real) -> Complex:
    """along + i·rest, without the cost of complex arithmetic."""
    if isinstance(along, float):
        return complex(along, rest)
    channel = np.empty(along.shape, dtype=np.complex128)
    channel.real, channel.imag = along, rest
    return channel
