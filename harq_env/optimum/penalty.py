"""The outage penalty: the price that turns the constraint into a reward.

At the target's shadow price λ, the policy of least energy + λ·outage is the one of least energy
that meets ε. So an agent that maximises its return solves the constrained problem.
"""

import math
from typing import Any

from harq_env.inputs import number, snr_text
from harq_env.link import round_energy
from harq_env.optimum.advice import warn, warn_if_giving_up_pays
from harq_env.optimum.best import shadow_price
from harq_env.optimum.equal import beyond_simulation
from harq_env.optimum.feasibility import feasible, least_outage
from harq_env.traffic import LinkOrTraffic, Traffic

MAX_PENALTY = 1e38  # rewards must fit in float32


def checked_penalty(given: Any) -> float:
    return number("outage_penalty", given, 0, MAX_PENALTY)


def outage_penalty_of(link: LinkOrTraffic, given: Any = None) -> float:
    """The penalty that was given, checked, or else the link's own."""
    if given is not None:
        return checked_penalty(given)
    if feasible(link):
        warn_if_giving_up_pays(link)
        if isinstance(link, Traffic) and beyond_simulation(link):
            warn(
                f"No simulation of this queue can see outage_target={link.outage_target:g}. The "
                "outage penalty leaves out either the queue or the correlation, so it is too low: "
                "pass outage_penalty= to choose another."
            )
        return _rounded_up(shadow_price(link).price)
    penalty = _rounded_up(full_energy(link) / link.outage_target)
    load = " and this load" if link.ages else ""
    warn(
        f"The outage target {link.outage_target:g} is out of reach at S = "
        f"{snr_text(link.pathloss_to_noise)}{load}: full power gives {least_outage(link):.3g}. "
        f"The outage penalty is P·ΣL/ε = {penalty:g}; pass outage_penalty= to choose another."
    )
    return penalty


def full_energy(link: LinkOrTraffic) -> float:
    """What all the rounds cost at full power."""
    return float(round_energy(link.base, link.max_power, sum(link.blocklengths)))


def _rounded_up(value: float) -> float:
    """To two significant digits, so that every machine arrives at the same env."""
    if not value:
        return 0.0
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.ceil(value / 10.0**exponent - 1e-9)}e{exponent}")
