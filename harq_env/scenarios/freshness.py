"""The age of information, on a budget of energy."""

import dataclasses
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
        def threshold(action: int, age: float) -> Any:
            """Wait below this age, and at random just at it, so that the whole budget is used."""

            def policy(observations: Any) -> Any:
                sends = np.clip(np.rint(observations[:, :1] * self.oldest) + 1 - age, 0, 1)
                one_hot = np.eye(len(self.actions))
                return (1 - sends) * one_hot[0] + sends * one_hot[action]

            return policy

        ages = np.arange(1, self.oldest, 0.1).tolist()
        tuned = [best_of(self, threshold, [action], ages) for action in range(1, len(self.actions))]
        return {"age_threshold": best_of(self, lambda policy: policy, tuned)}
