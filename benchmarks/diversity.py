"""Rare-event sampling in the envs, on links with much diversity.

Usage: python -m benchmarks.diversity

For each link: the effective samples of the outage under its optimum, and how well PPO learns.
"""

import numpy as np

import baselines
from harq_env import HarqVectorEnv, Link

EPISODES, SEED = 200_000, 100
LINKS = {
    "32 antennas": Link(antennas=32, outage_target=1e-7),
    "64 antennas": Link(antennas=64, message_bits=200, blocklengths=(100,) * 4, outage_target=1e-9),
    "K = 30": Link(
        rician_k=30, antennas=4, message_bits=256, blocklengths=(288,) * 3, outage_target=1e-7
    ),
}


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
    for name, given in LINKS.items():
        for feedback in ("information", "ack"):
            link = Link(**{**given.to_dict(), "feedback": feedback})
            agent = baselines.train(link, seed=SEED)
            raw = agent.unshifted_score.outage / link.outage_target
            figures = f"{effective_samples(link):,.0f} | {agent.score.gap:.2%} | {raw:.2f}"
            print(f"| {name} | {feedback} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
