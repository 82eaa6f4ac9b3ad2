"""A policy whose powers are all raised, or all lowered, by one number."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from harq_env.episodes import action_size
from harq_env.inputs import Floats, Singles
from harq_env.link import Link
from harq_env.policies.base import Policy, Predictor
from harq_env.policies.fitting import fitted
from harq_env.policies.predictors import answer_of, predictor
from harq_env.policies.schedule import Schedule

ShiftKind = Literal["power", "odds", "floor"]


class Shift(NamedTuple):
    """A change to every power, which grows with `amount`.

    - "power" multiplies p by e^amount, up to the cap.
    - "odds" multiplies p/(P − p). That is the same far below the cap, and leaves the cap alone.
    - "floor" lifts p to at least P·e^amount. It alone ends a silence.
    """

    kind: ShiftKind = "power"
    amount: float = 0.0

    def applied(self, powers: Floats, cap: float) -> Floats:
        factor = math.exp(self.amount)
        if self.kind == "floor":
            return np.clip(powers, min(factor, 1) * cap, cap)
        if self.kind == "odds":
            return cap * (factor * powers / (factor * powers + (cap - powers)))
        return np.minimum(factor * powers, cap)


class Shifted:
    """A policy on a link, with its powers shifted. Any lengths that it chooses are kept.

    Attributes:
        link: The link whose observations it takes, and whose actions it gives.
        shift: The change to its powers.
    """

    def __init__(self, link: Link, policy: Policy, shift: Shift) -> None:
        self.link, self.shift = link, shift
        self._policy = fitted(link, policy)
        self._predictor = predictor(self._policy)

    def __repr__(self) -> str:
        return f"Shifted({self._policy!r}, {self.shift.kind} by {self.shift.amount:.3g})"

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        link, seen = self.link, np.array(observation, dtype=np.float32, ndmin=2)
        size = action_size(link)
        actions, state = answer_of(self._predictor, seen, size, state, episode_start, deterministic)
        if self.shift != Shift():
            actions[:, 0] = link.action(
                self.shift.applied(link.power(actions[:, 0]), link.max_power)
            )
        return actions.astype(np.float32).reshape(*np.shape(observation)[:-1], size), state


def shifted(link: Link, policy: Policy, shift: Shift) -> Predictor:
    """The policy with its powers shifted. A schedule stays a schedule."""
    if type(policy) is not Schedule:
        return Shifted(link, policy, shift)
    schedule = policy.on(link)
    return Schedule(link, shift.applied(schedule.powers, link.max_power), schedule.lengths)
