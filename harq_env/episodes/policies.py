"""Policies: what counts as one, how one is asked, and the fixed schedule."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from gymnasium.spaces import Box

from harq_env.arrays import Floats, Singles
from harq_env.episodes.spaces import Layout, many_actions
from harq_env.link import Link, checked_link
from harq_env.parsing import items, number

# A power that rounding has lifted this far above the cap still counts as the cap.
CAP_SLACK = 1 + 1e-6


class LayoutError(ValueError):
    """A policy was made for other rounds or other feedback than the link has."""


class Predictor(Protocol):
    """Stable-Baselines3's policy interface."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = ...,
    ) -> tuple[Any, Any]: ...


Policy: TypeAlias = Predictor | Callable[[Singles], Any]


class LinkPolicy(ABC):
    """A deterministic, stateless policy that knows the link it was made for."""

    link: Link

    @abstractmethod
    def _actions(self, observations: Singles) -> Floats | Singles:
        """One action for each row."""

    def _widths(self) -> tuple[int, ...]:
        """The sizes of the observations that it can read."""
        return (Layout(self.link).size,)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, None]:
        """Return (action, None): shape (1,) for one observation, and (N, 1) for N of them."""
        array = np.asarray(observation, dtype=np.float32)
        if array.ndim not in (1, 2) or array.shape[-1] not in self._widths():
            raise LayoutError(
                f"This policy was made for {layout_text(self.link)}, but the observation has shape "
                f"{array.shape}. Use an env with that layout: gym.make(..., link=policy.link)."
            )
        actions = np.clip(self._actions(np.atleast_2d(array)), -1, 1).astype(np.float32)
        return actions.reshape(*array.shape[:-1], 1), None


class Schedule(LinkPolicy):
    """A power for each round, fixed in advance.

    Attributes:
        link: The link that it was made for.
        powers: p_1 … p_M, as a read-only array.
    """

    def __init__(self, link: Link, powers: Any) -> None:
        self.link = checked_link(link)
        self.powers = checked_powers(link, powers)
        exact = link.action(self.powers)
        # Round up, so that float32 never takes a schedule below the power that meets its target.
        rounded = exact.astype(np.float32)
        self._by_round = np.where(rounded < exact, np.nextafter(rounded, np.float32(2)), rounded)

    def __repr__(self) -> str:
        return f"Schedule(powers=[{', '.join(f'{power:.4g}' for power in self.powers)}])"

    def _widths(self) -> tuple[int, ...]:
        rounds = self.link.rounds  # it reads only the round, which every layout begins with
        return (2 * rounds, rounds + 1, rounds + 2)

    def _actions(self, observations: Singles) -> Singles:
        actions: Singles = self._by_round[observations[:, : self.link.rounds].argmax(axis=1)]
        return actions


class Transmitter:
    """Asks any policy for a batch of actions, checks them, and carries the policy's state."""

    def __init__(self, link: Link, policy: Policy) -> None:
        _check_interface(policy)
        if type(policy) is Schedule:  # its powers carry over to another link; its actions do not
            policy = Schedule(link, policy.powers)
        else:
            _check_layout(link, policy)
        self.link, self.policy = link, policy
        self.state: Any = None

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats:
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
        return many_actions(actions, count, "The policy returned")


def checked_powers(link: Link, powers: Any) -> Floats:
    """Read one power in [0, P] for each round."""
    values = items(powers)
    if len(values) != link.rounds:
        raise LayoutError(
            f"Got {len(values)} powers, but the link has {link.rounds} rounds. Give one per round."
        )
    top = link.max_power * CAP_SLACK
    checked = [number(f"powers[{m}]", value, 0, top) for m, value in enumerate(values)]
    result: Floats = np.minimum(checked, link.max_power)
    result.flags.writeable = False
    return result


def layout_text(link: Link) -> str:
    """The observation's layout in words."""
    return f"{link.rounds} rounds with feedback={link.feedback!r} ({Layout(link).size} entries)"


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
        fits = (own.rounds, own.feedback) == (link.rounds, link.feedback)
        made_for = layout_text(own)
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
            f"This policy was made for {made_for}, but the link has {layout_text(link)}. "
            "Score it on a link with the rounds and feedback that it was made for."
        )
