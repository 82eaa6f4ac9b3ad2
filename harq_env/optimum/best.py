"""The least energy that any policy can spend on a link, where that is known."""

from functools import lru_cache

from harq_env.link import Link
from harq_env.optimum.adaptive import Optimum, optimal_policy
from harq_env.optimum.feasibility import feasible
from harq_env.optimum.schedules import optimal_schedule
from harq_env.physics import independent
from harq_env.scoring import PROMISED_ERROR, schedule_score


def adapts(link: Link) -> bool:
    """Whether feedback can tell a policy more than the round."""
    return link.feedback != "ack" and link.rounds > 1


@lru_cache(maxsize=32)
def optimum(link: Link) -> Optimum:
    """The best deterministic policy for a feasible link whose rounds fade independently."""
    if adapts(link):  # the last gain says nothing about the next, so "csi" adds nothing
        return optimal_policy(link)
    schedule = optimal_schedule(link)
    score = schedule_score(link, schedule.powers)
    return Optimum(schedule, score.energy, score.error <= PROMISED_ERROR)


@lru_cache(maxsize=1024)
def optimal_energy(link: Link) -> float | None:
    """The optimum's energy, or None where it is not known."""
    if not (independent(link) and feasible(link)):
        return None
    best = optimum(link)
    return best.energy if best.certified else None
