"""The law of the paper's noise: D = G1 − G2 with G1, G2 ~ Gamma(L, 1).

That is a sum of L Laplace variables, with the Bessel-K density of `condpdfW`. At half-integer order
the Bessel function is a finite sum, so for x > 0 the density is

    Σ_(k<L) C(2L−2−k, L−1)·2^−(2L−1−k) · x^k·e^−x/k!

Its tails are computed from this sum, and large batches are drawn from a table of its quantiles.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from harq_env.inputs import Floats
from harq_env.physics.fading import TAIL_NATS

CENTRE = 0.5 - 2.0**-54  # float64 uniforms lie symmetrically around this, and never on it
# The quantile table has a knot at each float64 whose last 42 bits are 0, so a probability's other
# bits name its knot. That makes 1,024 an octave, and the table right to 2e-7 standard deviations.
FINE_BITS = 42
FIRST_KNOT, LAST_KNOT = np.array([0.5 - CENTRE, 0.5]).view(np.int64) >> FINE_BITS


def reach(length: int) -> float:
    """A size that |D| exceeds with negligible probability, by Bernstein's inequality."""
    return 2 * math.sqrt(length * TAIL_NATS) + TAIL_NATS


def log_tail(length: int, x: Floats, integrals: int) -> Floats:
    """For x ≥ 0: ln P(D > x) with one integral, and ln E[max(D − x, 0)] with two."""
    from scipy.special import gammaln, xlogy

    # For x > 0, D's density is a mixture of Gamma(k+1) densities, k < L. So its integrals are
    # mixtures of Poisson probabilities, which no blocklength can overflow.
    k = np.arange(min(length, int(2 * reach(length))))
    trials = 2 * length - 1 - k
    weights = np.exp(gammaln(trials) - gammaln(length) - gammaln(length - k) - trials * math.log(2))
    for _ in range(integrals):
        weights = np.cumsum(weights[::-1])[::-1]
    log_factorial = gammaln(k + 1)
    parts = np.array_split(x[:, None], 1 + x.size * k.size // 2**20)
    tails = [np.exp(xlogy(k, part) - part - log_factorial) @ weights for part in parts]
    result: Floats = np.log(np.concatenate(tails))
    return result


def draw_many(rng: Generator, length: int, size: int) -> Floats:
    """Draw D by inversion, which for a large batch is several times as quick as gamma variates."""
    signed = rng.random(size) - CENTRE
    tail = np.abs(signed)
    knot = tail.view(np.int64) >> FINE_BITS
    knot -= FIRST_KNOT
    intercept, slope = _quantile_table(length).take(knot, axis=0).T
    tail *= slope
    tail += intercept
    noise: Floats = np.copysign(tail, signed, out=tail)
    return noise


@lru_cache(maxsize=16)
def _quantile_table(length: int) -> Floats:
    """The x with P(D > x) = tail, as an intercept and a slope in the tail from each knot on."""
    from scipy.interpolate import CubicSpline

    x = reach(length) * np.linspace(0, 1, 1024) ** 1.5
    tails = (np.arange(FIRST_KNOT, LAST_KNOT + 1, dtype=np.int64) << FINE_BITS).view(np.float64)
    quantiles = CubicSpline(-log_tail(length, x, 1), x)(-np.log(tails))
    slopes = np.diff(quantiles) / np.diff(tails)
    return np.column_stack([quantiles[:-1] - slopes * tails[:-1], slopes])
