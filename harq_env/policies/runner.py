"""The transmitter: any policy, put to work on a link. Every score asks its policy through this."""

from typing import Any, Protocol

import numpy as np

from harq_env.episodes import action_size
from harq_env.inputs import Floats, Singles
from harq_env.policies.adapting import adapted
from harq_env.policies.base import Policy
from harq_env.policies.predictors import as_predictor, checked_actions
from harq_env.traffic import LinkOrTraffic


class Runner(Protocol):
    """Asks a policy about a batch of observations. `state` is what its last answer carried over."""

    state: Any

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats: ...


class PolicyRunner:
    """Asks any policy for a batch of actions, checks them, and carries the policy's state.

    Attributes:
        link: The link, or the queue, whose observations it is given.
        policy: The policy, adapted to that.
        state: What the policy's last answer carried over, or None.
    """

    def __init__(self, link: LinkOrTraffic, policy: Policy, deterministic: bool = True) -> None:
        self.link, self.policy = link, adapted(link, policy)
        self.state: Any = None
        self._predictor, self._deterministic = as_predictor(self.policy), deterministic
        self._action_size = action_size(link.base)

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats:
        """Checked and clipped actions, of shape (N, size)."""
        actions, self.state = checked_actions(
            self._predictor,
            observations.copy(),  # the policy may keep them, or write in them
            self._action_size,
            None if first_round else self.state,
            np.full(len(observations), first_round),
            self._deterministic,
        )
        return actions
