"""Rare-event sampling in the envs, on links with much diversity.

Usage: python -m benchmarks.diversity

For three named links and seven random ones: the effective samples of the outage under the link's
optimum, and how well PPO learns.
"""

import dataclasses
import math

import numpy as np

import baselines
from harq_env import HarqVectorEnv, Link

EPISODES, SEED, RANDOM_LINKS = 200_000, 200, 7
LINKS = [
    Link(antennas=32, outage_target=1e-7),
    Link(antennas=64, message_bits=200, blocklengths=(100,) * 4, outage_target=1e-9),
    Link(rician_k=30, antennas=4, message_bits=256, blocklengths=(288,) * 3, outage_target=1e-7),
]


def random_link(rng: np.random.Generator) -> Link:
    """Many antennas or a strong line of sight, with a cap 3 to 20 dB above the equal power."""

    def log_uniform(low: float, high: float) -> int:
        return round(math.exp(rng.uniform(math.log(low), math.log(high))))

    in_sight, length = rng.random() < 0.5, log_uniform(10, 500)
    strong = Link(
        pathloss_to_noise=1000,
        message_bits=log_uniform(length / 2, 4 * length),
        blocklengths=(length,) * int(rng.integers(2, 7)),
        outage_target=10.0 ** -int(rng.integers(5, 10)),
        antennas=log_uniform(2, 8) if in_sight else log_uniform(8, 128),
        rician_k=log_uniform(10, 100) if in_sight else 0,
    )
    ratio = strong.pathloss_to_noise * strong.auto_reference() * 10 ** (rng.uniform(3, 20) / 10)
    return dataclasses.replace(strong, pathloss_to_noise=float(f"{ratio:.2g}"))


def described(link: Link) -> str:
    sight = f"K = {link.rician_k:g}, " if link.rician_k else ""
    return (
        f"{sight}{link.antennas} antennas, {link.message_bits} bits, {link.rounds} × "
        f"{link.blocklengths[0]}, S = {link.pathloss_to_noise:g}, ε = {link.outage_target:g}"
    )


def effective_samples(link: Link) -> float:
    """(Σw)²/Σw² of the episodes' costs."""
    policy, envs = (
        baselines.best_adaptive(link),
        HarqVectorEnv(EPISODES, link, sampling="rare_event"),
    )
    observations, costs = envs.reset(seed=SEED)[0], np.zeros(EPISODES)
    for _ in range(link.rounds):
        observations, _, _, _, info = envs.step(policy.predict(observations)[0])
        costs += info["cost"]
    return float(costs.sum() ** 2 / (costs @ costs))


def main() -> None:
    print("| link | feedback | effective samples | PPO's gap | raw outage/ε |")
    rng = np.random.default_rng(SEED)
    for given in [*LINKS, *(random_link(rng) for _ in range(RANDOM_LINKS))]:
        for feedback in ("information", "ack"):
            link = dataclasses.replace(given, feedback=feedback)
            agent = baselines.train(link, seed=SEED)
            raw = agent.unshifted_score.outage / link.outage_target
            figures = f"{effective_samples(link):,.0f} | {agent.score.gap:.2%} | {raw:.2f}"
            print(f"| {described(link)} | {feedback} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
