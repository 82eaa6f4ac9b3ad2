"""Jakes' model against the first-order one, and what PPO learns on it.

Usage: python -m benchmarks.doppler

The first table takes the best schedule of a budget's first-order model, and scores it on Jakes'
model at the same speed. The second trains PPO on a link with Jakes' fading and "csi" feedback.
"""

import baselines
from harq_env import Link, Schedule, evaluate
from harq_env.link import make_link

SEED, TRAINING_SEEDS = 100, (100, 101)
MOTION = {"speed": "30 km/h", "carrier": "4 GHz"}
INTERVALS = ("0.1 ms", "0.25 ms", "0.5 ms", "1 ms", "2 ms", "4 ms")
TARGETS = {1e-4: 1e4, 1e-6: 1e6}  # each with an S that keeps it in reach
LEARNED = Link(doppler=0.11, pathloss_to_noise=1000, feedback="csi", reference_power=0.067)


def excess_outage(interval: str, target: float) -> float:
    """The outage on Jakes' model over the first-order one, for the best schedule of the latter."""
    fields = {"pathloss_to_noise": TARGETS[target], "outage_target": target}
    link = make_link(None, {**MOTION, "round_interval": interval, **fields})
    jakes, powers = make_link(link, {"jakes": True}), baselines.best_schedule(link).powers
    first_order, true = (
        evaluate(each, Schedule(each, powers), "rare_event", 200_000, SEED).outage
        for each in (link, jakes)
    )
    return true / first_order


def main() -> None:
    print(f"| `round_interval` | {' | '.join(INTERVALS)} |")
    for target in TARGETS:
        ratios = " | ".join(f"{excess_outage(interval, target):.1f}" for interval in INTERVALS)
        print(f"| ε = {target:g} | {ratios} |", flush=True)

    print("\n| policy | energy | outage | target |")
    scores = {"best schedule": evaluate(LEARNED, baselines.best_schedule(LEARNED))}
    for seed in TRAINING_SEEDS:
        scores[f"PPO, seed {seed}"] = baselines.train(LEARNED, seed=seed).score
    for name, score in scores.items():
        verdict = "met" if score.meets_target else "missed"
        print(f"| {name} | {score.energy:.3f} | {score.outage:.2e} | {verdict} |")


if __name__ == "__main__":
    main()
