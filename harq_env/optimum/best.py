"""The best policy for a link's feedback, where one is known. Its solver is picked here."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

from harq_env.episodes import feedback_of
from harq_env.lattice import PROMISED_ERROR, schedules_are_exact, tree_size, why_no_markov_lattice
from harq_env.link import Link
from harq_env.optimum import forecasting, induction, trees
from harq_env.optimum.feasibility import feasible
from harq_env.optimum.lengths import best_allocation
from harq_env.optimum.plans import Plan, Priced
from harq_env.optimum.schedules import optimal_schedule
from harq_env.optimum.shift import calibrated_shift
from harq_env.physics import independent
from harq_env.policies import LinkPolicy, PolicyRunner
from harq_env.scoring import policy_score

# Under backward induction, a price's Lagrangian bounds every policy's energy from below. A policy
# within this share of its plan's Lagrangian is called the optimum.
CERTIFIED_GAP = 0.005
WORTH_LITTLE = 0.98  # of a schedule's energy: above this, the best schedule may beat a plan


class Optimum(NamedTuple):
    """The best policy found, and whether it is known to be the best there is."""

    policy: LinkPolicy
    energy: float
    certified: bool


def adapts(link: Link) -> bool:
    """Whether feedback can tell a policy more than the round."""
    return feedback_of(link).levels != 1 and link.rounds > 1


def why_no_optimum(link: Link) -> str | None:
    """The reason that the best policy for the link's feedback is not known, if there is one."""
    if not (independent(link) if adapts(link) else schedules_are_exact(link)):
        reason = why_no_markov_lattice(link, adaptive=True)
        if not reason and not feedback_of(link).tells_gain:
            reason = "unless the feedback is 'csi'"
        return reason and f"at correlation={link.correlation:g} {reason}"
    if not adapts(link):
        return None
    if feedback_of(link).levels is None:
        slots = (link.deadline or 0) // link.slot
        if slots > induction.MOST_SLOTS:
            return f"for a deadline of {slots} slots; the limit is {induction.MOST_SLOTS}"
    elif link.deadline is not None:
        return "for quantised feedback under a deadline"
    elif tree_size(link) > trees.MOST_SOLVED_NODES:
        return f"for a tree of {tree_size(link):.3g} nodes; the limit is {trees.MOST_SOLVED_NODES}"
    return None


@lru_cache(maxsize=32)
def optimum(link: Link) -> Optimum:
    """The best deterministic policy for a feasible link on which one is known."""
    if not adapts(link):
        return _best_schedule(link)
    plan = _solver(link)(link)
    price, energy, outage = plan.priced
    policy_at = cache(plan.policy)  # one object for each shift, so that its score is kept
    policy = policy_at(calibrated_shift(link, policy_at, 0.0, -10.0 if price else 0.0, 2.0))
    score = policy_score(PolicyRunner(link, policy))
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
def optimal_energy(link: Link) -> float | None:
    """The optimum's energy, or None where it is not known."""
    if why_no_optimum(link) or not feasible(link):
        return None
    best = optimum(link)
    return best.energy if best.certified else None


@lru_cache(maxsize=1024)
def shadow_price(link: Link, rough: bool = False) -> Priced:
    """The price of an outage at which the best policy just meets a target that is in reach.

    Under correlated fading, and where no optimum is known, it is a schedule's price.
    """
    if adapts(link) and independent(link) and not why_no_optimum(link):
        solve = _solver(link)
        if solve is induction.lookup_plan and (rough or link.deadline is not None):
            solve = induction.rough_plan
        return solve(link).priced
    schedule = best_allocation(link)
    return Priced(schedule.price, schedule.energy, link.outage_target)


def _solver(link: Link) -> Callable[[Link], Plan]:
    if not independent(link):
        return forecasting.gain_plan
    # Where rounds fade independently the last gain says nothing, so "csi" adds nothing.
    return induction.lookup_plan if feedback_of(link).levels is None else trees.tree_plan


def _best_schedule(link: Link) -> Optimum:
    schedule = optimal_schedule(link)
    score = policy_score(PolicyRunner(link, schedule))
    return Optimum(schedule, score.energy, score.error <= PROMISED_ERROR)
