"""The best policy for a link's feedback, where one is known, and the price of an outage there.

At any price λ, the least energy + λ·(outage − ε) bounds the energy of every policy that meets ε.
A plan's policy is shifted onto the target and scored exactly, and is called the optimum only if it
comes close to that bound. For a schedule or a tree the bound is a local search's, and so no proof.
"""

from functools import cache, lru_cache
from typing import NamedTuple

from harq_env.episodes import feedback_of
from harq_env.lattice import PROMISED_ERROR, Priced, process_of
from harq_env.link import timing_of
from harq_env.optimum.feasibility import feasible
from harq_env.optimum.plans import best_plan, rough_solution
from harq_env.optimum.schedules import best_allocation, optimal_schedule
from harq_env.optimum.shift import shift_to_target
from harq_env.policies import LinkPolicy, PolicyRunner
from harq_env.scoring import exact_score
from harq_env.traffic import LinkOrTraffic

CERTIFIED_GAP = 0.005  # how close to the bound, as a share of the energy
WORTH_LITTLE = 0.98  # of a schedule's energy: above this, the best schedule may beat a plan


class Optimum(NamedTuple):
    """The best policy found, and whether it is known to be the best there is."""

    policy: LinkPolicy
    energy: float
    certified: bool


def adapts(link: LinkOrTraffic) -> bool:
    """Whether the observation can tell a policy more than the round."""
    if link.ages:  # with one round or one slot, no message ever waits
        return min(link.rounds, link.ages) > 1
    return feedback_of(link.base).levels != 1 and link.rounds > 1


def why_no_optimum(link: LinkOrTraffic) -> str | None:
    """The reason that the best policy for the link's feedback is not known, if there is one."""
    return process_of(link, adapts(link)).why_not_solved(link)


@lru_cache(maxsize=32)
def optimum(link: LinkOrTraffic) -> Optimum:
    """The best deterministic policy for a feasible link on which one is known."""
    if not adapts(link):
        return _best_schedule(link)
    plan = best_plan(link)
    price, energy, outage = plan.solution.priced
    policy_at = cache(plan.policy)  # one object for each shift, so that its score is kept
    policy = policy_at(shift_to_target(link, policy_at, may_lower=bool(price)))
    score = exact_score(PolicyRunner(link, policy))
    found = Optimum(policy, score.energy, score.error <= PROMISED_ERROR)
    if (
        score.outage > link.outage_target
        or score.energy > WORTH_LITTLE * best_allocation(link).energy
    ):
        schedule = _best_schedule(link)
        if score.outage > link.outage_target or schedule.energy < score.energy:
            found = schedule
    bound = energy + price * (outage - link.outage_target)
    close = abs(found.energy - bound) < CERTIFIED_GAP * found.energy
    return found._replace(certified=found.certified and close)


@lru_cache(maxsize=1024)
def optimal_energy(link: LinkOrTraffic) -> float | None:
    """The optimum's energy, or None where it is not known."""
    if why_no_optimum(link) or not feasible(link):
        return None
    best = optimum(link)
    return best.energy if best.certified else None


@lru_cache(maxsize=1024)
def shadow_price(link: LinkOrTraffic, rough: bool = False) -> Priced:
    """The price of an outage at which the best policy just meets a target that is in reach.

    Under correlated fading, and where no optimum is known, it is a schedule's price.
    """
    seen = "nothing" if why_no_optimum(link) else process_of(link, adapts(link)).sees
    if seen == "missing" and (rough or link.ages or timing_of(link.base).chooses_lengths):
        return rough_solution(link).priced
    if seen in ("missing", "levels"):
        return best_plan(link).solution.priced
    schedule = best_allocation(link)
    return Priced(schedule.price, schedule.energy, link.outage_target)


def _best_schedule(link: LinkOrTraffic) -> Optimum:
    schedule = optimal_schedule(link)
    score = exact_score(PolicyRunner(link, schedule))
    return Optimum(schedule, score.energy, score.error <= PROMISED_ERROR)
