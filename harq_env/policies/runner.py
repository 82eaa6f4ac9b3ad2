"""The transmitter: any policy, put to work on a link."""

from typing import Any

import numpy as np

from harq_env.episodes import action_size
from harq_env.inputs import Floats, Singles
from harq_env.link import Link
from harq_env.policies.base import Policy
from harq_env.policies.fitting import fitted
from harq_env.policies.predictors import answer_of, predictor


class PolicyRunner:
    """Asks any policy for a batch of actions, checks them, and carries the policy's state."""

    def __init__(self, link: Link, policy: Policy, deterministic: bool = True) -> None:
        self.link, self.policy = link, fitted(link, policy)
        self.state: Any = None
        self._predictor, self._deterministic = predictor(self.policy), deterministic
        self._action_size = action_size(link)

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats:
        """Checked and clipped actions, of shape (N, size)."""
        actions, self.state = answer_of(
            self._predictor,
            observations.copy(),  # the policy may keep them, or write in them
            self._action_size,
            None if first_round else self.state,
            np.full(len(observations), first_round),
            self._deterministic,
        )
        return actions
