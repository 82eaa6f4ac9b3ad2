"""The least constant power that meets the target, and the best schedule with its price."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from harq_env.arrays import Floats
from harq_env.episodes import Schedule, Transmitter
from harq_env.link import Link
from harq_env.optimum.calibration import calibrate, crossing, rough_calibration
from harq_env.physics import independent
from harq_env.scoring import (
    LEAST,
    Lattice,
    Stream,
    default_episodes,
    fitted_tilts,
    lattice_of,
    log_outages,
    rare_event,
    refined_outages,
)

WIDEST_TURN = 80.0  # in ln(power): more than the whole range of SNRs that links may have
# The search runs on the coarsest lattice whose outages are this close to the exact ones.
SEARCH_ERROR, FINEST_SEARCH = 0.01, 4
SIMULATED_STEP = 0.05  # of central differences, wide enough to see through sampling noise
MOST_KNOTS = 6  # a simulated search interpolates the powers of longer messages between knots


class Levels:
    """The searches' coordinate: 0 at no power, linear in low powers, logarithmic in high ones."""

    def __init__(self, link: Link, typical_power: float) -> None:
        self._unit = min(typical_power, 1 / link.pathloss_to_noise) / 4
        self._max_power = link.max_power
        self.top = math.log1p(link.max_power / self._unit)

    def powers(self, levels: Floats) -> Floats:
        return self._unit * np.expm1(np.maximum(levels, 0))

    def capped(self, levels: Floats) -> Floats:
        return np.where(levels > self.top - 1e-9, self._max_power, self.powers(levels))

    def of(self, powers: Floats) -> Floats:
        return np.log1p(powers / self._unit)


class Shape(NamedTuple):
    """The outcome of a search, before its last calibration."""

    powers: Floats
    price: float  # the energy saved per unit of extra outage


def scaled(link: Link, powers: Floats, turn: float) -> Schedule:
    """The schedule with every power multiplied by e^turn, up to the cap."""
    return Schedule(link, np.minimum(powers * math.exp(turn), link.max_power))


def calibrated(link: Link, powers: Floats) -> Schedule:
    """Scale the powers below the cap, or all if need be, until the target is just met."""
    capped = (powers == link.max_power) & (powers.min() < link.max_power)

    def schedule_at(turn: float) -> Schedule:
        # Small turns leave capped rounds alone. Large ones reach full power and silence.
        spare = link.max_power * np.clip(turn - 1, 0, 1)
        turned = powers * np.exp(np.where(capped, min(turn + 0.2, 0), turn)) + spare
        return Schedule(link, np.minimum(turned, link.max_power))

    return schedule_at(calibrate(link, schedule_at, 0.0, -WIDEST_TURN, 2.0))


@lru_cache(maxsize=256)
def typical_power(link: Link) -> float:
    """Roughly the least constant power that meets the target, which must be within reach."""
    full = np.full(link.rounds, link.max_power)
    if not independent(link):
        turn = rough_calibration(link, lambda t: scaled(link, full, t), 0.0, -WIDEST_TURN, 0.0)
    else:
        lattice, aim = lattice_of(link, 1), math.log(link.outage_target)
        turn = crossing(
            lambda t: log_outages(lattice, full * math.exp(t))[-1] - aim, 0, -WIDEST_TURN, 0, 0.01
        )
    return link.max_power * math.exp(turn)


@lru_cache(maxsize=256)
def constant_schedule(link: Link) -> Schedule:
    """The least constant power that meets the target."""
    return calibrated(link, np.full(link.rounds, typical_power(link)))


@lru_cache(maxsize=256)
def optimal_schedule(link: Link) -> Schedule:
    """The schedule of least energy that meets the target."""
    return calibrated(link, best_shape(link).powers)


@lru_cache(maxsize=256)
def best_shape(link: Link) -> Shape:
    """Minimise the energy by sequential quadratic programming."""
    typical = typical_power(link)
    levels = Levels(link, typical)
    return (_lattice_search if independent(link) else _simulated_search)(link, levels, typical)


def _lattice_search(link: Link, levels: Levels, typical: float) -> Shape:
    equal = np.full(link.rounds, typical)
    errors = refined_outages(link, equal).level_errors
    level = next((n for n, error in enumerate(errors) if error < SEARCH_ERROR), FINEST_SEARCH)
    lattice, aim = lattice_of(link, min(max(level, 1), FINEST_SEARCH)), math.log(link.outage_target)

    @lru_cache(maxsize=4)
    def both(point: tuple[float, ...]) -> tuple[Floats, Floats]:
        return _logs_and_slopes(lattice, levels, np.array(point))

    # The problem is not convex: a round may be better left silent. So start from several shapes.
    ramp, rounds = np.linspace(-1, 1, link.rounds), np.arange(link.rounds)
    shapes = [np.ones(link.rounds), np.exp(2 * ramp), np.exp(-ramp)]
    if link.rounds <= 8:
        shapes += [np.where(rounds == silent, 1e-3, 1.0) for silent in rounds[: link.rounds - 1]]
    found = []
    for shape in shapes:

        def excess(turn: float, shape: Floats = shape) -> float:
            return float(log_outages(lattice, scaled(link, equal * shape, turn).powers)[-1] - aim)

        turn = crossing(excess, 0.0, -WIDEST_TURN, WIDEST_TURN, 0.2)
        start = levels.of(scaled(link, equal * shape, turn).powers)
        found.append(
            _minimise(lambda x: both(tuple(x))[0], lambda x: both(tuple(x))[1], start, levels, aim)
        )
    _, point, price = min(found, key=lambda result: result[0])
    return Shape(levels.capped(point), price)


