"""What the solvers for each kind of feedback have in common: a plan at a price."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from harq_env.inputs import Floats
from harq_env.link import Link
from harq_env.optimum.roots import crossing, log_excess
from harq_env.policies import LinkPolicy

PRICE_SPAN = 10.0  # `crossing` begins with small steps, so each stands for this much in ln(price)


class Priced(NamedTuple):
    """The least of energy + price·outage, as a solver's own lattice has it."""

    price: float
    energy: float
    outage: float


class Plan(Protocol):
    """The policy that reaches that least."""

    @property
    def priced(self) -> Priced: ...

    def policy(self, shift: float) -> LinkPolicy:
        """The policy, with its powers `shifted`."""


SomePlan = TypeVar("SomePlan", bound=Plan)


def on_target(
    link: Link, plan_at: Callable[[float], SomePlan], guess: float, tolerance: float = 2e-3
) -> SomePlan:
    """The plan at the least price that meets the target, to a tolerance in ln(outage)."""
    plan_of = cache(lambda turn: plan_at(guess * math.exp(PRICE_SPAN * turn)))

    def excess(turn: float) -> float:
        return log_excess(plan_of(turn).priced.outage, link.outage_target)

    if link.circuit_power and excess(0.0) < -1:  # the cost of its rounds may be price enough
        free = plan_at(0.0)
        if free.priced.outage <= link.outage_target:
            return free
    return plan_of(crossing(excess, 0.0, -4.0, 4.0, tolerance))


def shifted(link: Link, powers: Floats, shift: float) -> Floats:
    """The powers times e^shift, up to the cap. From a shift of 1 to 2 even silence rises to it."""
    spare = link.max_power * max(shift - 1, 0)
    return np.minimum(powers * math.exp(shift) + spare, link.max_power)
