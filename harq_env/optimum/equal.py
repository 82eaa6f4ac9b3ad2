"""The least constant power that meets the target. Its rough value sets the scale of every search.

The outage falls as that power rises, so it is a root, in ln(power).
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import cast

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import ScheduleProcess, has_schedule_process, schedule_process
from harq_env.optimum.roots import crossing, log_excess
from harq_env.optimum.shift import ShiftSearch, shift_to_target
from harq_env.policies import Schedule, Shift, shifted
from harq_env.scoring import LEAST_SEEN_TARGET
from harq_env.traffic import LinkOrTraffic, Traffic

POWER_SPAN = 80.0  # in ln(power): more than the whole range of SNRs that links may have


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
    fresh = dataclasses.replace(traffic.link, correlation=0)
    return [traffic.link, dataclasses.replace(traffic, link=fresh)]


def scaled(link: LinkOrTraffic, powers: Floats, amount: float) -> Floats:
    """Every power multiplied by e^amount, up to the cap."""
    return Shift("power", amount).applied(powers, link.max_power)
