"""How a scenario's episodes go: they begin at `start`, and never terminate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from harq_env.episodes.scenarios.calling import CalledEpisode, CalledEpisodes
from harq_env.episodes.scenarios.layout import ScenarioLayout
from harq_env.episodes.scenarios.tabled import TabledEpisodes
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Flag, Floats, Singles
from harq_env.physics import Dynamics
from harq_env.registry import EPISODE_SLOTS

KEPT_PARTS = 4096


class ScenarioRules:
    """The reward is minus the objective as a cost, less the price times the limit's excess.

    The info has every metric; `cost`, which is the limited metric or the numerator of a limited
    ratio; `weight`, which is 1; and unless a metric has that name, `messages`, which is 1 where the
    slot's round closed a message.
    """

    most_steps = EPISODE_SLOTS

    def __init__(self, scenario: FrozenScenario) -> None:
        self.scenario, self.layout = scenario, ScenarioLayout(scenario)
        self.dynamics, self.metric_names = Dynamics(scenario.link), scenario.survey.metric_names
        self.first_info: dict[str, float] = self.info(dict.fromkeys(self.metric_names, 0.0), False)
        self._parts: dict[Any, Singles] = {}

    def episode(self, rng: Generator | None) -> CalledEpisode:
        return CalledEpisode(self)

    def episodes(
        self, count: int, observations: Singles | None = None
    ) -> TabledEpisodes | CalledEpisodes:
        table = self.scenario.survey.table
        if table is None:
            return CalledEpisodes(self, count, observations)
        return TabledEpisodes(self, table, count, observations)

    def reward[Value: (float, Floats)](
        self, metrics: Mapping[str, Value], price: float | None
    ) -> Value:
        goal = self.scenario.goal
        reward = -goal.sign * metrics[goal.objective]
        return reward - price * goal.excess(metrics) if price else reward

    def info[Value: (float, Floats)](
        self, metrics: Mapping[str, Value], closed: Flag
    ) -> dict[str, Any]:
        limited = self.scenario.goal.limited
        cost = metrics[limited[0]] if limited else 0.0
        return {"cost": cost, "weight": 1.0, "messages": 1.0 * closed, **metrics}

    def message_part(self, messages: tuple[Any, ...]) -> Singles:
        """What follows the state in the observation of one node, before the news."""
        if messages not in self._parts:
            if len(self._parts) >= KEPT_PARTS:
                self._parts.clear()
            rounds, bits = np.array(
                [[[x.round for x in messages]], [[x.bits or 0 for x in messages]]]
            )
            self._parts[messages] = self.layout.before_the_news(
                np.zeros((1, 0), np.float32), rounds, bits
            )[0]
        return self._parts[messages]
