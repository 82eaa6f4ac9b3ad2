"""A transmitter that lives on harvested energy."""

import dataclasses
from typing import Any

import numpy as np

from harq_env import Goal, Link, Scenario, Slot, best_of, round_of

State = tuple[int, bool, int, bool]  # the battery, the sun, the slot in the period, a message waits


@dataclasses.dataclass(frozen=True)
class Harvest(Scenario):
    """Lose the fewest messages, on a battery that the weather fills.

    A message comes at the start of each period, and is lost at its end. An action is the units of
    energy to spend on a round, as far as the battery holds them.

    Attributes:
        link: The radio.
        battery: The units that the battery holds. It starts full.
        full_power: The units that a round at the link's cap takes.
        period: The slots from one message to the next.
        sunny_units, sunny_chance: A sunny slot brings this many units, with this probability.
        cloudy_units, cloudy_chance: The same for a cloudy one.
        persistence: The probability that the weather stays as it is.
    """

    link: Link = Link(pathloss_to_noise=50, blocklengths=(10,) * 4, feedback="information")
    battery: int = 16
    full_power: int = 8
    period: int = 4
    sunny_units: int = 2
    sunny_chance: float = 0.8
    cloudy_units: int = 1
    cloudy_chance: float = 0.5
    persistence: float = 0.95
    goal = Goal(minimise="lost")

    @property
    def actions(self) -> range:
        return range(self.full_power + 1)

    @property
    def start(self) -> State:
        return self.battery, True, 0, True

    def step(self, state: State, units: int, slot: Slot) -> tuple[State, dict[str, float]]:
        battery, sunny, phase, waiting = state
        units = min(units, battery) if waiting else 0
        if units and slot.send(self.link.max_power * units / self.full_power).decoded:
            waiting = False
        gift, chance = (
            (self.sunny_units, self.sunny_chance)
            if sunny
            else (self.cloudy_units, self.cloudy_chance)
        )
        battery = min(
            battery - units + gift * slot.draw({True: chance, False: 1 - chance}), self.battery
        )
        sunny = slot.draw({sunny: self.persistence, not sunny: 1 - self.persistence})
        if phase + 1 < self.period:
            return (battery, sunny, phase + 1, waiting), {"lost": 0}
        slot.drop()
        return (battery, sunny, 0, True), {"lost": waiting}

    def observe(self, state: State) -> list[float]:
        battery, sunny, phase, waiting = state
        return [battery / self.battery, sunny, phase / max(self.period - 1, 1), waiting]

    def baselines(self) -> dict[str, Any]:
        def by_round(*units: int) -> Any:
            return lambda observations: np.array(units)[round_of(self, observations)]

        return {"fixed_powers": best_of(self, by_round, *[self.actions[1:]] * self.link.rounds)}
