"""The policies that are computed from the link, and not learned."""

import dataclasses
import warnings
from collections.abc import Callable

from baselines.allocators.gp import solve_gp
from harq_env.episodes import LinkPolicy, Schedule
from harq_env.link import MAX_SNR, UNIT_RANGE, Link, checked_link
from harq_env.optimum import constant_schedule, optimal_schedule, optimum, require_feasible
from harq_env.physics import independent


def max_power(link: Link) -> Schedule:
    """Full power in every round."""
    require_feasible(checked_link(link))
    return Schedule(link, [link.max_power] * link.rounds)


def equal_power(link: Link) -> Schedule:
    """The least constant power that meets the target."""
    require_feasible(checked_link(link))
    return Schedule(link, constant_schedule(link).powers)


def gp_bound(link: Link) -> Schedule:
    """The paper's allocator: the geometric program on its outage bound.

    It assumes independent Rayleigh fading on one antenna. On any other link it allocates for that
    fading at the same mean SNR, and may then miss the target or find its own problem infeasible.
    """
    return _paper_schedule(checked_link(link), link.decoder)


def infinite_blocklength(link: Link) -> Schedule:
    """The same program, on the infinite-blocklength limit of the bound. It can miss the target."""
    if within_assumptions(checked_link(link)):
        require_feasible(link)
    return _paper_schedule(link, "shannon")


def best_schedule(link: Link) -> Schedule:
    """The fixed powers of least energy under the true outage; by simulation if it is correlated."""
    require_feasible(checked_link(link))
    return Schedule(link, optimal_schedule(link).powers)


def best_adaptive(link: Link) -> LinkPolicy:
    """The optimal policy for the link's feedback. Under "ack" that is the best schedule."""
    if not independent(checked_link(link)):
        raise ValueError(
            f"No optimal policy is known at correlation={link.correlation:g}. "
            "Use best_schedule(link), or train(link)."
        )
    require_feasible(link)
    best = optimum(link)
    if not best.certified:
        warnings.warn(
            "This is the best policy found, but on this link it could not be shown to lie within "
            "0.5% of the optimum. Scores here have no gap.",
            stacklevel=2,
        )
    return best.policy


ALLOCATORS: dict[str, Callable[[Link], LinkPolicy]] = {
    allocator.__name__: allocator
    for allocator in (
        max_power,
        equal_power,
        gp_bound,
        infinite_blocklength,
        best_schedule,
        best_adaptive,
    )
}


def within_assumptions(link: Link) -> bool:
    """Whether the link fades as the paper assumes."""
    return independent(link) and (link.rician_k, link.antennas) == (0, 1)


def _paper_schedule(link: Link, decoder: str) -> Schedule:
    largest = min(MAX_SNR / link.max_power, UNIT_RANGE) * (1 - 1e-12)
    assumed = dataclasses.replace(
        link,
        pathloss_to_noise=min(link.pathloss_to_noise * link.antennas, largest),
        decoder=decoder,  # type: ignore[arg-type]
        rician_k=0,
        antennas=1,
        correlation=0,
    )
    model = " under the independent Rayleigh fading, on one antenna, that this allocator assumes"
    require_feasible(assumed, "" if within_assumptions(link) else model)
    return Schedule(link, solve_gp(assumed))
