"""Whether a policy would misread an env, by the spaces that it declares.

A model that learned behind a wrapper, or on other rounds or feedback, often takes observations of
the right shape, and would get a wrong score in silence. Its spaces' bounds give most such cases
away. A policy that declares no spaces is taken on trust.
"""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from harq_env.episodes import Layout, action_space
from harq_env.policies.base import LayoutError
from harq_env.policies.sb3_models import is_sb3
from harq_env.policies.wrappers import (
    REMEDY,
    Wrapped,
    check_needs_no_env,
    check_saw_plain_observations,
)


def check_spaces(layout: Layout, policy: Any) -> None:
    """Refuse a policy that shows that it was made for other observations or actions."""
    observations = getattr(policy, "observation_space", None)
    actions = getattr(policy, "action_space", None)
    if isinstance(observations, Space):
        _check_observations(layout, observations, is_sb3(policy) or isinstance(policy, Wrapped))
    if isinstance(actions, Space):
        _check_actions(layout, actions)
    check_has_its_wrappers(policy, layout.round_columns)


def check_has_its_wrappers(policy: Any, round_columns: slice) -> None:
    """Refuse a Stable-Baselines3 model that shows that it has lost its wrappers."""
    sees_plainly = isinstance(policy, Wrapped) and not policy.changes_observations
    model = policy.policy if sees_plainly else policy
    if is_sb3(model):
        check_saw_plain_observations(model, round_columns)
    if is_sb3(policy) and getattr(policy, "env", None) is None:
        check_needs_no_env(policy)


def _check_observations(layout: Layout, space: Space[Any], as_trained: bool) -> None:
    """`as_trained` says that the space is an env's, and not one that the policy's author chose."""
    ours = layout.space()
    if not isinstance(space, Box):
        if as_trained:
            raise _behind_wrapper("observations", space, ours)
        return
    if space.shape != ours.shape:
        raise other_layout(f"observations of shape {space.shape}", layout, REMEDY)
    if not space.is_bounded():
        error = _behind_wrapper("observations", space, ours)
        if as_trained:
            raise error
        warnings.warn(f"{error} It is scored on the link's own observations.", stacklevel=2)
        return
    # The bounds of the missing information, which lie above 1, depend on the message's size.
    fixed = ours.high <= 1
    same_bounds = (space.low == ours.low) & (space.high == ours.high)
    if not np.array_equal(space.high <= 1, fixed) or (as_trained and not same_bounds[fixed].all()):
        made_for = f"observations of shape {space.shape} in another layout, or with other bounds"
        raise other_layout(made_for, layout, REMEDY)


def _check_actions(layout: Layout, space: Space[Any]) -> None:
    ours = action_space(layout.action_size)
    if not isinstance(space, Box):
        raise _behind_wrapper("actions", space, ours)
    if space.low.size != layout.action_size:
        raise other_layout(f"actions of shape {space.shape}", layout, REMEDY)
    unbounded = np.isinf(np.stack([space.low, space.high])).all()  # the env clips
    if not (unbounded or ((space.low == -1) & (space.high == 1)).all()):
        raise _behind_wrapper("actions", space, ours)


def other_layout(made_for: str, layout: Layout, remedy: str = "") -> LayoutError:
    """The error for a policy that was made for another layout, which `made_for` puts in words."""
    return LayoutError(
        f"This policy was made for {made_for}, but the link has {layout}. "
        f"Score it on a link with the rounds and feedback that it was made for. {remedy}".strip()
    )


def _behind_wrapper(what: str, space: Space[Any], ours: Box) -> ValueError:
    theirs, own = (" ".join(str(each).split()) for each in (space, ours))
    return ValueError(
        f"This policy's {what} are {theirs:.100}, not the link's {own:.100}. {REMEDY}"
    )
