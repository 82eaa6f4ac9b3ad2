"""Warnings about links that are valid, but on which a result would mislead."""

import math
import warnings
from typing import Any

import numpy as np

from harq_env.inputs import snr_text
from harq_env.lattice import heard_shares
from harq_env.link import Link, round_energy, timing_of
from harq_env.optimum.best import shadow_price
from harq_env.optimum.equal import typical_power
from harq_env.optimum.feasibility import feasible
from harq_env.optimum.model import Model

SQUEEZED = 0.15  # of the action's range: exploration's noise swamps powers below this
SUSPECT_SHARE = 1e-6  # of the cap


def warn(message: str) -> None:
    """From one place, so that each is shown once however many envs and allocators meet the link."""
    warnings.warn(message, stacklevel=1)


def warn_if_giving_up_pays(model: Model) -> None:
    """Say so if never sending costs less, at the target's price, than the optimum does."""
    link, (price, energy, _) = model.link, shadow_price(model)
    timing = timing_of(link)
    shortest: Any = np.array([timing.choices(m, timing.total)[0] for m in range(link.rounds)])
    silence = float(np.sum(heard_shares(link) * round_energy(link, 0.0, shortest)))
    break_even = (energy - silence) / (1 - link.outage_target)
    if 0 < price < break_even:
        warn(
            f"At outage_target={link.outage_target:g}, giving up is cheaper than sending: the "
            f"price of an outage, {price:.3g}, is below E/(1−ε) = {break_even:.3g}. So never "
            "sending has a higher return than the optimum, and a policy that drops some messages "
            "at random can meet the target on less energy. The optimum and gaps are those of "
            "policies that do not randomise. Use a smaller target, or pass a larger outage_penalty."
        )


def warn_if_far_too_strong(model: Model) -> None:
    """Say so if the link looks as though its loss was given as its gain."""
    link = model.link
    # Nothing is sent on less than the power that carries q over all the symbols, unless by luck.
    if _carrying_power(link) > 1e3 * SUSPECT_SHARE * link.max_power:
        return
    if typical_power(model) <= SUSPECT_SHARE * link.max_power:
        warn(
            f"Even a millionth of max_power meets the target at pathloss_to_noise = "
            f"{snr_text(link.pathloss_to_noise)}. That field is a gain: the SNR at power 1. For a "
            "path loss use --pathloss, or Link.from_budget(pathloss='110 dB')."
        )


def warn_if_squeezed(model: Model) -> None:
    """Say so if the powers that matter lie at the very end of the range of actions."""
    link = model.link
    warn_if_far_too_strong(model)
    if link.reference_power is not None or not feasible(model):
        return
    power = typical_power(model)
    share = (link.action(power) + 1) / 2
    if share < SQUEEZED:
        warn(
            f"The useful powers here, about {power:.2g}, lie in the lowest {share:.1%} of the "
            "action's range, where agents learn badly. Pass reference_power='auto' to centre the "
            "actions on them."
        )


def _carrying_power(link: Link) -> float:
    capacity = min(link.message_nats / (link.deadline or sum(link.blocklengths)), 100)
    return math.expm1(capacity) / (link.pathloss_to_noise * link.antennas)
