"""The registered environments: each is the default link with a few fields changed."""

from typing import Any

import gymnasium

from harq_env.parsing import suggestion

ENVIRONMENTS: dict[str, dict[str, Any]] = {
    "harq/AckNack-v0": {},
    "harq/SoftFeedback-v0": {"feedback": "information"},
    "harq/UltraReliable-v0": {"pathloss_to_noise": 100.0, "outage_target": 1e-7},
    "harq/LineOfSight-v0": {"pathloss_to_noise": 6.0, "rician_k": 5.0},
    "harq/SlowFading-v0": {"pathloss_to_noise": 40.0, "correlation": 0.8, "feedback": "csi"},
}


def short_name(env_id: str) -> str:
    """AckNack for harq/AckNack-v0."""
    return env_id.removeprefix("harq/").removesuffix("-v0")


def full_id(name: str) -> str:
    """The registered id for a name typed in any case, with or without "harq/" and "-v0"."""
    typed = short_name(str(name).strip().lower().removeprefix("harq_env:"))
    for env_id in ENVIRONMENTS:
        if short_name(env_id).lower() == typed:
            return env_id
    raise ValueError(f"Unknown env {name!r}. {suggestion(typed, map(short_name, ENVIRONMENTS))}")


def register() -> None:
    """Add the environments to Gymnasium's registry."""
    for env_id, fields in ENVIRONMENTS.items():
        # The fields go in as `link`, so that a caller's own link replaces them all at once.
        # There is no max_episode_steps: it would mark the last round as truncated too.
        gymnasium.register(
            env_id,
            entry_point="harq_env.env:HarqEnv",
            vector_entry_point="harq_env.vector_env:HarqVectorEnv",
            kwargs={"link": dict(fields)},
        )
