"""The best policy for a link's feedback, where one is known, and the price of an outage there.

At any price λ, the least energy + λ·(outage − ε) bounds the energy of every policy that meets ε.
A plan's policy is shifted onto the target and scored exactly, and is called the optimum only if it
comes close to that bound. For a schedule or a tree the bound is a local search's, and so no proof.
"""

from functools import cache, lru_cache
from typing import NamedTuple

from harq_env.lattice import PROMISED_ERROR, Priced
from harq_env.optimum.feasibility import feasible
from harq_env.optimum.model import Model
from harq_env.optimum.schedules import best_allocation, optimal_schedule
from harq_env.optimum.shift import shift_to_target
from harq_env.policies import LinkPolicy

CERTIFIED_GAP = 0.005  # how close to the bound, as a share of the energy
WORTH_LITTLE = 0.98  # of a schedule's energy: above this, the best schedule may beat a plan


class Optimum(NamedTuple):
    """The best policy found, and whether it is known to be the best there is."""

    policy: LinkPolicy
    energy: float
    certified: bool


def why_no_optimum(model: Model) -> str | None:
    """The reason that the best policy for the link's feedback is not known, if there is one."""
    return model.process(model.adapts).why_not_solved(model.problem)


@lru_cache(maxsize=32)
def optimum(model: Model) -> Optimum:
    """The best deterministic policy for a feasible link on which one is known."""
    if not model.adapts:
        return _best_schedule(model)
    plan, target = model.plan(), model.link.outage_target
    price, energy, outage = plan.solution.priced
    policy_at = cache(plan.policy)  # one object for each shift, so that its score is kept
    policy = policy_at(shift_to_target(model, policy_at, may_lower=bool(price)))
    score = model.exact_score(model.runner(policy))
    found = Optimum(policy, score.energy, score.error <= PROMISED_ERROR)
    if score.outage > target or score.energy > WORTH_LITTLE * best_allocation(model).energy:
        schedule = _best_schedule(model)
        if score.outage > target or schedule.energy < score.energy:
            found = schedule
    bound = energy + price * (outage - target)
    close = abs(found.energy - bound) < CERTIFIED_GAP * found.energy
    return found._replace(certified=found.certified and close)


@lru_cache(maxsize=1024)
def optimal_energy(model: Model) -> float | None:
    """The optimum's energy, or None where it is not known."""
    if why_no_optimum(model) or not feasible(model):
        return None
    best = optimum(model)
    return best.energy if best.certified else None


@lru_cache(maxsize=1024)
def shadow_price(model: Model, rough: bool = False) -> Priced:
    """The price of an outage at which the best policy just meets a target that is in reach.

    Under correlated fading, and where no optimum is known, it is a schedule's price.
    """
    seen = "nothing" if why_no_optimum(model) else model.process(model.adapts).sees
    if seen == "missing" and (rough or model.plans_slowly):
        return model.rough_solution().priced
    if seen in ("missing", "levels"):
        return model.plan().solution.priced
    schedule = best_allocation(model)
    return Priced(schedule.price, schedule.energy, model.link.outage_target)


def _best_schedule(model: Model) -> Optimum:
    schedule = optimal_schedule(model)
    score = model.exact_score(model.runner(schedule))
    return Optimum(schedule, score.energy, score.error <= PROMISED_ERROR)
