"""Simulations and formulas that share no code with the package."""

import numpy as np
from scipy import special, stats


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def gains(link, count, rng):
    """Each round's gain, from every antenna's own Gauss-Markov or Jakes process."""
    k, rho = link.rician_k, link.correlation
    if link.doppler is not None:
        lags = np.subtract.outer(range(link.rounds), range(link.rounds))
        variances, axes = np.linalg.eigh(special.j0(2 * np.pi * link.doppler * lags))
        root = axes * np.sqrt(variances.clip(0))
        for scattered in np.tensordot(
            root, complex_normal(rng, len(root), count, link.antennas), 1
        ):
            yield np.sum(np.abs(np.sqrt(k) + scattered) ** 2, axis=1) / (k + 1)
        return
    scattered = complex_normal(rng, count, link.antennas)
    for _ in link.blocklengths:
        channel = np.sqrt(k / (k + 1)) + scattered / np.sqrt(k + 1)
        yield np.sum(np.abs(channel) ** 2, axis=1)
        fresh = complex_normal(rng, count, link.antennas)
        scattered = rho * scattered + np.sqrt(1 - rho**2) * fresh


def symbol_outages(link, powers, count, seed=0):
    """Outage(1..M), from the information density of Gaussian symbols in Gaussian noise."""
    rng = np.random.default_rng(seed)
    gathered, failing, outages = np.zeros(count), np.ones(count, dtype=bool), []
    for gain, power, length in zip(gains(link, count, rng), powers, link.blocklengths, strict=True):
        snr = link.pathloss_to_noise * power * gain[:, None]
        noise = complex_normal(rng, count, length)
        received = np.sqrt(snr) * complex_normal(rng, count, length) + noise
        given_symbol = -(np.abs(noise) ** 2)
        marginal = -np.log1p(snr) - np.abs(received) ** 2 / (1 + snr)
        gathered += np.sum(given_symbol - marginal, axis=1)
        failing &= gathered < link.message_bits * np.log(2)
        outages.append(failing.mean())
    return np.array(outages)


def gain_cdf(link, gain):
    scale, freedom = 2 * (link.rician_k + 1), 2 * link.antennas
    if link.rician_k == 0:
        return stats.chi2.cdf(scale * gain, freedom)
    return stats.ncx2.cdf(scale * gain, freedom, freedom * link.rician_k)


def assert_rates_agree(measured, expected, count):
    """Within 4.5 standard deviations of a binomial count."""
    expected = np.asarray(expected)
    allowed = 4.5 * np.sqrt(expected * (1 - expected) / count) + 1 / count
    assert np.all(np.abs(measured - expected) <= allowed), (measured, expected)


def assert_within_interval(value, interval):
    """Within 4 standard errors, which is about twice a 95% interval."""
    low, high = interval
    assert abs(value - (low + high) / 2) <= 1.02 * (high - low), (value, interval)


def play(envs, policy, seed=0):
    """One episode in each of a vector env's rows. Returns the returns and the NACKs by round."""
    observations, _ = envs.reset(seed=seed)
    going, returns, nacks = np.ones(envs.num_envs, dtype=bool), np.zeros(envs.num_envs), []
    for _ in range(envs.unwrapped.link.rounds):
        observations, rewards, ended, _, infos = envs.step(policy.predict(observations)[0])
        returns += going * rewards
        nacks.append(np.mean(going & (~ended | (infos["cost"] > 0))))
        going &= ~ended
    return returns, np.array(nacks)
