"""Gains that are drawn afresh each round. The paper's is `Rayleigh`, behind its `f_Cn`.

Each law has its CDF F and the inverse. A forced round must have g < limit, so it takes
g = F⁻¹(u·F(limit)) for a quantile u, with the likelihood ratio F(limit).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harq_env.inputs import TINY, Complex, Floats, Indices, Real, Size, Whole
from harq_env.physics.fading.splines import Spline

TAIL_NATS = 80.0  # a tail of probability e^-80 lies far below any outage that is reported
BELOW_ONE = 1 - 2.0**-53  # a quantile of exactly 1 would be an infinite gain
LEAST_LOG_GAIN = -120.0  # no smaller gain matters, even at the largest SNR
LEAST_LOG_DENSITY = -600.0


class GainLaw(ABC):
    """A law of g, with what the lattice needs to integrate over it."""

    quantile_count = 1
    remembers = frozen = False
    first_channel: Complex = 0j
    gamma_shape: float | None = None  # n, if g is Gamma(n): deep fades then have order g^n
    spread: float  # about the width of the density of ln g

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The gains outside which the probability is negligible."""

    @property
    def panel(self) -> float:
        """A width in ln g over which four Gauss nodes integrate the law."""
        return self.spread / 2

    @property
    def steepness(self) -> float:
        """About the largest slope of ln F against ln g, down to probabilities of 1e-12."""
        return min(self.gamma_shape or math.inf, 7 / self.spread)

    @abstractmethod
    def sample(self, rng: Generator, size: Size) -> Real:
        """Draw g."""

    @abstractmethod
    def cdf(self, gain: Real) -> Real:
        """P(g < gain)."""

    @abstractmethod
    def quantile(self, share: Real, below: Real) -> Real:
        """The gain at which the CDF is share·below."""

    @abstractmethod
    def masses(self, log_gains: Floats, widths: Floats, log_edges: Floats) -> Floats:
        """The probability of each node in ln g, given its weight and the edges that part them."""

    def correlation_at(self, lags: Indices) -> Floats:
        return np.zeros(lags.shape)

    def draw(
        self, rng: Generator, round_: Whole, channel: Complex, size: Size
    ) -> tuple[Real, Complex]:
        return self.sample(rng, size), channel

    def draw_below(
        self,
        rng: Generator,
        round_: Whole,
        channel: Complex,
        limit: Real,
        quantiles: Sequence[Real],
    ) -> tuple[Real, Complex, Real]:
        below = self.cdf(limit)
        return np.minimum(self.quantile(quantiles[0], below), limit), channel, below

    def remembered(self, round_: Whole, channel: Complex, fade: Complex) -> Complex:
        return channel


class Rayleigh(GainLaw):
    """One antenna and no line of sight: g is exponential with mean 1."""

    gamma_shape = spread = 1.0

    @property
    def support(self) -> tuple[float, float]:
        return TINY, TAIL_NATS

    def sample(self, rng: Generator, size: Size) -> Real:
        return rng.standard_exponential(size)

    def cdf(self, gain: Real) -> Real:
        below: Real = -np.expm1(-gain)
        return below

    def quantile(self, share: Real, below: Real) -> Real:
        gain: Real = -np.log1p(-BELOW_ONE * share * below)
        return gain

    def masses(self, log_gains: Floats, widths: Floats, log_edges: Floats) -> Floats:
        capped = np.minimum(log_gains, 7.0)  # the density is 0 in float64 from here on
        masses: Floats = np.exp(capped - np.exp(capped)) * widths
        return masses


class Splines(NamedTuple):
    """A smooth law's functions, between ln g and the logarithm of a density or of odds."""

    density: Spline
    cdf: Spline
    quantile: Spline


class SmoothLaw(GainLaw):
    """A law whose functions come from splines, because the library's take microseconds each."""

    _top: float

    @abstractmethod
    def _log_density(self, log_gain: Floats) -> Floats:
        """The logarithm of the density of ln g."""

    @property
    def support(self) -> tuple[float, float]:
        return math.exp(self._splines.density.knots[0]), self._top

    def cdf(self, gain: Real) -> Real:
        log_odds = self._splines.cdf(np.log(np.maximum(gain, TINY)))
        below: Real = 1 / (1 + np.exp(-log_odds))
        return below

    def quantile(self, share: Real, below: Real) -> Real:
        level = np.clip(share * below, TINY, BELOW_ONE)
        gain: Real = np.exp(self._splines.quantile(np.log(level / (1 - level))))
        return gain

    def masses(self, log_gains: Floats, widths: Floats, log_edges: Floats) -> Floats:
        spline = self._splines.density
        inside = (log_gains > spline.knots[0]) & (log_gains < spline.knots[-1])
        density = np.zeros_like(log_gains)
        density[inside] = np.exp(spline(log_gains[inside]))
        return density * widths

    @cached_property
    def _splines(self) -> Splines:
        scan = np.linspace(LEAST_LOG_GAIN, math.log(self._top), 2**14)
        lowest = scan[self._log_density(scan) > LEAST_LOG_DENSITY][0]
        grid = np.linspace(lowest, scan[-1], 2**13)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = (grid[1] - grid[0]) / 2
        mass = np.exp(self._log_density(grid[:-1, None] + half * (1 + nodes))) @ weights * half
        below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[::-1][1:]
        log_odds = np.log(below) - np.log(above)
        return Splines(
            Spline(grid, self._log_density(grid)),
            Spline(grid[1:-1], log_odds),
            Spline(log_odds, grid[1:-1]),
        )


class Rician(SmoothLaw):
    """N antennas with Rician factor K: 2(K+1)·g is noncentral χ² with 2N degrees of freedom."""

    def __init__(self, rician_k: float, antennas: int) -> None:
        self._scale, self._antennas, self._sight = rician_k + 1, antennas, rician_k * antennas
        variance = antennas + 2 * self._sight  # of (K+1)·g
        self.spread = math.sqrt(variance) / (antennas * self._scale)
        self._top = antennas + _upper_tail(variance) / self._scale
        self.gamma_shape = None if rician_k else antennas

    def sample(self, rng: Generator, size: Size) -> Real:
        chi_square = rng.noncentral_chisquare(2 * self._antennas, 2 * self._sight, size)
        return chi_square / (2 * self._scale)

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


class Nakagami(SmoothLaw):
    """N antennas with Nakagami-m fading: g is Gamma(m·N, 1/m)."""

    def __init__(self, m: float, antennas: int) -> None:
        self._m = m
        self._shape = self.gamma_shape = m * antennas
        self.spread = min(self._shape**-0.5, 1.0)
        self._top = antennas + _upper_tail(self._shape) / m

    def sample(self, rng: Generator, size: Size) -> Real:
        return rng.standard_gamma(self._shape, size) / self._m

    def _log_density(self, log_gain: Floats) -> Floats:
        log_scaled = log_gain + math.log(self._m)
        result: Floats = self._shape * log_scaled - np.exp(log_scaled) - math.lgamma(self._shape)
        return result


def _upper_tail(variance: float) -> float:
    """How far above its mean a sub-gamma variable of scale 2 can lie."""
    return math.sqrt(2 * variance * TAIL_NATS) + 2 * TAIL_NATS
