"""The least constant power and the best schedule, each brought just onto the target."""

from functools import lru_cache

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import schedules_are_exact
from harq_env.link import Link
from harq_env.optimum.equal import WIDEST_SHIFT, typical_power
from harq_env.optimum.lengths import best_allocation
from harq_env.optimum.shift import calibrated_shift
from harq_env.policies import Schedule


@lru_cache(maxsize=256)
def constant_schedule(link: Link) -> Schedule:
    """The least constant power that meets the target."""
    return _calibrated(link, np.full(link.rounds, typical_power(link)), link.blocklengths)


@lru_cache(maxsize=256)
def optimal_schedule(link: Link) -> Schedule:
    """The schedule of least energy that meets the target."""
    best = best_allocation(link)
    # Where outages have no price, less power would cost more.
    return _calibrated(link, best.powers, best.lengths, -WIDEST_SHIFT if best.price else 0.0)


def _calibrated(
    link: Link, powers: Floats, lengths: tuple[int, ...], lowest: float = -WIDEST_SHIFT
) -> Schedule:
    """Scale the powers below the cap, or all if need be, until the target is just met."""
    capped = (powers == link.max_power) & (powers.min() < link.max_power)

    def schedule_at(shift: float) -> Schedule:
        # Small shifts leave capped rounds alone. Large ones reach full power and silence.
        spare = link.max_power * np.clip(shift - 1, 0, 1)
        shifted = powers * np.exp(np.where(capped, min(shift + 0.2, 0), shift)) + spare
        return Schedule(link, np.minimum(shifted, link.max_power), lengths)

    # Under correlation the same schedule is often simulated, and should meet the target there too.
    for_simulation = not schedules_are_exact(link)
    return schedule_at(calibrated_shift(link, schedule_at, 0.0, lowest, 2.0, for_simulation))