def _simulated_search(link: Link, levels: Levels, typical: float) -> Shape:
    knots = np.linspace(0, link.rounds - 1, min(link.rounds, MOST_KNOTS))
    equal = Schedule(link, np.full(link.rounds, typical))
    tilts = fitted_tilts(Transmitter(link, equal), 0, Stream.SEARCH)

    def powers_at(point: Floats) -> Floats:
        return levels.capped(np.interp(np.arange(link.rounds), knots, point))

    @lru_cache(maxsize=64)
    def logs(point: tuple[float, ...]) -> Floats:
        ask = Transmitter(link, Schedule(link, powers_at(np.array(point))))
        estimate = rare_event(ask, default_episodes(link) // 80, 0, Stream.SEARCH, tilts)
        return np.log(np.maximum([estimate.energy, estimate.outage], LEAST))

    def slopes(point: Floats) -> Floats:
        columns = []
        for step in SIMULATED_STEP * np.eye(point.size):
            up, down = np.minimum(point + step, levels.top), np.maximum(point - step, 0)
            columns.append((logs(tuple(up)) - logs(tuple(down))) / (up - down).sum())
        return np.array(columns).T

    start, aim = levels.of(equal.powers[: knots.size]), math.log(link.outage_target)
    _, point, price = _minimise(lambda x: logs(tuple(x)), slopes, start, levels, aim, 1e-3, 15)
    return Shape(powers_at(point), price)


def _minimise(
    logs: Callable[[Floats], Floats],
    slopes: Callable[[Floats], Floats],
    start: Floats,
    levels: Levels,
    aim: float,
    tolerance: float = 1e-8,
    iterations: int = 200,
) -> tuple[float, Floats, float]:
    """Minimise ln(energy) subject to ln(outage) ≤ aim. Return it, the point and the price."""
    from scipy.optimize import minimize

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
    result = minimize(  # type: ignore[call-overload]
        lambda x: scale * logs(x)[0],
        start,
        jac=lambda x: scale * slopes(x)[0],
        method="SLSQP",
        bounds=[(0, levels.top)] * start.size,
        constraints=meets_target,
        options={"ftol": scale * tolerance, "maxiter": iterations},
    )
    point = min([start, np.clip(result.x, 0, levels.top)], key=merit)

    # At the optimum, every power that is free to move trades energy for outage at one rate.
    energy_slopes, outage_slopes = slopes(point)
    free = (point > 1e-6) & (point < levels.top - 1e-6)
    rows = free if (outage_slopes[free] < 0).any() else point >= 0
    rate = -energy_slopes[rows] @ outage_slopes[rows] / (np.sum(outage_slopes[rows] ** 2) + LEAST)
    if not rate > 0:  # a flat or noisy spot: take the rate of scaling all the powers together
        rate = 1 / max(-outage_slopes.sum(), 1e-3)
    return merit(point), point, float(rate * math.exp(logs(point)[0] - aim))


def _logs_and_slopes(lattice: Lattice, levels: Levels, point: Floats) -> tuple[Floats, Floats]:
    """(ln energy, ln outage) and their gradients, from one pass forward and one pass back."""
    step = 1e-6
    lower = np.clip(point, 0, None)
    pairs = levels.powers(np.stack([lower, lower + step], axis=1))
    lengths = lattice.link.blocklengths
    kernels = [lattice.kernels(round_, pair) for round_, pair in enumerate(pairs)]
    masses = [lattice.first_mass()]
    for kernel in kernels[:-1]:
        masses.append(lattice.forward(masses[-1], kernel[0]))

    # From each cell on: the energy still to be spent, and the probability of an outage
    values, slopes = np.stack([np.zeros(lattice.size), np.ones(lattice.size)]), []
    for round_ in reversed(range(point.size)):
        (kernel, nudged), (power, more), mass = kernels[round_], pairs[round_], masses[round_]
        change = values @ lattice.forward(mass, nudged - kernel)
        change[0] += (more - power) * lengths[round_] * mass.sum()
        slopes.append(change / step)
        values = np.stack([lattice.backward(value, kernel) for value in values])
        values[0] += power * lengths[round_]
    totals = np.maximum(values[:, lattice.start], [1e-12 * levels.powers(np.ones(1))[0], LEAST])
    return np.log(totals), np.array(slopes[::-1]).T / totals[:, None]
