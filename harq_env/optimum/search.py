"""The powers of least energy at given lengths: the paper's problem `prob`, with the true outage.

Sequential quadratic programming minimises ln(energy) subject to ln(outage) ≤ ln(ε). The slopes are
exact where the link has a `ScheduleProcess`, and otherwise come from simulations on common random
numbers. The problem is not convex, so the result is the best of several local optima.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats
from harq_env.lattice import (
    PowerAxis,
    ScheduleProcess,
)
from harq_env.link import Link
from harq_env.optimum.equal import (
    POWER_SPAN,
    scale_to_target,
    scaled,
    typical_power,
)
from harq_env.optimum.model import Model
from harq_env.policies import PolicyRunner, Schedule
from harq_env.scoring import Stream, fitted_tilts, rare_event, refined_failures

# The search runs on the coarsest lattice whose outages are this close to the exact ones.
SEARCH_ERROR, FINEST_SEARCH = 0.01, 4
NUDGE = 1e-6  # along the axis of powers, for exact slopes
SIMULATED_STEP = 0.05  # of central differences, wide enough to see through sampling noise
MOST_SEARCHED_POWERS = (
    6  # a simulated search interpolates the powers of longer messages between knots
)
# Where circuit power makes rounds dear, the least energy may lie well inside the target: by this
# much in ln(outage), or more. Outages then have no price.
INSIDE_TARGET = 0.02


class Allocation(NamedTuple):
    """The outcome of a search, before its last calibration."""

    powers: Floats
    lengths: tuple[int, ...]
    price: float  # the energy saved per unit of extra outage
    energy: float


class LocalOptimum(NamedTuple):
    """The end of one descent."""

    merit: float  # ln(energy), and more if the target is missed
    point: Floats  # on the axis of powers
    price: float
    energy: float


@lru_cache(maxsize=256)
def best_powers(model: Model) -> Allocation:
    """The best schedule at the link's blocklengths. The target must be within reach."""
    return _exact_search(model) if model.schedule_process else model.simulated_powers()


def search_level(model: Model, powers: Floats, error: float = SEARCH_ERROR) -> int:
    """The coarsest level of lattice that gives this schedule's outages within `error`."""
    assert model.schedule_process
    errors = refined_failures(model.schedule_process, model.problem, powers).level_errors
    return min(
        next((n for n, own in enumerate(errors) if own < error), len(errors) - 1), FINEST_SEARCH
    )


def descend(
    process: ScheduleProcess,
    axis: PowerAxis,
    powers: Floats,
    lengths: tuple[int, ...],
    tolerance: float = 1e-8,
) -> LocalOptimum:
    """The local optimum from these powers, after they are scaled to about the target."""
    link = process.link

    @lru_cache(maxsize=4)
    def both(point: tuple[float, ...]) -> tuple[Floats, Floats]:
        return _logs_and_slopes(process, axis, np.array(point), lengths)

    start = axis.of(
        scaled(link, powers, scale_to_target(process, powers, lengths, POWER_SPAN, 0.2))
    )
    return _minimise(
        lambda x: both(tuple(x))[0], lambda x: both(tuple(x))[1], start, axis, link, tolerance
    )


def _exact_search(model: Model) -> Allocation:
    link, typical = model.link, typical_power(model)
    axis = PowerAxis(link, typical)
    level = search_level(model, np.full(link.rounds, typical))
    process = model.schedule_lattice(max(level - 2, 1))  # enough to tell local optima apart
    # The problem is not convex: a round may be better left silent. So start from several shapes.
    ramp, rounds = np.linspace(-1, 1, link.rounds), np.arange(link.rounds)
    shapes = [np.ones(link.rounds), np.exp(2 * ramp), np.exp(-ramp)]
    if link.rounds <= 8:
        shapes += [np.where(rounds == silent, 1e-3, 1.0) for silent in rounds[: link.rounds - 1]]
    found = [descend(process, axis, typical * shape, link.blocklengths) for shape in shapes]
    best = min(found, key=lambda each: each.merit)
    if level > 1:
        finer = model.schedule_lattice(level)
        best = descend(finer, axis, axis.capped(best.point), link.blocklengths)
    return Allocation(axis.capped(best.point), link.blocklengths, best.price, best.energy)


