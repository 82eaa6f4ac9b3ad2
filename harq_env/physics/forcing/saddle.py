"""The likeliest way to an outage at equal power, from Chernoff's bound.

Take the noise to be normal with variance v, and the gains to be Gamma(n) with the link's spread,
both summed over the rounds of a message. Under the tilt e^(−θ·U):

    the noise has the mean −θ·v, which costs θ²·v/2 nats
    the gain falls to r = 1 − θ·L·s/n of its mean, which costs n·(r − 1 − ln r) nats

Here s = γ/(1 + γ), at the SNR γ that just brings q. The saddle point is the θ at which the costs
add up to ln(1/ε). It does not depend on S or on any policy. It is rough, and only guides sampling.
"""

import math
from typing import NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats
from harq_env.link import Link
from harq_env.physics.choices import fading_of, marginal_of, receiver_of

LEAST_SLOPE, MOST_SLOPE, HALVINGS = 1e-9, 1e6, 30  # of the bisection
SNR_STEPS = 8  # the SNR and v depend on each other, and settle within these


class SaddlePoint(NamedTuple):
    """The costs are a whole message's, as −ln of a probability."""

    slope: float  # θ, per nat
    noise_cost: float
    gain_cost: float
    gain_share: float  # r


def saddle_point(link: Link) -> SaddlePoint:
    """The link's saddle point."""
    receiver = receiver_of(link)
    # Without combining, a message is M tries of one round each.
    tries = 1 if receiver.accumulates else link.rounds
    length = sum(link.blocklengths) / (1 if link.combining == "incremental" else link.rounds)
    independent_fades = link.rounds / float(np.mean(1 + 2 * persistence(link)))
    shape = independent_fades / tries / marginal_of(link).spread ** 2

    def at(slope: float) -> SaddlePoint:
        variance = 0.0
        for _ in range(SNR_STEPS):
            share = -math.expm1(-(link.message_nats + slope * variance) / length)
            variance = receiver.noise_variance(length, share)
        fall = max(1 - slope * length * share / shape, TINY)
        gain_cost = shape * (fall - 1 - math.log(fall))
        return SaddlePoint(slope, tries * slope**2 * variance / 2, tries * gain_cost, fall)

    low, high = LEAST_SLOPE, MOST_SLOPE
    for _ in range(HALVINGS):
        point = at(math.sqrt(low * high))
        too_likely = point.noise_cost + point.gain_cost < -math.log(link.outage_target)
        low, high = (point.slope, high) if too_likely else (low, point.slope)
    return at(low)


def persistence(link: Link) -> Floats:
    """By round, the sum of its gain's correlations with the later gains."""
    correlations = fading_of(link).correlation_at(np.arange(1, link.rounds))
    return np.append(0.0, np.cumsum(correlations**2))[::-1]
