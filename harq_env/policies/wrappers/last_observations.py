"""What a Stable-Baselines3 model's last observations tell of the wrappers that it learned behind.

`_last_original_obs` tells less. It differs from `_last_obs` also where only rewards were
normalised, and in every off-policy model.
"""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from harq_env.episodes import labelled_round_columns
from harq_env.policies.wrappers.stages import Normalising

REMEDY = (
    "If it learned behind wrappers, score harq_env.Wrapped(policy, env), where env has them. On "
    "the command line, build that in a file, and give my_policy.py:policy."
)
# In standard deviations. A callback saves the statistics one step after the last observation.
SAME_STATISTICS = 0.05


def saw_plain_observations(model: Any, columns: slice | None = None) -> bool | None:
    """Whether the model's last observations could be an env's own. None if it has kept none.

    `columns` are the one-hot ones of the round, if the caller knows the layout.
    """
    seen, space = getattr(model, "_last_obs", None), model.observation_space
    if seen is None:
        return None
    if not (isinstance(space, Box) and len(space.shape) == 1):
        return False
    columns = columns or _round_columns(space, model.action_space)
    marks = seen[:, columns]
    one_hot = np.isin(marks, (0, 1)).all() and (marks.sum(axis=1) == 1).all()
    if not (one_hot and (space.low <= seen).all() and (seen <= space.high).all()):
        return False
    if columns.start:  # the entries before the round's are the user's own, and may be anything
        return True
    return bool((seen[marks[:, 0] == 1][:, space.high > 1] == 1).all())  # all is missing at first


def check_saw_plain_observations(model: Any, columns: slice | None) -> None:
    """Refuse a model that is about to get plain observations, but learned on others."""
    plain = saw_plain_observations(model, columns)
    if plain is False:
        raise ValueError(
            "This model learned on changed observations, as behind VecNormalize: its last "
            f"observations cannot come from the plain env. {REMEDY} Restore the statistics with "
            "VecNormalize.load."
        )
    # An on-policy model has original observations only if VecNormalize gave it some.
    had_normaliser = hasattr(model, "rollout_buffer") and model._last_original_obs is not None
    if plain is None and had_normaliser and model.get_vec_normalize_env() is None:
        warnings.warn(
            "This model learned behind VecNormalize, which its env now lacks. Unless that "
            "normalised only rewards, the score is wrong: restore it with VecNormalize.load.",
            stacklevel=2,
        )


def warn_of_other_statistics(model: Any, normaliser: Normalising, space: Box, actions: Any) -> None:
    """Warn unless the normaliser, of an env with these spaces, made the model's last one."""
    seen = getattr(model, "_last_obs", None)
    if seen is None or seen.shape[1:] != space.shape:
        return
    columns = _round_columns(space, actions)
    marks = normaliser.function(np.eye(space.shape[0], dtype=np.float32)[columns])[:, columns]
    if not np.isclose(marks, seen[0, columns], SAME_STATISTICS, SAME_STATISTICS).all(axis=1).any():
        warnings.warn(
            "These normalisation statistics are not those that the model last saw: they are from "
            "another run, or from another moment of it. The score is for this model with these "
            "statistics.",
            stacklevel=2,
        )


def _round_columns(space: Box, actions: Any) -> slice:
    """Without a label they are taken for a link's, whose next entry has other bounds."""
    rounds = int(np.argmin((space.low == 0) & (space.high == 1)))
    return labelled_round_columns(actions) or slice(0, rounds)
