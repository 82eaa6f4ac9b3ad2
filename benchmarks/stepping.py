"""Runs of an env at random actions. Each returns the number of real steps that it took."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

ACTION_POOL = 16  # actions are drawn beforehand, so that drawing them is not timed


def _actions(space: Any) -> list[Any]:
    space.seed(0)
    return [space.sample() for _ in range(ACTION_POOL)]


def vector_run(
    env_id: str, num_envs: int, steps: int, mode: str = "vector_entry_point", **options: Any
) -> Callable[[], int]:
    """A vector env. The filler step that follows an episode is timed, but not counted."""
    envs = gym.make_vec(env_id, num_envs, mode, **options)
    envs.reset(seed=0)
    actions = _actions(envs.action_space)
    fills = envs.metadata["autoreset_mode"] is gym.vector.AutoresetMode.NEXT_STEP

    def run() -> int:
        ended = 0
        for step in range(steps):
            _, _, terminated, truncated, _ = envs.step(actions[step % ACTION_POOL])
            ended += int(np.count_nonzero(terminated | truncated))
        return steps * num_envs - ended * fills

    return run


def single_run(env_id: str, steps: int) -> Callable[[], int]:
    """An env from `gym.make`, with its wrappers and its resets."""
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = _actions(env.action_space)

    def run() -> int:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % ACTION_POOL])
            if terminated or truncated:
                env.reset()
        return steps

    return run


def sb3_run(envs: Any, steps: int) -> Callable[[], int]:
    """A Stable-Baselines3 VecEnv."""
    envs.reset()
    actions = _actions(gym.vector.utils.batch_space(envs.action_space, envs.num_envs))

    def run() -> int:
        for step in range(steps):
            envs.step(actions[step % ACTION_POOL])
        return int(steps * envs.num_envs)

    return run
