"""Fades that outlast a round: s_m = ρ·s_{m−1} + sqrt(1−ρ²)·CN(0,1) on each antenna."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.arrays import Complex, Floats, Real, Size, Whole
from harq_env.physics.gains import BELOW_ONE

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
        # Without a line of sight, one antenna's last gain says all that there is about the next.
        self.gain_is_markov = (rician_k, antennas) == (0, 1)
        self._variance = 0.5 / (rician_k + 1)  # of the scattered part, per real dimension

    def draw(
        self, rng: Generator, round_: Whole, channel: Complex, size: Size
    ) -> tuple[Real, Complex]:
        mean, deviation = self._forecast(round_, channel)
        along = mean.real + deviation * rng.standard_normal(size)
        rest = (mean.imag + deviation * rng.standard_normal(size)) ** 2
        rest += 2 * deviation**2 * rng.standard_gamma(self._antennas - 1, size)
        return along**2 + rest, along + 1j * np.sqrt(rest)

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
        mean, deviation = self._forecast(round_, channel)
        distance = np.abs(mean)
        centre, room = distance / deviation, np.maximum(limit / deviation**2, 1e-100)
        across, across_ratio = self._across(centre, room, quantiles[0])
        along, along_ratio = _along(rng, centre, np.sqrt(room - across), quantiles[1])

        # A uniform direction splits the part across: a share lies in the plane of `channel`.
        size = np.shape(limit) or None
        normal = rng.standard_normal(size)
        cosine = normal / np.sqrt(normal**2 + 2 * rng.standard_gamma(self._antennas - 1, size))
        heading = np.where(distance > 0, mean / np.maximum(distance, 1e-300), 1)
        in_plane = heading * (along + 1j * cosine * np.sqrt(across))
        rest = np.sqrt(in_plane.imag**2 + across * np.maximum(1 - cosine**2, 0))
        gain = (along**2 + across) * deviation**2
        return gain, (in_plane.real + 1j * rest) * deviation, across_ratio * along_ratio

    def gain_transitions(self, gains: Floats) -> Floats:
        """If `gain_is_markov`: by last gain (rows) and next gain, the density of the next ln g."""
        innovation = 1 - self._correlation**2
        forecast, following = self._correlation * np.sqrt(gains)[:, None], np.sqrt(gains)
        bessel = special.i0e(2 * forecast * following / innovation)
        distance = (following - forecast) ** 2 / innovation
        density: Floats = gains / innovation * np.exp(-distance) * bessel
        return density

    def _forecast(self, round_: Whole, channel: Complex) -> tuple[Complex, Real]:
        """The channel's mean and its deviation per real dimension, given the last round."""
        rho = np.where(round_ > 0, self._correlation, 0.0)[()]
        deviation = np.sqrt((1 - rho**2) * self._variance) + LEAST_DEVIATION
        return rho * channel + (1 - rho) * self._sight, deviation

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
        else:
            below = special.gammainc(n - 0.5, edge)
            gamma = special.gammaincinv(n - 0.5, BELOW_ONE * quantile * below)
        ratio = below * np.exp((n - 0.5) * np.log(narrowing) + gamma * (1 - narrowing))
        return np.minimum(2 * narrowing * gamma, room), ratio


def _along(rng: Generator, centre: Real, reach: Real, quantile: Real) -> tuple[Real, Real]:
    """N(centre, 1) within ±reach: its size from the positive half, and then its sign."""
    negative = special.ndtr(-centre)
    mass = np.maximum(special.ndtr(reach - centre) - negative, 0)
    length = np.clip(centre + special.ndtri(negative + BELOW_ONE * quantile * mass), 0, reach)
    mirror = np.exp(-2 * centre * length)  # the density at −length over that at +length
    flipped = rng.random(np.shape(reach) or None) * (1 + mirror) < mirror
    return np.where(flipped, -length, length), mass * (1 + mirror)
