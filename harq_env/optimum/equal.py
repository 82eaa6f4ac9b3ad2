"""About the least constant power that meets the target. It sets the scale of every search."""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import modelled_score, schedule_model, schedules_are_exact
from harq_env.link import Link
from harq_env.optimum.roots import crossing, log_excess
from harq_env.optimum.shift import rough_shift
from harq_env.policies import Schedule

WIDEST_SHIFT = 80.0  # in ln(power): more than the whole range of SNRs that links may have


def scaled(link: Link, powers: Floats, shift: float) -> Floats:
    """Every power multiplied by e^shift, up to the cap."""
    return np.minimum(powers * math.exp(shift), link.max_power)


def typical_power(link: Link) -> float:
    """Roughly the least constant power that meets the target, or the cap if none does."""
    return _typical_power(dataclasses.replace(link, reference_power=None))


@lru_cache(maxsize=256)
def _typical_power(link: Link) -> float:
    full, lengths = np.full(link.rounds, link.max_power), link.blocklengths
    if not schedules_are_exact(link):
        shift = rough_shift(
            link, lambda by: Schedule(link, scaled(link, full, by)), 0.0, -WIDEST_SHIFT, 0.0
        )
        return link.max_power * math.exp(shift)
    model = schedule_model(link, 1)

    def excess(shift: float) -> float:
        powers = scaled(link, full, shift)
        score = modelled_score(link, model, powers, lengths)
        return log_excess(score.outage, link.outage_target)

    return link.max_power * math.exp(crossing(excess, 0, -WIDEST_SHIFT, 0, 0.01))
