"""The whole protocol, simulated from its definition. It shares no code with the package."""

import numpy as np
from scipy import stats

from tests.independent import gains

LAWS = {
    "lognorm(1.1)": stats.lognorm(1.1),
    "weibull_min(1.5)": stats.weibull_min(1.5),
    "uniform(0.2, 1)": stats.uniform(0.2, 1),
}


def round_gains(link, count, rng):
    shape = (link.rounds, count, link.antennas)
    if link.gain_law:
        law = LAWS[link.gain_law]
        return law.rvs(shape, random_state=rng).sum(axis=2) / law.mean()
    if link.nakagami_m != 1:
        return rng.gamma(link.nakagami_m, 1 / link.nakagami_m, shape).sum(axis=2)
    return gains(link, count, rng)


def information(link, lengths, snr, noise):
    share = snr / (1 + snr)
    amplitude = {"density": np.sqrt(share), "normal": np.sqrt(share * (2 - share)), "shannon": 0}
    return lengths * np.log1p(snr) + amplitude[link.decoder] * noise


def draw_noise(link, lengths, rng):
    if link.decoder == "normal":
        return rng.normal(0, np.sqrt(lengths))
    return rng.gamma(lengths) - rng.gamma(lengths)


def simulate(link, policy, count, seed=0):
    """Each message's energy, and whether it was lost. `policy` takes the env's observations."""
    energy, delays = simulate_with_delays(link, policy, count, seed)
    return energy, np.isnan(delays)


def simulate_with_delays(link, policy, count, seed=0):
    """Each message's energy, and the symbols that pass until it decodes: NaN if it is lost."""
    rng, nats, rounds = np.random.default_rng(seed), link.message_bits * np.log(2), link.rounds
    missing, combined, energy = np.full(count, nats), np.zeros(count), np.zeros(count)
    time_left = np.full(count, link.deadline or np.inf)
    going, clocks, delays = np.ones(count, dtype=bool), np.zeros(count), np.full(count, np.nan)
    past, levels = np.zeros((count, 2 if link.deadline else 1, rounds)), np.zeros((count, rounds))
    amplitude, noise = np.ones(count), None
    for round_, gain in enumerate(round_gains(link, count, rng)):
        told = {
            "ack": [past.reshape(count, -1)],
            "quantised": [past.reshape(count, -1), levels],
            "information": [missing / nats],
            "csi": [missing / nats, amplitude],
        }[link.feedback]
        clock = [time_left / link.deadline] if link.deadline else []
        seen = np.column_stack([np.tile(np.eye(rounds)[round_], (count, 1)), *told, *clock])
        actions = np.reshape(policy(seen.astype(np.float32)), (count, -1)).clip(-1, 1)
        past[:, :, round_] = actions
        powers, lengths = link.power(actions[:, 0]), np.full(count, link.blocklengths[round_])
        if link.deadline:
            slots_left = np.maximum(time_left // link.slot, 1)
            lengths = np.minimum(link.length(actions[:, 1]), slots_left * link.slot)
        energy += going * (powers + link.circuit_power) * lengths
        time_left = time_left - lengths - link.feedback_delay

        snr = link.pathloss_to_noise * powers * gain
        if link.combining == "chase":
            noise = draw_noise(link, lengths, rng) if noise is None else noise
            combined += snr
            decoded = information(link, lengths, combined, noise) >= nats
            missing = nats - lengths * np.log1p(combined)
        else:
            gathered = information(link, lengths, snr, draw_noise(link, lengths, rng))
            decoded = gathered >= missing
            missing = missing - gathered if link.combining == "incremental" else missing
        clocks += lengths + (link.feedback_delay if round_ else 0)
        delays[going & decoded] = clocks[going & decoded]
        going &= ~decoded & (rng.random(count) >= link.false_ack) & (time_left >= link.slot)
        amplitude = np.sqrt(gain / link.antennas)
        level = np.ceil(link.nack_levels * missing / nats).clip(1, link.nack_levels)
        levels[:, round_] = level / link.nack_levels
    return energy, delays
