"""The least constant power that meets the target. Its rough value sets the scale of every search.

The outage falls as that power rises, so it is a root, in ln(power). It need not be the cheapest:
more power also saves later rounds, which pays where those are long or cost circuit power.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import cast

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import ScheduleProcess
from harq_env.link import Link
from harq_env.optimum.model import Model
from harq_env.optimum.roots import crossing, log_excess
from harq_env.optimum.shift import shift_to_target
from harq_env.policies import Schedule, Shift, shifted

POWER_SPAN = 80.0  # in ln(power): more than the whole range of SNRs that links may have
SCANNED_POWERS, ENERGY_EPISODES = 16, 3000  # in the search for the cheapest


def typical_power(model: Model) -> float:
    """Roughly the least constant power that meets the target, or the cap if none does."""
    return _typical_power(model.of(model.problem.centred_on(None)))


@lru_cache(maxsize=256)
def _typical_power(model: Model) -> float:
    link = model.link
    full = np.full(link.rounds, link.max_power)

    def schedule_at(amount: float) -> Schedule:
        return Schedule(model.problem, scaled(link, full, amount))

    if model.schedule_process:
        amount = scale_to_target(model.schedule_lattice(1), full, link.blocklengths, 0.0, 0.01)
    else:
        amount = model.shift_search(schedule_at, -POWER_SPAN, 0.0).roughly()
    return link.max_power * math.exp(amount)


@lru_cache(maxsize=256)
def constant_schedule(model: Model) -> Schedule:
    """The least constant power that meets the target."""
    return schedule_on_target(model, _constant(model, typical_power(model)))


@lru_cache(maxsize=256)
def cheapest_constant_schedule(model: Model) -> Schedule:
    """The constant power of least energy among those that meet the target."""
    from scipy.optimize import minimize_scalar

    link, least = model.link, constant_schedule(model)
    process = model.schedule_lattice(1) if model.schedule_process else None

    def energy(power: float) -> float:
        if process is not None:
            return process.score(np.full(link.rounds, power), link.blocklengths).energy
        return model.simulated_energy(model.runner(_constant(model, power)), ENERGY_EPISODES)

    # Beyond the highest power, the first round alone costs more than a message does at the least.
    lowest, to_beat = float(least.powers[0]), energy(least.powers[0])
    highest = min(to_beat / link.blocklengths[0] - link.circuit_power, link.max_power)
    if highest <= lowest:
        return least
    powers = np.geomspace(lowest, highest, SCANNED_POWERS)
    best = int(np.argmin([energy(power) for power in powers]))
    if best == 0:
        return least
    bracket = powers[best - 1], powers[min(best + 1, powers.size - 1)]
    found = minimize_scalar(energy, bounds=bracket, options={"xatol": 1e-2 * bracket[0]})
    power = min(float(powers[best]), float(found.x), key=energy)
    return _constant(model, power)


def _constant(model: Model, power: float) -> Schedule:
    return Schedule(model.problem, np.full(model.link.rounds, power))


def schedule_on_target(model: Model, schedule: Schedule, may_lower: bool = True) -> Schedule:
    """The schedule, shifted until it just meets the target."""
    schedule_at = partial(shifted, model.problem, schedule)
    # Under correlation the same schedule is often simulated, and should meet the target there too.
    shift = shift_to_target(model, schedule_at, may_lower, not model.schedule_process)
    return cast(Schedule, schedule_at(shift))


def scale_to_target(
    process: ScheduleProcess, powers: Floats, lengths: Sequence[int], most: float, tolerance: float
) -> float:
    """About the amount, up to `most`, by which to scale these powers onto the target."""
    link = process.link

    def excess(amount: float) -> float:
        score = process.score(scaled(link, powers, amount), lengths)
        return log_excess(score.outage, link.outage_target)

    return crossing(excess, 0.0, -POWER_SPAN, most, tolerance)


def scaled(link: Link, powers: Floats, amount: float) -> Floats:
    """Every power multiplied by e^amount, up to the cap."""
    return Shift("power", amount).applied(powers, link.max_power)
