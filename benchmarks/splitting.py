"""How often splitting's intervals cover the exact scores of generated queues, and their width.

python -m benchmarks.splitting [queues] [first seed] [episodes] [loss]
"""

import math
import sys
import time
import warnings

import numpy as np
from scipy.optimize import brentq

import baselines
from harq_env import Link, Schedule, Traffic, evaluate

OPTIMUM_EVERY = 5  # this share of the queues is short, and has its optimum scored


def generated(seed, loss=None):
    """A queue, and a policy that loses this share of its messages, or else from 1e-3 to 1e-10."""
    rng, solved = np.random.default_rng(seed), seed % OPTIMUM_EVERY == 0
    loss, rounds = loss or 10 ** rng.uniform(-10, -3), int(rng.choice([3, 4, 6]))
    length = int(rng.choice([10, 40, 400]))
    fields = {
        "antennas": int(rng.choice([1, 2, 4, 16, 64])),
        "blocklengths": [length] * rounds,
        "message_bits": length * float(rng.choice([0.7, 2, 4])),
        "combining": str(rng.choice(["incremental", "incremental", "chase", "none"])),
        "false_ack": float(rng.choice([0, 0, 1e-4])),
        "feedback": "information",
        "outage_target": loss,
    }
    arrivals = float(rng.choice([0.02, 0.1, 0.3, 0.6, 0.9, 1]))
    latency = int(rng.choice([3, 5] if solved else [3, 6, 10, 16, 24]))
    powers = np.exp(rng.uniform(-1, 0, rounds))

    def scheduled(log_ratio):
        traffic = Traffic(Link(pathloss_to_noise=math.exp(log_ratio), **fields), arrivals, latency)
        return traffic, Schedule(traffic, powers)

    def excess(log_ratio):
        return math.log(max(evaluate(*scheduled(log_ratio), "exact").outage, 1e-300) / loss)

    low = math.log(2 ** (fields["message_bits"] / length / rounds) - 1) - math.log(
        fields["antennas"]
    )
    high = next((low + step for step in (2, 4, 7, 12, 20) if excess(low + step) < 0), None)
    if high is None:  # no S within the limits loses so little
        return generated(seed + 10**6, loss)
    traffic, schedule = scheduled(brentq(excess, low, high, xtol=0.02))
    return traffic, baselines.best_adaptive(traffic) if solved else schedule


def main(queues=100, first_seed=200, episodes=100_000, loss=None):
    print(f"{'seed':>5}{'N':>4}{'λ':>6}{'D':>4}{'loss':>10}{'ratio':>7}{'±':>7}{'s':>6}  missed")
    covered = []
    for seed in range(int(first_seed), int(first_seed) + int(queues)):
        with warnings.catch_warnings(action="ignore"):
            traffic, policy = generated(seed, loss and float(loss))
            exact = evaluate(traffic, policy, "exact")
        started = time.process_time()
        score = evaluate(traffic, policy, "splitting", int(episodes), seed)
        seconds, (low, high) = time.process_time() - started, score.outage_interval
        # An exact energy has a small error of its own, which a sharp simulation can see.
        least, most = np.array(score.energy_interval) * [1 - 1e-5, 1 + 1e-5]
        covered.append([low <= exact.outage <= high, least <= exact.energy <= most])
        missed = [
            name for name, hit in zip(("loss", "energy"), covered[-1], strict=True) if not hit
        ]
        print(
            f"{seed:5}{traffic.antennas:4}{traffic.arrival_probability:6}{traffic.latency:4}"
            f"{exact.outage:10.1e}{score.outage / exact.outage:7.3f}"
            f"{(high - low) / 2 / exact.outage:7.1%}{seconds:6.1f}  {' '.join(missed)}",
            flush=True,
        )
    losses, energies = np.sum(covered, axis=0)
    print(f"Of {len(covered)} intervals, {losses} cover the loss and {energies} the energy.")


if __name__ == "__main__":
    main(*sys.argv[1:])