def simulated_search(model: Model) -> Allocation:
    """`best_powers` by rare-event simulation, for a link without a queue."""
    link, typical = model.link, typical_power(model)
    axis = PowerAxis(link, typical)
    knots = np.linspace(0, link.rounds - 1, min(link.rounds, MOST_SEARCHED_POWERS))
    equal = Schedule(link, np.full(link.rounds, typical))
    tilts = fitted_tilts(PolicyRunner(link, equal), 0, Stream.SEARCH)

    def powers_at(point: Floats) -> Floats:
        return axis.capped(np.interp(np.arange(link.rounds), knots, point))

    @lru_cache(maxsize=64)
    def logs(point: tuple[float, ...]) -> Floats:
        runner = PolicyRunner(link, Schedule(link, powers_at(np.array(point))))
        estimate = rare_event(runner, model.default_episodes() // 80, 0, Stream.SEARCH, tilts)
        return np.log(np.maximum([estimate.energy, estimate.outage], TINY))

    def slopes(point: Floats) -> Floats:
        columns = []
        for step in SIMULATED_STEP * np.eye(point.size):
            up, down = np.minimum(point + step, axis.top), np.maximum(point - step, 0)
            columns.append((logs(tuple(up)) - logs(tuple(down))) / (up - down).sum())
        return np.array(columns).T

    start = axis.of(equal.powers[: knots.size])
    found = _minimise(lambda x: logs(tuple(x)), slopes, start, axis, link, 1e-3, 15)
    return Allocation(powers_at(found.point), link.blocklengths, found.price, found.energy)


def _minimise(
    logs: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    start: Floats,
    axis: PowerAxis,
    link: Link,
    tolerance: float = 1e-8,
    iterations: int = 200,
) -> LocalOptimum:
    """Minimise ln(energy) subject to the link's target."""
    from scipy.optimize import minimize

    aim = math.log(link.outage_target)

    def merit(point: Floats) -> float:
        log_energy, log_outage = logs(point)
        return float(log_energy + 2 * max(log_outage - aim, 0))

    # ln(energy) curves gently. Scaling it up brings it near the optimiser's first guess of 1.
    scale = 10.0
    meets_target: Any = {
        "type": "ineq",
        "fun": lambda x: aim - logs(x)[1],
        "jac": lambda x: -slopes(x)[1],
    }
    with warnings.catch_warnings():  # SciPy 1.15 warns of a step that it clips itself
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(  # type: ignore[call-overload]
            lambda x: scale * logs(x)[0],
            start,
            jac=lambda x: scale * slopes(x)[0],
            method="SLSQP",
            bounds=[(0, axis.top)] * start.size,
            constraints=meets_target,
            options={"ftol": scale * tolerance, "maxiter": iterations},
        )
    point = min([start, np.clip(result.x, 0, axis.top)], key=merit)
    log_energy, log_outage = logs(point)
    if log_outage < aim - INSIDE_TARGET and link.circuit_power:
        return LocalOptimum(merit(point), point, 0.0, math.exp(log_energy))

    # At the optimum, every power that is free to move trades energy for outage at one rate.
    energy_slopes, outage_slopes = slopes(point)
    free = (point > 1e-6) & (point < axis.top - 1e-6)
    rows = free if (outage_slopes[free] < 0).any() else point >= 0
    rate = -energy_slopes[rows] @ outage_slopes[rows] / (np.sum(outage_slopes[rows] ** 2) + TINY)
    if not rate > 0:  # a flat or noisy spot: take the rate of scaling all the powers together
        rate = 1 / max(-outage_slopes.sum(), 1e-3)
    return LocalOptimum(
        merit(point), point, float(rate * math.exp(log_energy - aim)), math.exp(log_energy)
    )


def _logs_and_slopes(
    process: ScheduleProcess, axis: PowerAxis, point: Floats, lengths: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """(ln energy, ln outage) and their gradients. Both are sums over f_m, with known weights."""
    lower = np.clip(point, 0, None)
    powers, nudged = axis.powers(lower), axis.powers(lower + NUDGE)
    totals, changes = process.slopes(powers, nudged, lengths)
    totals = np.maximum(totals, [1e-12 * axis.powers(np.ones(1))[0], TINY])
    return np.log(totals), changes / (NUDGE * totals[:, None])
