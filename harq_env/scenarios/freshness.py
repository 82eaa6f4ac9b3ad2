"""The age of information, on a budget of energy."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from harq_env import Goal, Link, Scenario, Slot, best_of


@dataclasses.dataclass(frozen=True)
class Freshness(Scenario):
    """A sensor keeps a monitor up to date. The age is that of the newest update that it has.

    In each slot the sensor waits, sends a new update, or resends the open one. A resend is likelier
    to decode, but it brings older news.

    Attributes:
        link: The radio.
        budget: The most energy per slot, in the long run.
        powers: Those that a round can have.
        oldest: The age is counted up to this many slots.
    """

    link: Link = Link(blocklengths=(10,) * 4)
    budget: float = 1.0
    powers: tuple[float, ...] = (0.125, 0.25, 0.5, 1)
    oldest: int = 40
    start = 1

    @property
    def goal(self) -> Goal:
        return Goal(minimise="age", keep="energy", at_most=self.budget)

    @property
    def actions(self) -> list[tuple[str, float]]:
        return [
            ("wait", 0),
            *((what, power) for what in ("new", "resend") for power in self.powers),
        ]

    def step(self, age: int, action: tuple[str, float], slot: Slot) -> tuple[int, dict[str, float]]:
        what, power = action
        if what != "resend":
            slot.drop()
        age_of_update = slot.round + 1
        delivered = what != "wait" and slot.send(power).decoded
        return age_of_update if delivered else min(age + 1, self.oldest), {"age": age}

    def observe(self, age: int) -> list[float]:
        return [age / self.oldest]

    def baselines(self) -> dict[str, Any]:
        tuned = [self.best_threshold(action) for action in range(1, len(self.actions))]
        return {"age_threshold": best_of(self, lambda policy: policy, tuned)}

    def best_threshold(self, action: int) -> Any:
        """The best whole age, and then the best twentieth just below it."""
        family = partial(Threshold, self, action)
        whole: Any = best_of(self, family, range(1, self.oldest + 1))
        return best_of(self, family, np.linspace(whole.age - 0.95, whole.age, 20).tolist())


@dataclasses.dataclass
class Threshold:
    """Wait below an age, and from then on take one action. Within a fraction of it, draw."""

    scenario: Freshness
    action: int
    age: float

    def __call__(self, observations: Any) -> Any:
        ages = np.rint(observations[:, :1] * self.scenario.oldest)
        sends, one_hot = np.clip(ages + 1 - self.age, 0, 1), np.eye(len(self.scenario.actions))
        return (1 - sends) * one_hot[0] + sends * one_hot[self.action]
