"""A policy that learned on one power scale, or in a range of links, acting on another link."""

from typing import Any

import numpy as np

from harq_env.episodes import Layout
from harq_env.inputs import Singles
from harq_env.link import Link
from harq_env.policies.base import Policy
from harq_env.policies.predictors import answer_of, predictor
from harq_env.problem import Problem


class Converted:
    """Takes the observations of `link` and gives its actions, for a policy made for `own`.

    `own` is the same link on another power scale, or a range that holds it. The policy sees what
    it would have seen there, and the powers that it chooses are kept.
    """

    def __init__(self, link: Link, policy: Policy, own: Problem) -> None:
        self.link, self.policy, self._layout = link, policy, Layout(link)
        place = own.place_of(link)
        self._own, self._place = own.link_at(place), place.astype(np.float32)
        self._predictor = predictor(policy)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        seen = self._as_own(np.array(observation, dtype=np.float32, ndmin=2))
        size = self._layout.action_size
        actions, state = answer_of(self._predictor, seen, size, state, episode_start, deterministic)
        actions[:, 0] = self.link.action(self._own.power(actions[:, 0]))
        return actions.astype(np.float32).reshape(*np.shape(observation)[:-1], size), state

    def _as_own(self, observations: Singles) -> Singles:
        past = observations[:, self._layout.past_powers]
        if past.size:
            rounds = observations[:, : self.link.rounds].argmax(axis=1)
            sent = np.arange(self.link.rounds) < rounds[:, None]
            past[sent] = self._own.action(self.link.power(past[sent]))
        return np.hstack([observations, np.tile(self._place, (len(observations), 1))])
