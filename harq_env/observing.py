"""Reading an observation, for policies and algorithms that should work on any problem."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_env.inputs import Indices, whole
from harq_env.kinds import kind_of
from harq_env.making import AnyProblem

# A policy asks in every step, and a scenario's layout takes milliseconds to find.
_last_layout: list[Any] = [object(), None]


def round_of(problem: AnyProblem, observations: ArrayLike, process: int = 0) -> Indices:
    """The coming round of each observation, counted from 0.

    Args:
        problem: The problem whose env shows them.
        observations: One, or any array of them, with the entries in its last axis.
        process: In a scenario, which of its HARQ processes.

    Example:
        >>> import gymnasium as gym
        >>> from harq_env import round_of
        >>> envs = gym.make_vec("harq/AckNack-v0", 2)
        >>> _ = envs.reset(seed=0)
        >>> round_of(envs.problem, envs.step([-1, -1])[0]).tolist()  # after a silent round
        [1, 1]
    """
    array, (known, layout) = np.asarray(observations), _last_layout
    if problem is not known or array.shape[-1:] != (layout.size,):
        _last_layout[:] = _, layout = problem, kind_of(problem).layout()
    if array.shape[-1:] != (layout.size,):
        raise ValueError(
            f"These observations have the shape {array.shape}, and the problem has {layout}. "
            "Give those of its own env, from inside any wrappers."
        )
    rounds: Indices = layout.round_of(array, whole("process", process, 0, layout.processes - 1))
    return rounds
