"""The searches that are a queue's own: its policy iteration, and those on simulated queues."""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats
from harq_env.lattice import Priced, QueueProcess, Solution, backward_pass, lattice_of
from harq_env.optimum.equal import POWER_SPAN, scaled, typical_power
from harq_env.optimum.feasibility import feasible, least_outage
from harq_env.optimum.model import Model
from harq_env.optimum.plans import ROUGH_STEP, Plan, extrapolated, power_grid, rough_level, swept
from harq_env.optimum.roots import crossing, log_excess
from harq_env.optimum.search import Allocation, best_powers
from harq_env.optimum.shift import CORRECTIONS, NEAR_THE_AIM, ShiftSearch, relative_error
from harq_env.optimum.tables import QueuePolicy
from harq_env.policies import Policy, Schedule
from harq_env.scoring import Stream
from harq_env.traffic import Traffic

QUEUE_TOLERANCE, QUEUE_COST_TOLERANCE = 0.01, 2e-4  # in logarithms; its sweeps are dear
LIGHTEST_LOAD = 1e-3  # that is tried, as a remedy
TANGENT_SPAN = 0.2  # in ln(power), to either side
TANGENT_SHARE = 12  # its runs have this fraction of a score's episodes
FLATTEST, STEEPEST = 0.3, 60.0  # bounds on a noisy slope of ln(outage)


class QueueModel(Model):
    """The model of a link behind a queue."""

    problem: Traffic


@lru_cache(maxsize=32)
def queue_plan(model: QueueModel) -> Plan:
    """The rough solution, improved on the next finer lattice."""
    traffic, level, rough = model.problem, rough_level(model), rough_queue_solution(model)
    coarse, fine = (lattice_of(traffic.link, each) for each in (level, level + 1))
    start = QueuePolicy(traffic, coarse.missing, rough.choices)
    solution = _iterated(model, level + 1, (start, rough.priced.price))
    solution = extrapolated(rough.priced, solution, coarse.spacing / fine.spacing)
    return Plan(solution, partial(QueuePolicy, traffic, fine.missing), traffic.max_power)


@lru_cache(maxsize=64)
def rough_queue_solution(model: QueueModel) -> Solution:
    """On coarse grids: quick, with a price good to a few percent."""
    return _iterated(model, rough_level(model), None)


def _iterated(model: QueueModel, level: int, start: tuple[Policy, float] | None) -> Solution:
    """Policy iteration on this level of lattice: from a policy and price, or the best schedule."""
    traffic = model.problem
    process = QueueProcess(traffic, level + QueueProcess.lattice_lag)
    grid, schedule = power_grid(model, ROUGH_STEP), best_powers(model)
    policy, price = start or (Schedule(traffic, schedule.powers), schedule.price)
    process.follow(model.runner(policy))

    def sweep(price: float) -> Solution:
        process.price_waiting(price)
        choices = backward_pass(process, grid, price).choices
        better = QueuePolicy(traffic, process.lattice.missing, choices)
        score = process.follow(model.runner(better))
        return Solution(Priced(price, score.energy, score.outage), choices)

    guess = price or 1e-3 * schedule.energy / traffic.outage_target
    return swept(model.link, sweep, guess, QUEUE_TOLERANCE, QUEUE_COST_TOLERANCE)


def best_shape(model: Model, simpler: Sequence[Model]) -> Allocation:
    """Under a correlated fade, a queue's simulations are too rough for slopes along each power.

    So three shapes are shifted onto the target: the equal one, and the best of each simpler
    problem.
    """
    found = [best_powers(each) for each in simpler if feasible(each)]
    shapes = [np.full(model.link.rounds, typical_power(model)), *(each.powers for each in found)]
    return min((_on_target(model, powers) for powers in shapes), key=lambda each: each.energy)


def _on_target(model: Model, powers: Floats) -> Allocation:
    link = model.link

    def schedule_at(amount: float) -> Schedule:
        return Schedule(model.problem, scaled(link, powers, amount))

    line = QueueShiftSearch(model, schedule_at, -POWER_SPAN, POWER_SPAN).tangent()
    price = line.energy / link.outage_target * max(line.energy_slope, 0) / -line.outage_slope
    return Allocation(schedule_at(line.amount).powers, link.blocklengths, price, line.energy)


def why_overloaded(model: QueueModel) -> str:
    """Why a target that the link alone can meet is out of reach behind its queue."""
    traffic = model.problem

    def excess(lightening: float) -> float:
        arrivals = traffic.arrival_probability * math.exp(-lightening)
        lighter = dataclasses.replace(traffic, arrival_probability=arrivals)
        return log_excess(least_outage(model.of(lighter)), traffic.outage_target)

    exact = model.schedule_process
    most = max(math.log(traffic.arrival_probability / LIGHTEST_LOAD), 0)
    lightening = crossing(excess, 0.0, 0.0, most, 1e-3 if exact else 0.5)
    fitting = traffic.arrival_probability * math.exp(-lightening)
    unit, about = 10.0 ** (math.floor(math.log10(fitting)) - 2), "" if exact else "about "
    remedy = (
        f"It needs arrival_probability of {about or 'at most '}{fitting // unit * unit:.3g}; or"
    )
    if lightening == most:
        remedy = "A lighter load does not help enough, so"
    return (
        f"The outage target {traffic.outage_target:g} is out of reach at arrival_probability="
        f"{traffic.arrival_probability:g} and latency={traffic.latency}: even full power loses "
        f"{about}{least_outage(model):.3g} of the messages. {remedy} allow more latency, power "
        "or outage."
    )


class Tangent(NamedTuple):
    """About where a family of policies meets the target, and how its logarithms change there."""

    amount: float
    energy: float
    energy_slope: float
    outage_slope: float


class QueueShiftSearch(ShiftSearch):
    """A queue's simulations share no random numbers, and so are too rough for a root finder."""

    rough_tolerance, rough_step = 0.7, 0.3

    def tangent(self) -> Tangent:
        """A line through two runs on either side of the target."""
        middle = self.roughly()
        amounts = np.clip([middle - TANGENT_SPAN, middle + TANGENT_SPAN], self._low, self._high)
        runs = [
            self._model.simulated(self._runner(x), self._episodes // TANGENT_SHARE, Stream.SEARCH)
            for x in amounts
        ]
        logs = np.log(np.maximum([[run.energy, run.outage] for run in runs], TINY))
        energy_slope, outage_slope = (logs[1] - logs[0]) / (amounts[1] - amounts[0])
        outage_slope = float(np.clip(outage_slope, -STEEPEST, -FLATTEST))
        rise = (math.log(self._target) - logs[0, 1]) / outage_slope
        rise = float(np.clip(rise, -TANGENT_SPAN, 3 * TANGENT_SPAN))
        amount = float(np.clip(amounts[0] + rise, self._low, self._high))
        return Tangent(
            amount, math.exp(logs[0, 0] + rise * energy_slope), float(energy_slope), outage_slope
        )

    def _by_simulation(self, amount: float) -> float:
        """Newton's steps from long runs, with the tangent's slope."""
        amount, _, _, slope = self.tangent()
        for _ in range(2 * CORRECTIONS):
            long = self._model.simulated(self._runner(amount), self._episodes, Stream.CALIBRATION)
            wanted = self._simulated_aim(relative_error(long))
            miss = log_excess(long.outage or long.outage_interval[1], wanted)
            before, amount = (
                amount,
                float(np.clip(amount - np.clip(miss / slope, -1, 1), self._low, self._high)),
            )
            if abs(miss) < NEAR_THE_AIM or amount == before:
                break
        return amount
