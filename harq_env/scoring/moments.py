"""Means of simulated quantities, and their 95% intervals."""

import math

import numpy as np
from scipy.special import gammaincinv

from harq_env.inputs import Floats

Z_95 = 1.959964  # of a two-sided 95% interval
# With fewer effective samples than this, their spread says little about the estimate's.
LEAST_EFFECTIVE = 30


class Moments:
    """Running means and standard errors of several non-negative quantities."""

    def __init__(self, size: int) -> None:
        self.count, self.mean, self._squares = 0, np.zeros(size), np.zeros(size)
        self._largest = np.zeros(size)

    def add(self, samples: Floats) -> None:
        """Add a batch, with a row for each quantity."""
        count, mean = samples.shape[1], samples.mean(axis=1)
        total, change = self.count + count, mean - self.mean
        self._squares += count * (samples.var(axis=1) + change**2 * self.count / total)
        self.mean, self.count = self.mean + change * count / total, total
        self._largest = np.maximum(self._largest, samples.max(axis=1))

    def interval(self, row: int) -> tuple[float, float]:
        half = Z_95 * math.sqrt(self._squares[row] / (self.count * max(self.count - 1, 1)))
        return max(float(self.mean[row]) - half, 0.0), float(self.mean[row]) + half

    def skewed_interval(self, row: int) -> tuple[float, float]:
        """Fay and Feuer's gamma interval, whose upper end allows for another largest sample.

        A run that happens to miss the large weights shows both a low mean and a low spread, so the
        normal interval errs low. With many effective samples the two are the same.
        """
        mean, largest = float(self.mean[row]), float(self._largest[row]) / self.count
        variance = float(self._squares[row]) / (self.count * max(self.count - 1, 1))
        if not variance:
            return mean, mean
        low = _gamma_quantile(mean, variance, 0.025)
        return low, _gamma_quantile(mean + largest, variance + largest**2, 0.975)

    def trusted(self, row: int, least: float = LEAST_EFFECTIVE) -> bool:
        """Whether enough samples carry the mean for its interval to hold."""
        carried = self.count * self.mean[row] ** 2
        return bool(self.count * carried > least * (self._squares[row] + carried))


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
