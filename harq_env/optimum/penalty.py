"""The outage penalty: the shadow price that turns the constraint into a reward."""

import math
import warnings
from functools import lru_cache
from typing import Any

from harq_env.link import Link, snr_text
from harq_env.optimum.adaptive import best_plan
from harq_env.optimum.best import adapts
from harq_env.optimum.feasibility import feasible, least_outage
from harq_env.optimum.schedules import best_shape
from harq_env.parsing import number
from harq_env.physics import independent

MAX_PENALTY = 1e38  # rewards must fit in float32


def outage_penalty_of(link: Link, given: Any = None) -> float:
    """The penalty that was given, checked, or else the link's own."""
    if given is not None:
        return number("outage_penalty", given, 0, MAX_PENALTY)
    if feasible(link):
        return _shadow_price(link)
    penalty = _rounded_up(link.max_power * sum(link.blocklengths) / link.outage_target)
    warnings.warn(
        f"The outage target {link.outage_target:g} is out of reach at S = "
        f"{snr_text(link.pathloss_to_noise)}: full power gives {least_outage(link):.3g}. "
        f"The outage penalty is P·ΣL/ε = {penalty:g}; pass outage_penalty= to choose another.",
        stacklevel=3,
    )
    return penalty


@lru_cache(maxsize=1024)
def _shadow_price(link: Link) -> float:
    if adapts(link) and independent(link):
        return _rounded_up(best_plan(link)[1].price)
    return _rounded_up(best_shape(link).price)


def _rounded_up(value: float) -> float:
    """To two significant digits, so that every machine arrives at the same env."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.ceil(value / 10.0**exponent - 1e-9)}e{exponent}")
