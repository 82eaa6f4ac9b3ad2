"""The transmitter: any policy, put to work on a link."""

import inspect
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from harq_env.arrays import Floats, Singles
from harq_env.episodes.actions import actions_of, many_actions
from harq_env.episodes.converting import Converted
from harq_env.episodes.observations import Layout
from harq_env.episodes.policies import LayoutError, Policy
from harq_env.episodes.schedule import Schedule
from harq_env.link import Link
from harq_env.link_range import LinkRange


class Transmitter:
    """Asks any policy for a batch of actions, checks them, and carries the policy's state."""

    def __init__(self, link: Link, policy: Policy) -> None:
        _check_interface(policy)
        if type(policy) is Schedule:  # its powers carry over to another link; its actions do not
            policy = policy.on(link)
        elif isinstance(getattr(policy, "link", None), LinkRange):
            policy = Converted(link, policy, getattr(policy, "link"))  # noqa: B009
        else:
            _check_layout(link, policy)
            own = getattr(policy, "link", None)
            if isinstance(own, Link) and own.reference_power != link.reference_power:
                policy = Converted(link, policy, own)  # its actions mean other powers here
        self.link, self.policy = link, policy
        self.state: Any = None
        self._action_size = actions_of(link).size

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats:
        """Checked and clipped actions, of shape (N, size)."""
        count = len(observations)
        observations = observations.copy()  # the policy may keep them, or write in them
        if hasattr(self.policy, "predict"):
            answer = self.policy.predict(
                observations,
                state=None if first_round else self.state,
                episode_start=np.full(count, first_round),
                deterministic=True,
            )
            if not (isinstance(answer, tuple) and len(answer) == 2):
                raise ValueError(
                    f"The policy's predict() returned a {type(answer).__name__}. "
                    "Return the pair (actions, state), with None if there is no state."
                )
            actions, self.state = answer
        else:
            try:
                actions = self.policy(observations)
            except (ValueError, TypeError, IndexError) as error:
                error.add_note(
                    f"The policy was given a batch: an array of shape {observations.shape}."
                )
                raise
            if isinstance(actions, tuple) and len(actions) == 2 and actions[1] is None:
                raise ValueError(
                    "The policy returned (actions, None), as predict() does. Give the object that "
                    "has predict(), or return the actions alone."
                )
        return many_actions(actions, count, self._action_size, "The policy returned")


def _check_interface(policy: Any) -> None:
    if isinstance(policy, type):
        raise TypeError(f"{policy.__name__} is a class, not a policy. Give an instance of it.")
    if hasattr(policy, "predict"):
        try:
            inspect.signature(policy.predict).bind(0, state=0, episode_start=0, deterministic=0)
        except TypeError as error:
            raise TypeError(
                f"The policy's predict() does not fit: {error}. Define it as "
                "predict(self, observation, state=None, episode_start=None, deterministic=True)."
            ) from None
        except ValueError:
            pass  # compiled code may have no signature to check
    elif not callable(policy):
        raise TypeError(
            f"{policy!r:.80} is not a policy. Give an object with predict(), a function from "
            "observations to actions, or Schedule(link, powers)."
        )
    elif inspect.isfunction(policy) and policy.__code__.co_varnames[:1] == ("link",):
        raise TypeError(f"{policy.__name__} is not a policy. Call it: {policy.__name__}(link).")


def _check_layout(link: Link, policy: Policy) -> None:
    own, space = getattr(policy, "link", None), getattr(policy, "observation_space", None)
    if isinstance(own, Link):
        fits = str(Layout(own)) == str(Layout(link))
        made_for = str(Layout(own))
    elif isinstance(space, Box):
        ours = Layout(link).space()
        # Layouts of one size differ in their bounds. Wrappers may have removed the bounds.
        fits = space.shape == ours.shape and (
            not space.is_bounded() or np.array_equal(space.high > 1, ours.high > 1)
        )
        made_for = f"observations of shape {space.shape}" + (
            " in another layout" if space.shape == ours.shape else ""
        )
    else:
        return
    if not fits:
        raise LayoutError(
            f"This policy was made for {made_for}, but the link has {Layout(link)}. "
            "Score it on a link with the rounds and feedback that it was made for."
        )
