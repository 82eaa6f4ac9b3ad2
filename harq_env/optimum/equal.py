"""The least constant power that meets the target. Its rough value sets the scale of every search.

The outage falls as that power rises, so it is a root, in ln(power). It need not be the cheapest:
more power also saves later rounds, which pays where those are long or cost circuit power.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import cast

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import ScheduleProcess, has_schedule_process, schedule_process
from harq_env.link import with_independent_rounds
from harq_env.optimum.roots import crossing, log_excess
from harq_env.optimum.shift import ShiftSearch, shift_to_target
from harq_env.policies import PolicyRunner, Schedule, Shift, shifted
from harq_env.scoring import LEAST_SEEN_TARGET, Stream, forced_energy, simulated
from harq_env.traffic import LinkOrTraffic, Traffic

POWER_SPAN = 80.0  # in ln(power): more than the whole range of SNRs that links may have
SCANNED_POWERS, ENERGY_EPISODES = 16, 3000  # in the search for the cheapest


def typical_power(link: LinkOrTraffic) -> float:
    """Roughly the least constant power that meets the target, or the cap if none does."""
    return _typical_power(link.around(None))


@lru_cache(maxsize=256)
def _typical_power(link: LinkOrTraffic) -> float:
    if isinstance(link, Traffic) and beyond_simulation(link):
        return max(map(typical_power, simpler_problems(link)))
    full = np.full(link.rounds, link.max_power)
    if has_schedule_process(link):
        process = schedule_process(link, 1)
        amount = scale_to_target(process, full, link.blocklengths, 0.0, 0.01)
    else:
        amount = ShiftSearch(
            link, lambda by: Schedule(link, scaled(link, full, by)), -POWER_SPAN, 0.0
        ).roughly()
    return link.max_power * math.exp(amount)


@lru_cache(maxsize=256)
def constant_schedule(link: LinkOrTraffic) -> Schedule:
    """The least constant power that meets the target."""
    return schedule_on_target(Schedule(link, np.full(link.rounds, typical_power(link))))


@lru_cache(maxsize=256)
def cheapest_constant_schedule(link: LinkOrTraffic) -> Schedule:
    """The constant power of least energy among those that meet the target."""
    from scipy.optimize import minimize_scalar

    least = constant_schedule(link)
    process = schedule_process(link, 1) if has_schedule_process(link) else None

    def energy(power: float) -> float:
        powers = np.full(link.rounds, power)
        if process is not None:
            return process.score(powers, link.blocklengths).energy
        runner = PolicyRunner(link, Schedule(link, powers))
        if link.ages:
            return simulated(runner, ENERGY_EPISODES, Stream.SEARCH).energy
        return forced_energy(runner, ENERGY_EPISODES, Stream.SEARCH)

    # Beyond the highest power, the first round alone costs more than a message does at the least.
    lowest, to_beat = float(least.powers[0]), energy(least.powers[0])
    highest = min(to_beat / link.blocklengths[0] - link.circuit_power, link.max_power)
    if highest <= lowest:
        return least
    powers = np.geomspace(lowest, highest, SCANNED_POWERS)
    best = int(np.argmin([energy(power) for power in powers]))
    if best == 0:
        return least
    around = powers[best - 1], powers[min(best + 1, powers.size - 1)]
    found = minimize_scalar(energy, bounds=around, options={"xatol": 1e-2 * around[0]})
    power = min(float(powers[best]), float(found.x), key=energy)
    return Schedule(link, np.full(link.rounds, power))


def schedule_on_target(schedule: Schedule, may_lower: bool = True) -> Schedule:
    """The schedule, shifted until it just meets its link's target."""
    link = schedule.link

    schedule_at = partial(shifted, link, schedule)
    # Under correlation the same schedule is often simulated, and should meet the target there too.
    for_simulation = not has_schedule_process(link)
    return cast(
        Schedule, schedule_at(shift_to_target(link, schedule_at, may_lower, for_simulation))
    )


def scale_to_target(
    process: ScheduleProcess, powers: Floats, lengths: Sequence[int], most: float, tolerance: float
) -> float:
    """About the amount, up to `most`, by which to scale these powers onto the target."""
    link = process.problem

    def excess(amount: float) -> float:
        score = process.score(scaled(link, powers, amount), lengths)
        return log_excess(score.outage, link.outage_target)

    return crossing(excess, 0.0, -POWER_SPAN, most, tolerance)


def beyond_simulation(traffic: Traffic) -> bool:
    """Whether even a schedule's loss must be simulated, and the target is too small to see."""
    return not has_schedule_process(traffic) and traffic.outage_target < LEAST_SEEN_TARGET


def simpler_problems(traffic: Traffic) -> list[LinkOrTraffic]:
    """For a queue under a correlated fade: its link alone, and its queue if each fade were new."""
    fresh = with_independent_rounds(traffic.link)
    return [traffic.link, dataclasses.replace(traffic, link=fresh)]


def scaled(link: LinkOrTraffic, powers: Floats, amount: float) -> Floats:
    """Every power multiplied by e^amount, up to the cap."""
    return Shift("power", amount).applied(powers, link.max_power)
