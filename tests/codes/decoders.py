"""`decode` functions and exact scores, written from their definitions."""

import numpy as np
from scipy import stats

from harq_env import Link
from harq_env.inputs.fitted_code import Code

SHORT = Link(
    message_bits=24,
    blocklengths=(10, 10, 10),
    pathloss_to_noise=60,
    outage_target=1e-3,
    feedback="information",
)


def leading(failed):
    return np.cumprod(failed, axis=1).sum(axis=1)


def density(link):
    """The link's own information density, or its mean if the decoder is Shannon's."""
    lengths, nats = np.array(link.blocklengths), link.message_nats
    noisy, chase = link.decoder != "shannon", link.combining == "chase"

    def decode(snrs, rng):
        noise = noisy * np.subtract(*rng.gamma(lengths, size=(2, *snrs.shape)))
        if chase:
            snrs, noise = snrs.cumsum(axis=1), noise[:, :1]
        information = lengths * np.log1p(snrs) + np.sqrt(snrs / (1 + snrs)) * noise
        return leading((information if chase else information.cumsum(axis=1)) < nats)

    return decode


def made_up_code(combining="incremental"):
    chase = combining == "chase"
    return Code(
        name="made up",
        message_bits=24,
        blocklengths=(10, 10, 10),
        combining=combining,
        slopes=(9, 9, 9) if chase else (9, 7, 8),
        snr_gaps=(1.5, 1.5, 1.5) if chase else (1.5, 1, 2),
        thresholds=(15.5, 16.5, 17.9),
        deviations=(2, 2.5, 3.5),
        skew=0.3,
    )


def gathered(code, snrs):
    rounds = snrs.shape[1]
    slopes, gaps = np.array(code.slopes[:rounds]), np.array(code.snr_gaps[:rounds])
    if code.combining == "chase":
        return slopes * np.log1p(snrs.cumsum(axis=1) / gaps)
    return (slopes * np.log1p(snrs / gaps)).cumsum(axis=1)


def failure_chances(code, snrs):
    """Of each round, given that it is sent."""

    def curve(information):
        margins = (np.array(code.thresholds) - information) / code.deviations
        return stats.norm.cdf(np.sinh(np.arcsinh(margins) + code.skew))

    after = gathered(code, snrs)
    before = np.column_stack([np.zeros(len(snrs)), after[:, :-1]])
    return curve(after) / np.maximum(curve(before), 1e-300)


def curves(code):
    """A decoder that does just what the curves say."""
    return lambda snrs, rng: leading(rng.random(snrs.shape) < failure_chances(code, snrs))


def easing(link):
    """A policy that sends less when little is missing."""

    def policy(observations):
        missing = observations[:, link.rounds].clip(0, 1)
        return link.action(link.max_power * (0.05 + 0.3 * missing))

    return policy


def told_score(link, policy, count, seed=0):
    """Energy and outage under Rayleigh fading and the density, with its noise left out of a NACK.

    Each gain is drawn from a law that favours fades, and the noise is drawn plainly.
    """
    rng, nats = np.random.default_rng(seed), link.message_nats
    weights, mean, actual, energy = np.ones(count), np.zeros(count), np.zeros(count), 0.0
    for round_, length in enumerate(link.blocklengths):
        rounds = np.tile(np.eye(link.rounds)[round_], (count, 1))
        seen = np.column_stack([rounds, np.maximum(1 - mean / nats, 1e-3)]).astype(np.float32)
        powers = link.power(np.ravel(policy(seen)))
        energy += np.mean(weights * powers) * length
        mean_snrs = link.pathloss_to_noise * powers
        scales = 1 / (1 + mean_snrs / np.expm1(nats / length))
        gains = rng.exponential(scales)
        snrs = mean_snrs * gains
        mean += length * np.log1p(snrs)
        actual += np.sqrt(snrs / (1 + snrs)) * np.subtract(*rng.gamma(length, size=(2, count)))
        weights *= scales * np.exp(gains / scales - gains) * (mean + actual < nats)
    return energy, weights.mean()
