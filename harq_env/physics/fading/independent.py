"""Gains that are drawn afresh each round.

Besides drawing, these laws give the lattice what it integrates: the CDF of g, the density of
ln g, the width of that density (`spread`) and the gains that bound it (`bottom` and `top`).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from harq_env.arrays import Each, Floats

TAIL_NATS = 80.0  # a tail of probability e^-80 lies far below any outage that is reported
BELOW_ONE = 1 - 2.0**-53  # a quantile of exactly 1 would be an infinite gain


class Rayleigh:
    """One antenna and no line of sight: g is exponential with mean 1."""

    quantile_count = 1
    spread = 1.0
    bottom, top = 1e-300, TAIL_NATS

    def draw(self, rng: Generator, round_: Each, memory: Each, size: Each) -> tuple[Each, Each]:
        return rng.standard_exponential(size), memory

    def draw_below(
        self, rng: Generator, round_: Each, memory: Each, limit: Each, quantiles: Sequence[Each]
    ) -> tuple[Each, Each, Each]:
        below = self.cdf(limit)
        return -np.log1p(-BELOW_ONE * quantiles[0] * below), memory, below

    def cdf(self, gain: Each) -> Each:
        return -np.expm1(-gain)

    def density_of_log(self, log_gain: Floats) -> Floats:
        capped = np.minimum(log_gain, 7.0)  # the density is 0 in float64 from here on
        density: Floats = np.exp(capped - np.exp(capped))
        return density


class Rician:
    """N antennas with Rician factor K: 2(K+1)·g is noncentral χ² with 2N degrees of freedom.

    Its CDF and quantile come from splines, because the library functions take microseconds each.
    """

    quantile_count = 1

    def __init__(self, rician_k: float, antennas: int) -> None:
        self._scale, self._antennas, self._sight = rician_k + 1, antennas, rician_k * antennas
        variance = antennas + 2 * self._sight  # of (K+1)·g, which is sub-gamma with scale 2
        self.spread = math.sqrt(variance) / (antennas * self._scale)
        self.top = antennas + (math.sqrt(2 * variance * TAIL_NATS) + 2 * TAIL_NATS) / self._scale

    def draw(self, rng: Generator, round_: Each, memory: Each, size: Each) -> tuple[Each, Each]:
        chi_square = rng.noncentral_chisquare(2 * self._antennas, 2 * self._sight, size)
        return chi_square / (2 * self._scale), memory

    def draw_below(
        self, rng: Generator, round_: Each, memory: Each, limit: Each, quantiles: Sequence[Each]
    ) -> tuple[Each, Each, Each]:
        below = self.cdf(limit)
        level = np.clip(quantiles[0] * below, 1e-300, BELOW_ONE)
        log_gain = _within(self._splines[2], np.log(level / (1 - level)))
        return np.minimum(np.exp(log_gain), limit), memory, below

    def cdf(self, gain: Each) -> Each:
        log_odds = _within(self._splines[1], np.log(np.maximum(gain, 1e-300)))
        return 1 / (1 + np.exp(-log_odds))

    def density_of_log(self, log_gain: Floats) -> Floats:
        spline = self._splines[0]
        inside = (log_gain > spline.x[0]) & (log_gain < spline.x[-1])
        density = np.zeros_like(log_gain)
        density[inside] = np.exp(spline(log_gain[inside]))
        return density

    @property
    def bottom(self) -> float:
        return math.exp(self._splines[0].x[0])

    @cached_property
    def _splines(self) -> tuple[Any, Any, Any]:
        """ln g → ln(density); ln g → the CDF's log-odds; and the inverse of the second."""
        from scipy.interpolate import CubicSpline

        # No gain below e^-120 matters at the largest SNR, nor does a density below e^-600.
        scan = np.linspace(-120, math.log(self.top), 2**14)
        grid = np.linspace(scan[self._log_density(scan) > -600][0], scan[-1], 2**13)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = (grid[1] - grid[0]) / 2
        mass = np.exp(self._log_density(grid[:-1, None] + half * (1 + nodes))) @ weights * half
        log_odds = np.log(np.cumsum(mass)[:-1]) - np.log(np.cumsum(mass[::-1])[::-1][1:])
        return (
            CubicSpline(grid, self._log_density(grid)),
            CubicSpline(grid[1:-1], log_odds),
            CubicSpline(log_odds, grid[1:-1]),
        )

    def _log_density(self, log_gain: Floats) -> Floats:
        from scipy.special import ive

        n, z = self._antennas, self._scale * np.exp(log_gain)
        # ln Σ x^j / (j!·Γ(n+j)): the series itself where the Bessel function would underflow.
        x = self._sight * z
        small, large = np.minimum(x, n), np.maximum(x, n)
        series = np.ones_like(x)
        for j in range(24, 0, -1):
            series = 1 + series * small / (j * (n + j - 1))
        root = 2 * np.sqrt(large)
        bessel = np.log(ive(n - 1, root)) + root - (n - 1) / 2 * np.log(large)
        log_sum = np.where(x < n, np.log(series) - math.lgamma(n), bessel)
        result: Floats = n * np.log(z) - z - self._sight + log_sum
        return result


def _within(spline: Any, x: Each) -> Each:
    return spline(np.clip(x, spline.x[0], spline.x[-1]))
