"""Whether a link's target is within reach, and what it would take if not.

More power never raises the outage, so the target is within reach if full power meets it.
"""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from harq_env.inputs import MAX_SNR, UNIT_RANGE, snr_text
from harq_env.link import at_fixed_lengths, error_floor, timing_of
from harq_env.optimum.model import Model
from harq_env.optimum.roots import crossing, log_excess
from harq_env.policies import Schedule
from harq_env.scoring import Stream


class InfeasibleError(ValueError):
    """Even full power in every round misses the outage target.

    Example:
        >>> from harq_env import InfeasibleError, Link, Schedule, calibrate
        >>> weak = Link(pathloss_to_noise="5 dB")
        >>> try:
        ...     calibrate(weak, Schedule(weak, [1] * 5))
        ... except InfeasibleError:
        ...     print("out of reach")
        out of reach
    """


@lru_cache(maxsize=256)
def least_outage(model: Model, episodes: int | None = None) -> float:
    """The outage at full power. If it is simulated and close to ε, its interval's upper end.

    Under a deadline, it is at the link's blocklengths or at even ones that fill the time.
    """
    link = model.link
    powers = np.full(link.rounds, link.max_power)
    if model.schedule_process:
        return model.schedule_score(powers, safest_lengths(model)).outage
    if timing_of(link).chooses_lengths:
        return least_outage(model.of(at_fixed_lengths(link, safest_lengths(model))), episodes)
    runner, most = model.runner(Schedule(model.problem, powers)), model.default_episodes()
    estimate = model.simulated(runner, episodes or most // 100, Stream.SEARCH)
    if episodes is None and 0.5 < estimate.outage / link.outage_target < 2:
        return model.simulated(runner, most, Stream.SEARCH).outage_interval[1]
    return estimate.outage


def feasible(model: Model) -> bool:
    """Whether any policy meets the target."""
    return least_outage(model) <= model.link.outage_target


def require_feasible(model: Model, assumption: str = "") -> None:
    """Raise InfeasibleError unless the target is within reach. `assumption` qualifies that."""
    link = model.link
    if feasible(model):
        return
    if error_floor(link) >= link.outage_target:
        raise InfeasibleError(
            f"The outage target {link.outage_target:g} is out of reach at any power, as the code "
            f"has an error floor of {error_floor(link):.3g}. Allow more outage than that."
        )
    raise InfeasibleError(model.why_out_of_reach(assumption))


def why_too_weak(model: Model, assumption: str) -> str:
    """Why full power misses the target of a link without a queue, and what would meet it."""
    link = model.link
    about = "" if model.schedule_process else "about "
    needed = _needed_ratio(model)
    remedy = (
        f"The target needs pathloss_to_noise of {about or 'at least '}{snr_text(needed)}"
        if needed
        else "No pathloss_to_noise within the limits meets it"
    )
    others = "allow more power, rounds or outage"
    if timing_of(link).chooses_lengths:
        others = "allow more power, time or outage"
    heard = model.of(dataclasses.replace(link, false_ack=0))
    if link.false_ack and feasible(heard):
        remedy = (
            f"False ACKs alone cause this: without them it is {least_outage(heard):.3g}. {remedy}"
        )
        others = f"lower false_ack={link.false_ack:g}, or allow more power or outage"
    elif link.false_ack and link.false_ack * least_outage(_first_round(heard)) > link.outage_target:
        remedy = f"False ACKs after the first round alone exceed the target. {remedy}"
        others = f"lower false_ack={link.false_ack:g} and {others}"
    return (
        f"The outage target {link.outage_target:g} is out of reach at S = "
        f"{snr_text(link.pathloss_to_noise)}{assumption}: the best outage, at full power, is "
        f"{about}{least_outage(model):.3g}. {remedy}; or {others}."
    )


def safest_lengths(model: Model) -> tuple[int, ...]:
    """Of the link's blocklengths and the even ones that fill its time, those of least outage."""
    link = model.link
    even = [each + (0,) * (link.rounds - len(each)) for each in timing_of(link).fillings()]
    if not even:
        return link.blocklengths
    options = [link.blocklengths, *even]
    if not model.schedule_process:
        episodes = model.default_episodes() // 100
        return min(
            options, key=lambda each: least_outage(model.of(at_fixed_lengths(link, each)), episodes)
        )
    process, powers = model.schedule_lattice(0), np.full(link.rounds, link.max_power)
    return min(options, key=lambda each: process.score(powers, each).outage)


def _first_round(model: Model) -> Model:
    """The link cut to its first round. A code is measured for all its rounds, so it is left out."""
    link = model.link
    return model.of(dataclasses.replace(link, blocklengths=link.blocklengths[:1], code=None))


def _needed_ratio(model: Model) -> float | None:
    """The least S that meets the target, rounded up to the four digits that are shown."""
    link = model.link

    def excess(log_ratio: float) -> float:
        stronger = dataclasses.replace(link, pathloss_to_noise=math.exp(log_ratio))
        least = least_outage(model.of(stronger), model.default_episodes() // 25)
        return log_excess(least, link.outage_target)

    start = math.log(link.pathloss_to_noise)
    high = max(math.log(min(MAX_SNR / link.max_power, UNIT_RANGE)) - 1e-9, start)
    found = crossing(excess, start, start, high, 1e-5 if model.schedule_process else 0.01)
    if found == high:
        return None
    unit = 10.0 ** (math.floor(found / math.log(10)) - 3)
    return math.ceil(math.exp(found) / unit) * unit
