"""A queue, simulated slot by slot from its definition. It shares no code with the package."""

import numpy as np

from tests.protocol import draw_noise, information, round_gains

WARM_UP = 200


def slot_gains(link, count, rng):
    """Each slot's gains, without end."""
    if not link.correlation:
        while True:
            yield from round_gains(link, count, rng)

    def fresh():
        return rng.normal(0, 0.5**0.5, (count, link.antennas, 2)) @ [1, 1j]

    scattered, k = fresh(), link.rician_k
    while True:
        yield np.sum(np.abs(k**0.5 + scattered) ** 2, axis=1) / (k + 1)
        scattered = link.correlation * scattered + (1 - link.correlation**2) ** 0.5 * fresh()


def simulate_queues(traffic, policy, count, slots, seed=0):
    """For each queue: its messages, energy, losses and summed delays. `policy` is a function."""
    link, rng, rows = traffic.link, np.random.default_rng(seed), np.arange(count)
    nats, lengths = link.message_bits * np.log(2), np.full(count, link.blocklengths[0])
    ages = np.zeros((count, traffic.latency), dtype=bool)
    round_, past = np.zeros(count, dtype=int), np.zeros((count, link.rounds))
    missing, combined, noise = np.full(count, nats), np.zeros(count), np.zeros(count)
    amplitude, totals = np.ones(count), np.zeros((4, count))
    for slot, gain in zip(range(WARM_UP + slots), slot_gains(link, count, rng), strict=False):
        assert not ages[:, -1].any()
        ages = np.column_stack([rng.random(count) < traffic.arrival_probability, ages[:, :-1]])
        busy, oldest = ages.any(axis=1), traffic.latency - 1 - ages[:, ::-1].argmax(axis=1)
        told = {"ack": [past], "information": [missing / nats], "csi": [missing / nats, amplitude]}
        seen = np.column_stack([np.eye(link.rounds)[round_], *told[link.feedback], ages])
        actions = np.reshape(policy(seen.astype(np.float32)), count).clip(-1, 1)
        powers, past[rows, round_] = link.power(actions), actions

        snr, drawn = link.pathloss_to_noise * powers * gain, draw_noise(link, lengths, rng)
        if link.combining == "chase":
            noise, combined = np.where(round_ == 0, drawn, noise), combined + snr
            decoded = information(link, lengths, combined, noise) >= nats
            missing = nats - lengths * np.log1p(combined)
        else:
            gathered = information(link, lengths, snr, drawn)
            decoded = gathered >= missing
            missing = missing - gathered * (link.combining == "incremental")
        out_of_time = (round_ == link.rounds - 1) | (oldest == traffic.latency - 1)
        lost = busy & ~decoded & (out_of_time | (rng.random(count) < link.false_ack))
        leaves = lost | (busy & decoded)
        if slot >= WARM_UP:
            energy = busy * (powers + link.circuit_power) * lengths
            totals += [leaves, energy, lost, (oldest + 1) * (busy & decoded)]

        ages[rows[leaves], oldest[leaves]] = False
        round_, amplitude, new = round_ + 1, np.sqrt(gain / link.antennas), leaves | ~busy
        round_[new], missing[new], combined[new], amplitude[new], past[new] = 0, nats, 0, 1, 0
    return totals


def assert_ratio(tops, bottoms, expected, slack=2e-3):
    """That Σ tops/Σ bottoms is as expected, within 4.5 of its standard errors over the queues."""
    ratio = tops.sum() / bottoms.sum()
    error = np.std(tops - ratio * bottoms) * len(tops) ** 0.5 / bottoms.sum()
    assert abs(ratio - expected) <= 4.5 * error + slack * expected, (ratio, expected, error)
