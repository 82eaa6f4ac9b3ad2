"""The best policy that knows the missing information, by backward induction on the lattice."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harq_env.arrays import Floats, Singles
from harq_env.episodes import LinkPolicy, Transmitter
from harq_env.link import Link
from harq_env.optimum.calibration import calibrate, crossing
from harq_env.optimum.schedules import Levels, best_shape, optimal_schedule, typical_power
from harq_env.physics import marginal_of
from harq_env.scoring import (
    LEAST,
    PROMISED_ERROR,
    Lattice,
    lattice_of,
    policy_score,
    refined_outages,
    schedule_score,
)

LEVEL_STEP, MOST_POWERS = 0.06, 1000  # the grid of powers; a parabola refines the best of them
LATTICE_ERROR, COARSEST, FINEST = 0.005, 2, 4
# The price's Lagrangian bounds every policy's energy from below. A policy within this share of
# the bound is called the optimum.
CERTIFIED_GAP = 0.005


class LookupPolicy(LinkPolicy):
    """A policy that interpolates a table of actions by round and missing information."""

    def __init__(self, link: Link, missing: Floats, table: Floats) -> None:
        self.link, self._fractions, self._table = link, missing / link.message_nats, table

    def __repr__(self) -> str:
        return f"LookupPolicy({self.link.rounds} rounds × {self._fractions.size} cells)"

    def _actions(self, observations: Singles) -> Floats:
        rounds = observations[:, : self.link.rounds].argmax(axis=1)
        actions = np.zeros(rounds.size)
        for round_ in np.unique(rounds):
            rows = rounds == round_
            fractions = observations[rows, self.link.rounds]
            actions[rows] = np.interp(fractions, self._fractions, self._table[round_])
        return actions


class Plan(NamedTuple):
    """The policy that minimises energy + price·outage on one lattice."""

    price: float
    powers: Floats  # by round and cell
    value: float  # that minimum
    outage: float


class Optimum(NamedTuple):
    """The best policy found, and whether it is known to be the best there is."""

    policy: LinkPolicy
    energy: float
    certified: bool


@lru_cache(maxsize=32)
def best_plan(link: Link) -> tuple[Lattice, Plan]:
    """The plan at the price where the target is just met. It must be within reach."""
    shape = best_shape(link)
    errors = refined_outages(link, shape.powers).level_errors
    level = next((n for n, error in enumerate(errors) if error < LATTICE_ERROR), FINEST)
    induction = _Induction(lattice_of(link, min(max(level, COARSEST), FINEST)))
    plan_at = lru_cache(maxsize=2)(lambda turn: induction.plan(shape.price * math.exp(10 * turn)))

    def excess(turn: float) -> float:
        return math.log(max(plan_at(turn).outage, LEAST) / link.outage_target)

    return induction.lattice, plan_at(crossing(excess, 0.0, -4.0, 4.0, 2e-3))


@lru_cache(maxsize=32)
def optimal_policy(link: Link) -> Optimum:
    """The plan, calibrated under the exact score; or the best schedule, if that spends less."""
    lattice, plan = best_plan(link)

    def policy_at(turn: float) -> LookupPolicy:
        spare = link.max_power * max(turn - 1, 0)  # so that the last turn gives full power
        return LookupPolicy(
            link, lattice.missing, link.action(plan.powers * math.exp(turn) + spare)
        )

    policy: LinkPolicy = policy_at(calibrate(link, policy_at, 0.0, -10.0, 2.0))
    score = policy_score(Transmitter(link, policy))
    schedule = optimal_schedule(link)
    scheduled = schedule_score(link, schedule.powers)
    if scheduled.energy < score.energy or score.outages[-1] > link.outage_target:
        policy, score = schedule, scheduled
    bound = plan.value - plan.price * link.outage_target
    certified = abs(score.energy - bound) < CERTIFIED_GAP * score.energy
    return Optimum(policy, score.energy, certified and score.error <= PROMISED_ERROR)


class _Induction:
    """Backward induction over a grid of powers."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, link = lattice, lattice.link
        self._levels = Levels(link, typical_power(link))
        step = min(LEVEL_STEP, marginal_of(link).spread / 2)
        count = min(max(math.ceil(self._levels.top / step), 64), MOST_POWERS)
        self._grid = np.linspace(0, self._levels.top, count)
        self._powers = self._levels.capped(self._grid)
        self._kernels: dict[int, Floats] = {}

    def plan(self, price: float) -> Plan:
        lattice, link = self.lattice, self.lattice.link
        cells = np.arange(lattice.size)
        value, outage = np.full(lattice.size, price), np.ones(lattice.size)
        powers = np.zeros((link.rounds, lattice.size))
        for round_, length in reversed(list(enumerate(link.blocklengths))):
            if length not in self._kernels:
                if len(self._kernels) >= 8:  # many blocklengths would not fit in memory
                    self._kernels.popitem()
                self._kernels[length] = lattice.kernels(round_, self._powers)
            kernels = self._kernels[length]
            costs = lattice.backward(value, kernels) + length * self._powers[:, None]
            best = costs.argmin(axis=0)
            middle = best.clip(1, self._grid.size - 2)
            rows = middle + np.array([[-1], [0], [1]])
            offset = _vertex(costs[rows, cells], best - middle)
            value = _parabola(costs[rows, cells], offset)
            outage = _parabola(lattice.backward(outage, kernels)[rows, cells], offset)
            powers[round_] = self._levels.capped(self._grid[middle] + offset * self._grid[1])
        return Plan(price, powers, float(value[lattice.start]), float(outage[lattice.start]))


def _vertex(three: Floats, best: Floats) -> Floats:
    """Where in [−1, 1] the parabola through three costs is least; `best` if it has no minimum."""
    before, middle, after = np.log(np.maximum(three, LEAST))
    bend = before - 2 * middle + after
    offset = np.where(bend > 1e-12, (before - after) / (2 * np.maximum(bend, 1e-12)), best)
    return np.clip(offset, -1, 1)


def _parabola(three: Floats, offset: Floats) -> Floats:
    """Interpolate three positive values at −1, 0 and 1, in their logarithms."""
    before, middle, after = np.log(np.maximum(three, LEAST))
    logs = middle + offset * (after - before) / 2 + offset**2 * (before - 2 * middle + after) / 2
    # A kink between the points could throw the parabola far out.
    result: Floats = np.clip(np.exp(logs), 0.9 * three.min(axis=0), three.max(axis=0))
    return result
