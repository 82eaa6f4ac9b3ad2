"""What a Stable-Baselines3 model's last observations tell of the wrappers that it learned behind.

`_last_original_obs` tells less. It differs from `_last_obs` also where only rewards were
normalised, and in every off-policy model.
"""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from harq_env.policies.wrappers.stages import Normalising

REMEDY = (
    "If it learned behind wrappers, score harq_env.Wrapped(policy, env), where env has them. On "
    "the command line, build that in a file, and give my_policy.py:policy."
)
# In standard deviations. A callback saves the statistics one step after the last observation.
SAME_STATISTICS = 0.05


def saw_plain_observations(model: Any) -> bool | None:
    """Whether the model's last observations could be an env's own. None if it has kept none."""
    seen, space = getattr(model, "_last_obs", None), model.observation_space
    if seen is None:
        return None
    if not (isinstance(space, Box) and len(space.shape) == 1):
        return False
    marks = seen[:, : _rounds(space)]
    one_hot = np.isin(marks, (0, 1)).all() and (marks.sum(axis=1) == 1).all()
    if not (one_hot and (space.low <= seen).all() and (seen <= space.high).all()):
        return False
    return bool((seen[marks[:, 0] == 1][:, space.high > 1] == 1).all())  # all is missing at first


def check_saw_plain_observations(model: Any) -> None:
    """Refuse a model that is about to get plain observations, but learned on others."""
    plain = saw_plain_observations(model)
    if plain is False:
        raise ValueError(
            "This model learned on changed observations, as behind VecNormalize: its last ones "
            f"are not the env's own. {REMEDY} Restore the statistics with VecNormalize.load."
        )
    # An on-policy model has original observations only if VecNormalize gave it some.
    had_normaliser = hasattr(model, "rollout_buffer") and model._last_original_obs is not None
    if plain is None and had_normaliser and model.get_vec_normalize_env() is None:
        warnings.warn(
            "This model learned behind VecNormalize, which its env now lacks. Unless that "
            "normalised only rewards, the score is wrong: restore it with VecNormalize.load.",
            stacklevel=2,
        )


def warn_of_other_statistics(model: Any, normaliser: Normalising, space: Box) -> None:
    """Warn unless the normaliser, of observations in `space`, made the model's last one."""
    seen = getattr(model, "_last_obs", None)
    if seen is None or seen.shape[1:] != space.shape:
        return
    rounds = _rounds(space)
    each_round = np.eye(rounds, space.shape[0], dtype=np.float32)
    marks = normaliser.function(each_round)[:, :rounds]
    if not np.isclose(marks, seen[0, :rounds], SAME_STATISTICS, SAME_STATISTICS).all(axis=1).any():
        warnings.warn(
            "These normalisation statistics are not those that the model last saw: they are from "
            "another run, or from another moment of it. The score is that of this pair.",
            stacklevel=2,
        )


def _rounds(space: Box) -> int:
    """M. The entry after the one-hot ones has other bounds in every layout."""
    return int(np.argmin((space.low == 0) & (space.high == 1)))
