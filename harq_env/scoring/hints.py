"""What to try when a Stable-Baselines3 model misses the target by far, because of its sampling.

An on-policy learner hardly meets an outage under natural sampling. An off-policy one bootstraps,
and under rare-event sampling that loses an action's effect on the episode's weight.
"""

import warnings
from typing import Any

from harq_env.episodes import labelled_sampling

FAR_MISS = 10.0  # times the target. With a sampling that suits them, stock learners end nearer.


def warn_if_sampling_misled(policy: Any, outage_over_target: float) -> None:
    """Name the other sampling, if a trained model had one that does not suit it."""
    model = policy if hasattr(policy, "num_timesteps") else getattr(policy, "policy", None)
    if outage_over_target < FAR_MISS or not getattr(model, "num_timesteps", 0):
        return
    remedy = _remedy(model, labelled_sampling(getattr(model, "action_space", None)))
    if remedy:
        warnings.warn(
            f"This {type(model).__name__} misses the outage target {outage_over_target:.0f} times "
            f"over. {remedy}",
            stacklevel=4,
        )


def _remedy(model: Any, sampling: str | None) -> str | None:
    if sampling == "natural" and hasattr(model, "rollout_buffer_class"):
        return (
            "It learned under natural sampling, where an on-policy learner hardly ever meets an "
            'outage. Train it with gym.make(..., sampling="rare_event").'
        )
    buffer = getattr(model, "replay_buffer_class", None)
    if sampling == "rare_event" and getattr(buffer, "__module__", "").startswith(
        "stable_baselines"
    ):
        return (
            "It learned under rare-event sampling, whose weights its replay buffer cannot see. "
            'Train it with gym.make(..., sampling="natural"), or give it '
            "baselines.sb3.weighted_replay."
        )
    return None
