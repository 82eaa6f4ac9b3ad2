"""Any law of the gain, through a table of its CDF F. It need not be smooth, nor start at 0.

ln F is linear in ln g between knots, which are added until it errs by about 1e-5. The sum over N
antennas comes from about log2(N) numerical convolutions, each tabulated in the same way.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from harq_env.inputs import TINY, Floats, Real, Size, frozen_law
from harq_env.physics.fading.gains import LEAST_LOG_GAIN, GainLaw

MOST_LOG_GAIN = 40.0  # under a mean of 1, a larger gain has a probability below e^-40
LEAST_LOG_CDF = -100.0  # the table begins here
TABLE_ERROR = 1e-5  # of ln F between knots
NARROWEST, MOST_KNOTS = 1e-9, 20_000  # where the table stops refining
# The CDF of a sum integrates over each term's values below half the sum. These are the ratios to
# that half, closest together at 1, where narrow laws have their weight.
HALF_SHARES = np.exp(-50 * np.linspace(1, 0, 700) ** 4)


class LogCdf(NamedTuple):
    """ln F, linear in ln g between knots."""

    log_gains: Floats
    log_cdf: Floats

    def cdf(self, log_gain: Real) -> Floats:
        logs = np.interp(log_gain, self.log_gains, self.log_cdf, left=-np.inf)
        return cast(Floats, np.exp(logs))


class Tabulated(GainLaw):
    """The sum over N antennas of gains from a scipy.stats law, each scaled to a mean of 1."""

    def __init__(self, text: str, antennas: int) -> None:
        self._text, self._antennas = text, antennas

    @cached_property
    def spread(self) -> float:  # type: ignore[override]
        lower, upper = np.log(np.asarray(self.quantile(np.array([0.16, 0.84]), 1.0)))
        return float(np.clip((upper - lower) / 2, 1e-3, 1))

    @property
    def support(self) -> tuple[float, float]:
        return math.exp(self._table.log_gains[0]), math.exp(self._table.log_gains[-1])

    @property
    def panel(self) -> float:
        return self.spread / 12  # the density may jump anywhere

    def sample(self, rng: Generator, size: Size) -> Real:
        return self.quantile(rng.random(size), 1.0)

    def cdf(self, gain: Real) -> Real:
        return self._table.cdf(np.log(np.maximum(gain, TINY)))

    def quantile(self, share: Real, below: Real) -> Real:
        log_level = np.log(np.maximum(share * below, TINY))
        gain: Real = np.exp(np.interp(log_level, self._table.log_cdf, self._table.log_gains))
        return gain

    def masses(self, log_gains: Floats, widths: Floats, log_edges: Floats) -> Floats:
        return np.diff(self._table.cdf(log_edges))

    @cached_property
    def _table(self) -> LogCdf:
        law = frozen_law(self._text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # far tails overflow, and are cut off
            mean = law.mean()
            one = _tabulated(lambda log_gains: law.cdf(mean * np.exp(log_gains)))
        total = one
        for bit in f"{self._antennas:b}"[1:]:  # by doubling
            total = _sum(total, total)
            if bit == "1":
                total = _sum(total, one)
        return total


def _tabulated(cdf: Callable[[Floats], Floats]) -> LogCdf:
    """Halve each interval in which a straight line misses ln F."""

    def log_cdf(log_gains: Floats) -> Floats:
        below = np.nan_to_num(cdf(log_gains), nan=0.0)
        logs: Floats = np.log(np.clip(below, math.exp(LEAST_LOG_CDF), 1))
        return logs

    knots = np.linspace(LEAST_LOG_GAIN, MOST_LOG_GAIN, 321)
    values, rough = log_cdf(knots), np.arange(knots.size - 1)
    while rough.size and knots.size < MOST_KNOTS:
        middles = (knots[rough] + knots[rough + 1]) / 2
        exact = log_cdf(middles)
        error = np.abs(exact - (values[rough] + values[rough + 1]) / 2)
        # A deep tail needs fewer digits, and a midpoint misses by four times what is left.
        allowed = 4 * TABLE_ERROR * np.maximum(1, (exact / 20) ** 4)
        split = (error > allowed) & (middles - knots[rough] > NARROWEST)
        knots, values = np.insert(knots, rough + 1, middles), np.insert(values, rough + 1, exact)
        left_halves = (rough + np.arange(rough.size))[split]
        rough = np.union1d(left_halves, left_halves + 1)
    values = np.maximum.accumulate(values)
    first = max(int(np.argmax(values > LEAST_LOG_CDF + 1e-9)) - 1, 0)
    last = int(np.argmax(values >= values[-1] - 1e-14))
    return LogCdf(knots[first : last + 1], values[first : last + 1] - values[last])


def _sum(one: LogCdf, other: LogCdf) -> LogCdf:
    """The law of X + Y. Where X + Y < t, one of the two is below t/2."""
    edges, middles = np.log(HALF_SHARES / 2), np.sqrt(HALF_SHARES[1:] * HALF_SHARES[:-1]) / 2
    rests = np.log1p(-np.append(0.0, middles))

    def with_small(small: LogCdf, large: LogCdf, log_sums: Floats) -> Floats:
        """P(small < t/2 and small + large < t)."""
        masses = np.diff(small.cdf(log_sums[:, None] + edges), prepend=0.0)
        joint: Floats = np.sum(masses * large.cdf(log_sums[:, None] + rests), axis=1)
        return joint

    def cdf(log_sums: Floats) -> Floats:
        first = with_small(one, other, log_sums)
        second = first if one is other else with_small(other, one, log_sums)
        halves = log_sums - math.log(2)
        return first + second - one.cdf(halves) * other.cdf(halves)

    return _tabulated(cdf)
