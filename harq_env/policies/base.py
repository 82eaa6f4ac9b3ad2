"""What counts as a policy.

A policy maps the observation to an action: in the paper, round m's power p_m. Users give a
`Predictor` or a function of a batch. Ours are `LinkPolicy`s, which know what they were made for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from harq_env.episodes import Layout, action_size
from harq_env.inputs import Floats, Singles
from harq_env.problem import PowerProblem
from harq_env.traffic import LinkOrTraffic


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


type Policy = Predictor | Callable[[Singles], Any]


def call_predict(
    policy: Predictor, observations: Any, state: Any, starts: Any, deterministic: bool
) -> tuple[Any, Any]:
    """A policy's actions and next state."""
    answer = policy.predict(
        observations, state=state, episode_start=starts, deterministic=deterministic
    )
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise ValueError(
            f"The policy's predict() returned a {type(answer).__name__}. "
            "Return the pair (actions, state), with None if there is no state."
        )
    return answer


class LinkPolicy(ABC):
    """A deterministic, stateless policy that knows the link it was made for."""

    link: PowerProblem
    unchanging = False  # whether its actions can never change, so that its score may be kept

    @abstractmethod
    def _actions(self, observations: Singles) -> Floats | Singles:
        """One action for each row, of shape (N, size); or (N,) if the size is 1."""

    def _reads(self, observations: Singles) -> bool:
        """Whether it can read these."""
        return bool(observations.shape[-1] == Layout(self.link).size)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, None]:
        """Return (action, None): shape (size,) for one observation, and (N, size) for N."""
        array = np.asarray(observation, dtype=np.float32)
        if array.ndim not in (1, 2) or not self._reads(np.atleast_2d(array)):
            raise LayoutError(
                f"This policy was made for {Layout(self.link)}, but the observation has shape "
                f"{array.shape}. Use an env with that layout: gym.make(..., link=policy.link)."
            )
        actions = np.clip(self._actions(np.atleast_2d(array)), -1, 1).astype(np.float32)
        return actions.reshape(*array.shape[:-1], action_size(self.link.base)), None


class GridPolicy(LinkPolicy):
    """A policy whose powers must stay on a grid, so that no other scale or shift may move them."""

    @abstractmethod
    def on(self, problem: LinkOrTraffic) -> LinkPolicy:
        """What sends the same powers in this problem's env."""

    @abstractmethod
    def calibrated(self, problem: LinkOrTraffic) -> "GridPolicy":
        """What `calibrate` makes of it: a policy on its grid that meets this problem's target."""
