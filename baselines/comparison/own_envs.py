"""Ids that users registered with a subclass of `HarqEnv`, or with wrappers.

A comparison scores and trains on an id's link, and never runs that code. So the env is played
beside the plain one, on one seed and random actions, and refused if anything but its rewards
differs. A difference too rare to show in those steps escapes this, so there is a warning too.
"""

import contextlib
from typing import Any

import gymnasium
import numpy as np

from harq_env import HarqEnv
from harq_env.making import problem_from_id
from harq_env.registry import own_code_of

TRIAL_STEPS = 5000
FREE: dict[str, Any] = {"outage_penalty": 0.0}  # so that no optimum is solved for


def require_plays_like_its_link(env_id: str) -> None:
    """Refuse an id whose env does anything else than the plain one on its link."""
    if code := own_code_of(env_id):
        with contextlib.closing(gymnasium.make(env_id)) as theirs:
            sampling = getattr(theirs.unwrapped, "sampling", "natural")
            ours = HarqEnv(problem_from_id(env_id), sampling=sampling, **FREE)
            if theirs.action_space != ours.action_space or _played(theirs) != _played(ours):
                raise ValueError(
                    f"{env_id!r} is made with {code}, and plays otherwise than its link, on which "
                    "all scores are computed. Describe the change with the link's fields, or put "
                    "it into the policy."
                )


def _played(env: Any) -> list[Any]:
    rng, steps = np.random.default_rng(0), [repr(env.reset(seed=0)[0])]
    for action in rng.uniform(-1, 1, (TRIAL_STEPS, *env.action_space.shape)).astype(np.float32):
        seen, _, terminated, truncated, info = env.step(action)
        outcome = [info.get(name) for name in ("power", "energy", "cost", "weight")]
        steps.append(repr((np.asarray(seen).tolist(), bool(terminated), outcome)))
        if terminated or truncated:
            env.reset()
    return steps
