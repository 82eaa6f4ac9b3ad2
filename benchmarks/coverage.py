"""How often the rare-event interval covers the exact outage, for policies that make that hard.

python -m benchmarks.coverage [episodes] [runs] [first seed] [words in the policies' names]
"""

import sys

import numpy as np

import baselines
from harq_env import Link, Schedule, evaluate

SOFT = Link(feedback="information")


def by_missing(link, power):
    """The policy that sends power(share of q that is missing)."""
    return link, lambda seen: link.action(power(seen[:, link.rounds].astype(float)))


def silent_below(link, share):
    best = baselines.best_adaptive(link)
    return link, lambda seen: np.where(seen[:, -1] < share, -1, best.predict(seen)[0][:, 0])


def policies():
    """By name, a function that makes a link and a policy."""
    long = Link(feedback="information", blocklengths=[3] * 32, pathloss_to_noise=2.5)
    medium = Link(feedback="information", blocklengths=[5] * 16, pathloss_to_noise=4)
    urllc, deadline = Link.from_id("Urllc"), Link.from_id("Deadline")
    chase = Link(feedback="information", combining="chase", pathloss_to_noise=100, false_ack=1e-4)
    return {
        "full power": lambda: (SOFT, Schedule(SOFT, [1] * 5)),
        "the optimum": lambda: (SOFT, baselines.best_adaptive(SOFT)),
        "fades out, 30·x": lambda: by_missing(SOFT, lambda x: np.minimum(30 * x, 1)),
        "fades out, 3·x": lambda: by_missing(SOFT, lambda x: np.minimum(3 * x, 1)),
        "fades out, √x": lambda: by_missing(SOFT, np.sqrt),
        "jumps at 0.3": lambda: by_missing(SOFT, lambda x: np.where(x > 0.3, 1, 0.1)),
        "silent below 1e-5": lambda: silent_below(SOFT, 1e-5),
        "gives up above 1.05": lambda: by_missing(SOFT, lambda x: np.where(x > 1.05, 0, 1)),
        "gives up from 0.5 to 0.501": lambda: by_missing(SOFT, lambda x: np.abs(x - 0.5005) > 5e-4),
        "16 rounds, fades out": lambda: by_missing(medium, lambda x: np.minimum(10 * x, 1)),
        "32 rounds, full power": lambda: (long, Schedule(long, [1] * 32)),
        "32 rounds, jumps at 0.2": lambda: by_missing(long, lambda x: np.where(x > 0.2, 1, 0.5)),
        "Urllc, fades out": lambda: by_missing(urllc, lambda x: 1e-3 * np.minimum(5 * x, 1)),
        "Deadline's optimum": lambda: (deadline, baselines.best_adaptive(deadline)),
        "chase with false ACKs": lambda: (chase, baselines.best_adaptive(chase)),
    }


def main(episodes=10_000, runs=200, first_seed=200, *words):
    print(f"{'policy':28}{'outage':>10}{'covered':>9}{'too low':>9}{'half-width':>12}")
    for name, make in policies().items():
        if words and not any(word in name for word in words):
            continue
        link, policy = make()
        truth = evaluate(link, policy, "exact").outage
        seeds = range(int(first_seed), int(first_seed) + int(runs))
        scores = [evaluate(link, policy, "rare_event", episodes, seed) for seed in seeds]
        low, high = np.array([score.outage_interval for score in scores]).T
        covered, half_width = (low <= truth) & (truth <= high), np.median(high - low) / 2 / truth
        row = f"{truth:10.3e}{covered.mean():9.1%}{np.mean(high < truth):9.1%}{half_width:12.1%}"
        print(f"{name:28}{row}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
