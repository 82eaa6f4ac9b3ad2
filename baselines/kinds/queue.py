"""A queue: its link's allocators, a discount and larger rollouts, and the law of its delay."""

from typing import Any

import numpy as np

from baselines.kinds.base import RoughScore
from baselines.kinds.defaults import ON_POLICY, power_defaults
from baselines.kinds.link import CURVE_EPISODES, LinkKind
from baselines.kinds.profiles import Profile, queue_profile
from harq_env import Score
from harq_env.policies import Policy
from harq_env.registry import QUEUES
from harq_env.scoring import Stream

QUEUE_STEPS = 3_000_000  # PPO's budget.
# A queue's episode never terminates, so its returns need a discount. It empties within some tens
# of slots, which is all that an action can affect.
QUEUE_DISCOUNT, QUEUE_GAE_LAMBDA = 0.97, 0.3
WIDE_EXPLORATION = {"log_std_init": -1.4, "log_std_final": -2.0}  # to show through the arrivals
ON_POLICY_FOR_A_QUEUE: dict[str, dict[str, Any]] = {
    "ppo": {"n_envs": 1024, "n_steps": 16, "batch_size": 2048, **WIDE_EXPLORATION},
    "a2c": {"n_envs": 512, "n_steps": 8, "learning_rate": 4e-3, **WIDE_EXPLORATION},
}
# The algorithms that split unless told not to, and what they then change
WITH_SPLITTING: dict[str, dict[str, Any]] = {
    "ppo": {"n_epochs": 2, "log_std_final": -2.3},
    "a2c": {},
    "ppo_lagrangian": {
        "gamma": 0.92,  # its critics resolve a shorter horizon better
        "gradient_steps": 20,
        "batch_size": 768,
        "price_rate": 0.07,
        "trial_share": 0.25,
        "confidence": 0.98,
    },
}


class QueueKind(LinkKind):
    """A `Traffic`."""

    figures = (*LinkKind.figures, "delays")
    delay_unit = "slots"
    envs = tuple(QUEUES)
    why_not_held_out = (
        "Decodes are of single messages, and cannot score a queue. Compare on its link alone."
    )

    def needs_a_rich_policy(self) -> bool:
        return True

    def guided_steps(self, sampling: str) -> int:
        return QUEUE_STEPS

    def tuned_steps(self, algo: str, sampling: str) -> int | None:
        return None if algo in ON_POLICY else super().tuned_steps(algo, sampling)

    def defaults(self, algo: str, sampling: str, steps: int) -> dict[str, Any]:
        usual = power_defaults(self.core.link, algo, "natural", steps)
        ours = {"gamma": QUEUE_DISCOUNT, "gae_lambda": QUEUE_GAE_LAMBDA, "weighted_buffer": True}
        changed = {name: value for name, value in ours.items() if name in usual}
        settings = usual | changed | ON_POLICY_FOR_A_QUEUE.get(algo, {})
        if sampling == "splitting":
            settings |= {"splitting": algo in WITH_SPLITTING, **WITH_SPLITTING.get(algo, {})}
        return settings

    def roughly_simulated(self, policy: Policy) -> RoughScore:
        estimate = self.core.simulated(self.core.runner(policy), CURVE_EPISODES, Stream.SEARCH)
        return RoughScore(estimate.energy, estimate.outage)

    def profile(self, policy: Policy) -> Profile:
        return queue_profile(self.core.runner(policy))

    def mean_delay(self, score: Score) -> float | None:
        slots, shown = self.core.possible_delays(), self.delay_axis().values
        return score.mean_delay and float(np.interp(score.mean_delay, slots, shown))

    def assumptions_hold(self, gp: str) -> bool:
        return False  # a geometric program knows of no queue

    def why_no_power_table(self) -> str | None:
        return (
            "A power table has no column for the messages that wait, on which the powers behind a "
            "queue depend. Export the agent as ONNX, or make a table for the link without its "
            "queue."
        )
