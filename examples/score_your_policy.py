"""Score a policy of your own beside the GP and the optimum.

Usage: python examples/score_your_policy.py
   or: harq compare --env SoftFeedback --algo none --policy examples/score_your_policy.py:act
"""

import numpy as np

import baselines
from harq_env import Link, evaluate, round_of

link = Link(feedback="information")


def act(observations):
    """Spend more when more information is missing, and more with each round."""
    if observations.shape[1] != link.rounds + 1:
        raise ValueError("This policy reads SoftFeedback's observation. Use that env.")
    round_ = round_of(link, observations)
    missing = observations[:, link.rounds]  # as a fraction of the message
    return link.action(np.array([0.2, 0.4, 1.0, 4.0, 20.0])[round_] * (missing + 0.1))


if __name__ == "__main__":
    policies = {"GP": baselines.gp_bound(link), "Mine": act, "Best": baselines.best_adaptive(link)}
    for name, policy in policies.items():
        score = evaluate(link, policy)
        print(
            f"{name}: energy {score.energy:.3f}, outage {score.outage:.2e} ({score.method}), "
            f"meets the target: {score.meets_target}, gap {score.gap:.1%}"
        )
