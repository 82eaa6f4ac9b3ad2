"""Episodes that call the scenario's `step` in every slot, with a slot that draws."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from harq_env.episodes.interfaces import Rows
from harq_env.episodes.scenarios.pictures import SHOWN_SLOTS, SlotRecord, SlotsPicture
from harq_env.episodes.scenarios.radio import nats_of, outcome_of
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Flag, Floats, Indices, Singles
from harq_env.physics import Transmission
from harq_env.slots import Outcome, Send, StepCaller

if TYPE_CHECKING:
    from harq_env.episodes.scenarios.rules import ScenarioRules


class CalledEpisode:
    """One env's episode, on a copy of the scenario of its own. It is also its slots' `Chance`."""

    rng: Generator

    def __init__(self, rules: "ScenarioRules") -> None:
        self._rules, scenario = rules, rules.scenario
        self._caller = StepCaller(scenario.live, rules.metric_names, scenario.shape.state_size)
        self._node, self._slots = self._caller.first, deque[SlotRecord](maxlen=SHOWN_SLOTS)
        self._messages = [rules.dynamics.first] * scenario.shape.processes
        self._news = [np.ones(part.stop - part.start) for part in rules.layout.news]
        self.observation = self._observed()

    @property
    def problem(self) -> FrozenScenario:
        return self._rules.scenario

    def step(
        self, rng: Generator, action: Any, price: float | None, traced: bool
    ) -> tuple[float, bool, dict[str, float]]:
        rules, state, self.rng = self._rules, self._node[0], rng
        is_plain = type(action) in (int, np.int64) and 0 <= action < rules.layout.outputs
        number = int(action if is_plain else rules.layout.checked_actions(action, 1)[0])
        self._node, values, send, outcome = self._caller.step(self._node, number, self)
        self.observation, metrics = (
            self._observed(),
            dict(zip(rules.metric_names, values, strict=True)),
        )
        if traced:
            self._slots.append(
                SlotRecord(state, rules.layout.shape.actions[number], send, outcome, metrics)
            )
        closed = send is not None and outcome != Outcome.GOES_ON
        return rules.reward(metrics, price), False, rules.info(metrics, closed)

    def picture(self) -> SlotsPicture:
        return SlotsPicture(self.problem.name, self.problem.goal, self._node[0], self._slots)

    def pick(self, probabilities: Sequence[float]) -> int:
        left = self.rng.random()
        for index, probability in enumerate(probabilities):
            left -= probability
            if left < 0:
                return index
        return len(probabilities) - 1

    def outcome(self, send: Send) -> int:
        rules, link = self._rules, self.problem.link
        nats = link.message_nats if send.bits == link.message_bits else nats_of(link, send.bits)
        message = (
            self._messages[send.process]
            if send.round
            else rules.dynamics.first._replace(missing=nats)
        )
        mean_snr, length = send.pathloss_to_noise * send.power, float(link.blocklengths[0])
        result = rules.dynamics.step(
            self.rng, message, Transmission(send.power, length, mean_snr, send.gain)
        )
        self._messages[send.process] = result.state
        if not result.done:
            place = 0 if rules.layout.tells_missing else send.round
            self._news[send.process][place] = rules.layout.told(
                send.power, result.state.missing, nats
            )
        return int(outcome_of(result))

    def _observed(self) -> Singles:
        (state, messages), layout = self._node, self._rules.layout
        seen = np.concatenate([self._caller.observe(state), self._rules.message_part(messages)])
        for message, part, news in zip(messages, layout.news, self._news, strict=True):
            if message.round:
                seen[part] *= news
        return seen


class CalledEpisodes:
    """Many of those in a loop, for a scenario that has no table."""

    def __init__(self, rules: "ScenarioRules", count: int, observations: Singles | None) -> None:
        self._rules, self._episodes = rules, [CalledEpisode(rules) for _ in range(count)]
        first = np.array([episode.observation for episode in self._episodes])
        self.observations = first if observations is None else observations

    def begin(self, rng: Generator, rows: Indices) -> None:
        for row in rows.tolist():
            self._episodes[row] = CalledEpisode(self._rules)
            self.observations[row] = self._episodes[row].observation

    def play(
        self, rng: Generator, actions: Indices, rows: Rows, price: float | None, traced: bool
    ) -> tuple[Floats, Flag, dict[str, Floats]]:
        steps = []
        for row in np.arange(len(self._episodes))[rows].tolist():
            reward, _, info = self._episodes[row].step(rng, actions[row], price, traced)
            self.observations[row] = self._episodes[row].observation
            steps.append((reward, *info.values()))
        rewards, *columns = np.array(steps).T
        return rewards, False, dict(zip(self._rules.first_info, columns, strict=True))

    def picture(self, row: int) -> SlotsPicture:
        return self._episodes[row].picture()
