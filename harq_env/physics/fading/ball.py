"""A Gaussian channel on N antennas, drawn inside the ball |h|² < limit.

A correlated fade is Gaussian about a forecast, in 2N real dimensions. Its gain is a noncentral χ²,
which has no quick quantile function. But its two parts do: the squared length across the forecast's
direction is a central χ², and the component along it is normal. So the first is drawn below the
limit, the second within what room that leaves, and the likelihood ratio is the product of theirs.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import TINY, Real
from harq_env.physics.fading.gains import BELOW_ONE
from harq_env.physics.fading.splines import LARGE_BATCH, Spline


def draw_in_ball(
    rng: Generator, antennas: int, centre: Real, room: Real, quantiles: Sequence[Real]
) -> tuple[Real, Real, Real]:
    """The component along the forecast, the squared length across it, and the likelihood ratio.

    `centre` is the forecast's length, and `room` the limit. All are in units of the deviation.
    """
    room = np.maximum(room, 1e-100)
    across, across_ratio = _across(antennas, centre, room, quantiles[0])
    along, along_ratio = _along(rng, centre, np.sqrt(room - across), quantiles[1])
    return along, across, across_ratio * along_ratio


def _across(n: int, centre: Real, room: Real, quantile: Real) -> tuple[Real, Real]:
    """The squared length, χ² below `room`, of the 2N−1 dimensions across the forecast."""
    # A long part across leaves little room along. So narrow its law, as the exponential
    # tilt does that moves the mean of |h|² to the ball's surface.
    shrink = np.minimum(room / (n + np.sqrt(n**2 + centre**2 * room)), 1)
    narrowing = np.sqrt(np.minimum(shrink**2 + shrink / (centre**2 + 1e-100), 1))
    edge = room / (2 * narrowing)
    if n == 1:  # the same law, through functions that are ten times as quick
        below = special.erf(np.sqrt(edge))
        gamma: Real = special.erfinv(BELOW_ONE * quantile * below) ** 2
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
