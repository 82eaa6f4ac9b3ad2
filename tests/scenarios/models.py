"""Small scenarios whose answers are known from elsewhere."""

import dataclasses

import numpy as np

from harq_env import Goal, Link, Scenario


@dataclasses.dataclass(frozen=True)
class Frames(Scenario):
    """The paper's problem: one message in each frame of M slots. A score times M is per message."""

    link: Link = Link()
    powers: tuple = (0.25, 0.5, 1)
    limit: float = 1e-4
    gain: float | None = None
    start = (0, True)

    @property
    def actions(self):
        return self.powers

    @property
    def goal(self):
        return Goal(minimise="energy", keep="lost/messages", at_most=self.limit)

    def step(self, state, power, slot):
        (phase, waiting), lost = state, False
        if waiting:
            sent = slot.send(power, gain=self.gain)
            waiting, lost = not (sent.decoded or sent.lost), sent.lost
        ends = phase + 1 == self.link.rounds
        return self.start if ends else (phase + 1, waiting), {"lost": lost, "messages": ends}

    def observe(self, state):
        return list(state)


@dataclasses.dataclass(frozen=True)
class Walk(Scenario):
    """A walk on a line, without a radio. Its law is geometric, with the ratio up/(1 − up)."""

    size: int = 10
    up: float = 0.3
    link, goal, actions, start = Link(), Goal(minimise="place"), ["go"], 0

    def step(self, place, action, slot):
        move = slot.draw({1: self.up, -1: 1 - self.up})
        metrics = {"place": place, "top": place == self.size - 1}
        return min(max(place + move, 0), self.size - 1), metrics

    def observe(self, place):
        return [place]


def scenario_of(step, *, observe=lambda state: [], **attributes):
    """A scenario from its step alone."""
    usual = {"link": Link(), "goal": Goal(minimise="x"), "actions": [0], "start": 0}
    methods = {"step": staticmethod(step), "observe": staticmethod(observe)}
    return type("Mine", (Scenario,), usual | methods | attributes)()


def always(action):
    return lambda observations: np.full(len(observations), action)


def by_phase(observations):
    """In `Frames`, action m in round m."""
    return observations[:, 0].astype(int)
