"""Intervals for the means of an env whose insides are not known.

Its episodes may depend on each other: a wrapper may keep a shadowing for many episodes, or change
all the envs at once. So totals are kept by block of time and by env. The variance is estimated from
those cells, from long stretches of time, and from whole envs, and the largest of the three is used.
"""

import math

import numpy as np
from scipy.special import stdtrit

from harq_env.inputs import Floats
from harq_env.scoring.moments import Z_95, Mean

STRETCHES = 32
FEWEST_GROUPS = 8  # the spread of fewer says too little


def ratio_of(totals: Floats, counts: Floats, event: float) -> tuple[float, float, float]:
    """The ratio of two sums over blocks and envs, and the ends of its 95% interval.

    The interval allows for one more `event`, of that size, than was seen.
    """
    count = float(counts.sum())
    if not count:
        return (math.inf if totals.any() else 0.0), 0.0, math.inf
    value, one = float(totals.sum()) / count, abs(event / count)
    errors = (totals - value * counts) / count
    stretches = [part.sum() for part in np.array_split(errors, min(len(errors), STRETCHES))]
    groupings = [each for each in (stretches, errors.sum(axis=0)) if len(each) >= FEWEST_GROUPS]
    variance = max(_variance(np.ravel(each)) for each in (errors, *groupings))
    variance = max(variance, one**2) if value else variance
    if (totals >= 0).all() and count > 0:
        return value, *Mean(value, variance, one, math.inf).skewed_interval(one)
    half = Z_95 * math.sqrt(variance) + one
    return value, value - half, value + half


def _variance(errors: Floats) -> float:
    """That of their sum, raised by Student's factor for so few groups."""
    student = (float(stdtrit(errors.size - 1, 0.975)) / Z_95) ** 2
    return student * errors.size * float(errors.var(ddof=1))
