"""The outage penalty: the price that turns the constraint into a reward.

At the target's shadow price λ, the policy of least energy + λ·outage is the one of least energy
that meets ε. So an agent that maximises its return solves the constrained problem.
"""

import math
from typing import Any

from harq_env.inputs import number
from harq_env.link import Link, round_energy
from harq_env.optimum.advice import warn, warn_if_giving_up_pays
from harq_env.optimum.best import shadow_price
from harq_env.optimum.feasibility import feasible, least_outage
from harq_env.optimum.model import Model

MAX_PENALTY = 1e38  # rewards must fit in float32


def checked_penalty(given: Any) -> float:
    return number("outage_penalty", given, 0, MAX_PENALTY)


def outage_penalty_of(model: Model) -> float:
    """The target's shadow price. Where the target is out of reach, a warning says what it is."""
    link = model.link
    if feasible(model):
        warn_if_giving_up_pays(model)
        return rounded_up(shadow_price(model).price)
    penalty = rounded_up(full_energy(link) / link.outage_target)
    warn(
        f"The outage target {link.outage_target:g} is out of reach at "
        f"{model.conditions()}: full power gives {least_outage(model):.3g}. "
        f"The outage penalty is P·ΣL/ε = {penalty:g}; pass outage_penalty= to choose another."
    )
    return penalty


def full_energy(link: Link) -> float:
    """What all the rounds cost at full power."""
    return float(round_energy(link, link.max_power, sum(link.blocklengths)))


def rounded_up(value: float) -> float:
    """To two significant digits, so that every machine arrives at the same env."""
    if not value:
        return 0.0
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.ceil(value / 10.0**exponent - 1e-9)}e{exponent}")
