"""The approximations of the outage after each round that the paper sets beside its bound.

They are the curves of its `fig:Qnvsn` and `fig:Q3vsbeta`: the exact outage `Qn`, the bound
`proposed_upper_bound`, the normal approximation `eq:Qnapprox` with the v_m of `eq:vm`, and two
bounds for an infinite blocklength. Only the paper's bound never falls below the exact outage.
"""

import dataclasses
import math

import numpy as np
from scipy.special import hyp1f1, ndtr
from scipy.stats import qmc

from baselines.allocators import outage_bound
from harq_env import Link, outage
from harq_env.inputs import Floats

SOBOL_POWER = 18  # 2^18 points give the normal approximation to about four digits


def approximations(link: Link, powers: Floats) -> dict[str, Floats]:
    """The exact outage and each approximation, on a Rayleigh link with equal blocklengths."""
    return {
        "exact": outage(link, powers),
        "bound": outage_bound(link, powers),
        "normal_approximation": normal_approximation(link, powers),
        "infinite_blocklength_bound": outage_bound(
            dataclasses.replace(link, decoder="shannon"), powers
        ),
        "classic_bound": classic_bound(link, powers),
    }


def normal_approximation(link: Link, powers: Floats) -> Floats:
    """E[Q(v_m)], as the paper defines it: the sum after round m alone decides the outage."""
    roots = qmc.Sobol(link.rounds, rng=0).random_base2(SOBOL_POWER)
    # Squaring the quantiles moves points into the deep fades. The Jacobian 2u weighs them back.
    snr = -link.pathloss_to_noise * powers * np.log1p(-(roots**2))
    mean = np.cumsum(link.blocklengths * np.log1p(snr), axis=1)
    variance = np.cumsum(link.blocklengths * snr * (2 + snr) / (1 + snr) ** 2, axis=1)
    failed = ndtr((link.message_nats - mean) / np.sqrt(variance + 1e-300))
    result: Floats = (failed * np.cumprod(2 * roots, axis=1)).mean(axis=0)
    return result


def classic_bound(link: Link, powers: Floats) -> Floats:
    """The high-SNR bound: the volume of the SNRs with Σ L·ln(1+γ) < q, over Π S·p."""
    rate, rounds = link.message_nats / link.blocklengths[0], np.arange(1, link.rounds + 1)
    # The volume is the integral of e^t·t^(m−1)/(m−1)! from 0 to the rate.
    volumes = [rate**m / math.factorial(m) * hyp1f1(m, m + 1, rate) for m in rounds]
    return np.array(volumes) / np.cumprod(link.pathloss_to_noise * powers)
