"""Means of simulated quantities, and their 95% intervals.

The usual interval is the mean ± 1.96 standard errors. Weighted samples are skewed: a run that
happens to miss the large weights shows both a low mean and a low spread, so that interval errs low.
Fay and Feuer's interval takes the mean to have a gamma law instead, and its upper end allows for
one more sample of the largest size seen. With many effective samples, (Σw)²/Σw², the two agree.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaincinv

from harq_env.inputs import Floats

Z_95 = 1.959964  # of a two-sided 95% interval
# With fewer effective samples than this, their spread says little about the estimate's.
LEAST_EFFECTIVE = 30


class Figure(NamedTuple):
    """A long-run mean, or a ratio of two, with the ends of its 95% interval."""

    name: str
    value: float
    low: float
    high: float


class Mean(NamedTuple):
    """The mean of a non-negative quantity's samples."""

    value: float
    variance: float  # of the mean
    largest: float  # what the largest sample adds to the mean
    effective: float  # samples

    @classmethod
    def sum(cls, parts: Sequence["Mean"]) -> Self:
        """Of means from independent runs."""
        values, variances, largest, effective = zip(*parts, strict=True)
        return cls(sum(values), sum(variances), max(largest), min(effective))

    def interval(self) -> tuple[float, float]:
        half = Z_95 * math.sqrt(self.variance)
        return max(self.value - half, 0.0), self.value + half

    def skewed_interval(self, unseen: float = 0.0) -> tuple[float, float]:
        """Fay and Feuer's. `unseen` is what one sample could add, if more than any has."""
        largest = max(self.largest if self.variance else 0.0, unseen)
        low = _gamma_quantile(self.value, self.variance, 0.025)
        return low, _gamma_quantile(self.value + largest, self.variance + largest**2, 0.975)

    def trusted(self, least: float = LEAST_EFFECTIVE) -> bool:
        """Whether enough samples carry the mean for its interval to hold."""
        return self.effective > least


class Moments:
    """Running means and spreads of several non-negative quantities."""

    def __init__(self, size: int) -> None:
        self._count, self._means, self._squares = 0, np.zeros(size), np.zeros(size)
        self._largest = np.zeros(size)

    def add(self, samples: Floats) -> None:
        """Add a batch, with a row for each quantity."""
        count, means = samples.shape[1], samples.mean(axis=1)
        total, change = self._count + count, means - self._means
        self._squares += count * (samples.var(axis=1) + change**2 * self._count / total)
        self._means, self._count = self._means + change * count / total, total
        self._largest = np.maximum(self._largest, samples.max(axis=1))

    def of(self, row: int) -> Mean:
        """One quantity's mean."""
        count, mean, squares = self._count, float(self._means[row]), float(self._squares[row])
        carried = count * mean**2
        effective = count * carried / (squares + carried) if carried else 0.0
        variance = squares / (count * max(count - 1, 1))
        return Mean(mean, variance, float(self._largest[row]) / count, effective)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    if not variance:
        return mean
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
