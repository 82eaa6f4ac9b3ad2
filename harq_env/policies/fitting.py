"""Whether a policy fits a link, and what must stand between them so that it acts as it learned."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from harq_env.episodes import Layout, action_space, labelled_link
from harq_env.link import Link
from harq_env.link_range import LinkRange
from harq_env.policies.base import LayoutError, Policy
from harq_env.policies.converting import Converted
from harq_env.policies.predictors import is_sb3, predictor
from harq_env.policies.schedule import Schedule
from harq_env.policies.wrappers import REMEDY, Wrapped, check_saw_plain_observations
from harq_env.problem import Problem


def fitted(link: Problem, policy: Policy) -> Policy:
    """The policy as it acts in this link's env: the same object, if it needs nothing for that.

    A model that still has its env gets that env's wrappers. One from another power scale, or from
    a range that holds the link, gets the conversion. One that would be misread is refused.
    """
    predictor(policy)
    if type(policy) is Schedule:  # its powers carry over to another link; its actions do not
        return policy.on(link) if isinstance(link, Link) else policy
    policy, own = _with_its_link(link, policy)
    if isinstance(own, Link) and str(Layout(own)) != str(Layout(link)):
        raise _other_layout(str(Layout(own)), Layout(link))
    _check_spaces(Layout(own or link), policy)
    sees_plainly = isinstance(policy, Wrapped) and not policy.changes_observations
    model = getattr(policy, "policy", None) if sees_plainly else policy
    if is_sb3(model):
        check_saw_plain_observations(model)
    if own is None or own == link:
        return policy
    if not isinstance(link, Link):
        raise LayoutError(f"This policy was made for another range of links, {own}. Use that one.")
    if isinstance(own, LinkRange) or _on_another_scale(own, link):
        return Converted(link, policy, own)
    return policy


def knows_its_link(policy: Any) -> bool:
    """Whether `fitted` can tell which link, or which range, the policy was made for."""
    if _has_its_env(policy) or isinstance(getattr(policy, "link", None), Link | LinkRange):
        return True
    return labelled_link(getattr(policy, "action_space", None)) is not None


def _has_its_env(policy: Any) -> bool:
    return is_sb3(policy) and getattr(policy, "env", None) is not None


def _with_its_link(link: Problem, policy: Any) -> tuple[Policy, Link | LinkRange | None]:
    """The policy, behind any wrappers that it can show, and the link that it was made for."""
    if _has_its_env(policy):
        wrapped = Wrapped(policy, policy.env)
        return (wrapped if wrapped.changes_anything else policy), wrapped.link
    own = getattr(policy, "link", None)
    if isinstance(own, Link | LinkRange):
        return policy, own
    own = labelled_link(getattr(policy, "action_space", None))
    if isinstance(own, Link) and isinstance(link, Link) and _on_another_scale(own, link):
        # SB3 keeps a model's first spaces, also when it goes on to learn in another env.
        warnings.warn(
            f"This policy was made with reference_power={own.reference_power}, and the link has "
            f"{link.reference_power}. Its powers are kept, not its actions. If it has since "
            "learned in another env, score harq_env.Wrapped(policy, env) with that one.",
            stacklevel=2,
        )
    return policy, own


def _on_another_scale(own: Link, link: Link) -> bool:
    """Whether a policy keeps its powers. On another link with a like scale it keeps its actions."""
    if own.reference_power == link.reference_power:
        return False
    if own.reference_power is None or link.reference_power is None:
        return True
    return dataclasses.replace(link, reference_power=own.reference_power) == own


def _check_spaces(layout: Layout, policy: Any) -> None:
    observations = getattr(policy, "observation_space", None)
    actions = getattr(policy, "action_space", None)
    if isinstance(observations, Space):
        _check_observations(layout, observations, is_sb3(policy) or isinstance(policy, Wrapped))
    if isinstance(actions, Space):
        _check_actions(layout, actions)


def _check_observations(layout: Layout, space: Space[Any], as_trained: bool) -> None:
    """`as_trained` says that the space is an env's, and not one that the policy's author chose."""
    ours = layout.space()
    if not isinstance(space, Box):
        if as_trained:
            raise _behind_wrapper("observations", space, ours)
        return
    if space.shape != ours.shape:
        raise _other_layout(f"observations of shape {space.shape}", layout, REMEDY)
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
        raise _other_layout(made_for, layout, REMEDY)


def _check_actions(layout: Layout, space: Space[Any]) -> None:
    ours = action_space(layout.action_size)
    if not isinstance(space, Box):
        raise _behind_wrapper("actions", space, ours)
    if space.low.size != layout.action_size:
        raise _other_layout(f"actions of shape {space.shape}", layout, REMEDY)
    unbounded = np.isinf([space.low, space.high]).all()  # the env clips, as ClipAction does
    if not (unbounded or ((space.low == -1) & (space.high == 1)).all()):
        raise _behind_wrapper("actions", space, ours)


def _other_layout(made_for: str, layout: Layout, remedy: str = "") -> LayoutError:
    return LayoutError(
        f"This policy was made for {made_for}, but the link has {layout}. "
        f"Score it on a link with the rounds and feedback that it was made for. {remedy}".strip()
    )


def _behind_wrapper(what: str, space: Space[Any], ours: Box) -> ValueError:
    theirs, own = (" ".join(str(each).split()) for each in (space, ours))
    return ValueError(
        f"This policy's {what} are {theirs:.100}, not the link's {own:.100}. {REMEDY}"
    )
