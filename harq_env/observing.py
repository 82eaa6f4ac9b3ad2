"""Reading an observation, for policies and algorithms that should work on any problem."""

import numpy as np
from numpy.typing import ArrayLike

from harq_env.inputs import Indices
from harq_env.kinds import kind_of
from harq_env.problem import Problem


def round_of(problem: Problem, observations: ArrayLike) -> Indices:
    """The coming round of each observation, counted from 0. In a scenario, that of process 0.

    Args:
        problem: The problem whose env shows them.
        observations: One, or any array of them, with the entries in its last axis.

    Example:
        >>> import gymnasium as gym
        >>> from harq_env import round_of
        >>> envs = gym.make_vec("harq/AckNack-v0", 2)
        >>> _ = envs.reset(seed=0)
        >>> round_of(envs.problem, envs.step([-1, -1])[0]).tolist()  # after a silent round
        [1, 1]
    """
    layout, array = kind_of(problem).layout(), np.asarray(observations, dtype=np.float32)
    if array.shape[-1:] != (layout.size,):
        raise ValueError(
            f"These observations have the shape {array.shape}, and the problem has {layout}. "
            "Give those of its own env, from inside any wrappers."
        )
    return layout.round_of(array)
