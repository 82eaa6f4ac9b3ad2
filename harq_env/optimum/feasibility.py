"""Whether a link's target is within reach, and what it would take if not.

More power never raises the outage, so the target is within reach if full power meets it.
"""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from harq_env.inputs import MAX_SNR, UNIT_RANGE, snr_text
from harq_env.lattice import has_schedule_process, schedule_process
from harq_env.link import Link, at_fixed_lengths, error_floor, timing_of
from harq_env.optimum.equal import beyond_simulation, simpler_problems
from harq_env.optimum.roots import crossing, log_excess
from harq_env.policies import PolicyRunner, Schedule
from harq_env.scoring import Stream, default_episodes, schedule_score, simulated
from harq_env.traffic import LinkOrTraffic, Traffic

LIGHTEST_LOAD = 1e-3  # that is tried, as a remedy for a queue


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
def least_outage(link: LinkOrTraffic, episodes: int | None = None) -> float:
    """The outage at full power. If it is simulated and close to ε, its interval's upper end.

    Under a deadline, it is at the link's blocklengths or at even ones that fill the time.
    """
    powers = np.full(link.rounds, link.max_power)
    if has_schedule_process(link):
        return schedule_score(link, powers, safest_lengths(link.base)).outage
    if timing_of(link.base).chooses_lengths:
        return least_outage(at_fixed_lengths(link.base, safest_lengths(link.base)), episodes)
    if isinstance(link, Traffic) and beyond_simulation(link):
        seen = simulated(PolicyRunner(link, Schedule(link, powers)), 1, Stream.SEARCH).outage
        return max(seen, *map(least_outage, simpler_problems(link)))
    runner, most = PolicyRunner(link, Schedule(link, powers)), default_episodes(link)
    estimate = simulated(runner, episodes or most // 100, Stream.SEARCH)
    if episodes is None and 0.5 < estimate.outage / link.outage_target < 2:
        return simulated(runner, most, Stream.SEARCH).outage_interval[1]
    return estimate.outage


def feasible(link: LinkOrTraffic) -> bool:
    """Whether any policy meets the target."""
    return least_outage(link) <= link.outage_target


def require_feasible(link: LinkOrTraffic, model: str = "") -> None:
    """Raise InfeasibleError unless the target is within reach. `model` qualifies the message."""
    if feasible(link):
        return
    if error_floor(link.base) >= link.outage_target:
        raise InfeasibleError(
            f"The outage target {link.outage_target:g} is out of reach at any power, as the code "
            f"has an error floor of {error_floor(link.base):.3g}. Allow more outage than that."
        )
    if isinstance(link, Traffic):
        require_feasible(link.link, model)
        raise InfeasibleError(_overloaded(link))
    about = "" if has_schedule_process(link) else "about "
    needed = _needed_ratio(link)
    remedy = (
        f"The target needs pathloss_to_noise of {about or 'at least '}{snr_text(needed)}"
        if needed
        else "No pathloss_to_noise within the limits meets it"
    )
    others = "allow more power, rounds or outage"
    if timing_of(link.base).chooses_lengths:
        others = "allow more power, time or outage"
    heard = dataclasses.replace(link, false_ack=0)
    if link.false_ack and feasible(heard):
        remedy = (
            f"False ACKs alone cause this: without them it is {least_outage(heard):.3g}. {remedy}"
        )
        others = f"lower false_ack={link.false_ack:g}, or allow more power or outage"
    elif link.false_ack and link.false_ack * least_outage(_first_round(heard)) > link.outage_target:
        remedy = f"False ACKs after the first round alone exceed the target. {remedy}"
        others = f"lower false_ack={link.false_ack:g} and {others}"
    raise InfeasibleError(
        f"The outage target {link.outage_target:g} is out of reach at S = "
        f"{snr_text(link.pathloss_to_noise)}{model}: the best outage, at full power, is "
        f"{about}{least_outage(link):.3g}. {remedy}; or {others}."
    )


def _overloaded(traffic: Traffic) -> str:
    """Why a target that the link alone can meet is out of reach behind its queue."""

    def excess(lightening: float) -> float:
        arrivals = traffic.arrival_probability * math.exp(-lightening)
        lighter = dataclasses.replace(traffic, arrival_probability=arrivals)
        return log_excess(least_outage(lighter), traffic.outage_target)

    exact = has_schedule_process(traffic)
    most = max(math.log(traffic.arrival_probability / LIGHTEST_LOAD), 0)
    lightening = crossing(excess, 0.0, 0.0, most, 1e-3 if exact else 0.5)
    fitting = traffic.arrival_probability * math.exp(-lightening)
    unit, about = 10.0 ** (math.floor(math.log10(fitting)) - 2), "" if exact else "about "
    remedy = (
        f"It needs arrival_probability of {about or 'at most '}{fitting // unit * unit:.3g}; or"
    )
    if lightening == most:
        remedy = "A lighter load does not help enough, so"
    return (
        f"The outage target {traffic.outage_target:g} is out of reach at arrival_probability="
        f"{traffic.arrival_probability:g} and latency={traffic.latency}: even full power loses "
        f"{about}{least_outage(traffic):.3g} of the messages. {remedy} allow more latency, power "
        "or outage."
    )


def safest_lengths(link: Link) -> tuple[int, ...]:
    """Of the link's blocklengths and the even ones that fill its time, those of least outage."""
    even = [each + (0,) * (link.rounds - len(each)) for each in timing_of(link.base).fillings()]
    if not even:
        return link.blocklengths
    options = [link.blocklengths, *even]
    if not has_schedule_process(link):
        episodes = default_episodes(link) // 100
        return min(options, key=lambda each: least_outage(at_fixed_lengths(link, each), episodes))
    process, powers = schedule_process(link, 0), np.full(link.rounds, link.max_power)
    return min(options, key=lambda each: process.score(powers, each).outage)


def _first_round(link: Link) -> Link:
    """The link cut to its first round. A code is measured for all its rounds, so it is left out."""
    return dataclasses.replace(link, blocklengths=link.blocklengths[:1], code=None)


def _needed_ratio(link: Link) -> float | None:
    """The least S that meets the target, rounded up to the four digits that are shown."""

    def excess(log_ratio: float) -> float:
        stronger = dataclasses.replace(link, pathloss_to_noise=math.exp(log_ratio))
        least = least_outage(stronger, default_episodes(link) // 25)
        return log_excess(least, link.outage_target)

    start = math.log(link.pathloss_to_noise)
    high = max(math.log(min(MAX_SNR / link.max_power, UNIT_RANGE)) - 1e-9, start)
    found = crossing(excess, start, start, high, 1e-5 if has_schedule_process(link) else 0.01)
    if found == high:
        return None
    unit = 10.0 ** (math.floor(found / math.log(10)) - 3)
    return math.ceil(math.exp(found) / unit) * unit
