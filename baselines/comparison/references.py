"""What policies are measured against on one link: the allocators, the optimum and its frontier.

The frontier is the optimum's energy at targets around ε. A policy's gap is its energy over the
optimum's, less 1. Its saving is 1 less its energy over the GP's, where a GP's assumptions hold.
"""

import dataclasses

import numpy as np

from baselines.allocators import ALLOCATORS, has_diversity, within_assumptions
from baselines.results.cases import Case
from baselines.results.profiles import profile_of
from baselines.results.rows import OUTSIDE_ASSUMPTIONS, Reference, Row
from harq_env import InfeasibleError, Schedule, evaluate
from harq_env.inputs import MIN_TARGET
from harq_env.link import timing_of
from harq_env.optimum import adapts, least_outage, optimal_energy, require_feasible, why_no_optimum
from harq_env.physics import independent
from harq_env.traffic import LinkOrTraffic, make_problem

FRONTIER_POINTS, FRONTIER_REACH = 9, 20.0  # targets from ε/20 to 20·ε
FEW_POINTS, SHORT_REACH = 3, 4.0  # where each optimum takes seconds
CLOSEST_POINT = 0.1  # a point within this share of ε would only crowd the one at ε
GPS = ("gp_bound", "gp_diversity", "infinite_blocklength")


def reference_of(case: Case) -> Reference:
    """Solve and score the allocators on a link."""
    rows, link = baseline_rows(case), case.link
    best = _names(link)[-1]
    profile = profile_of(link, ALLOCATORS[best](link))
    frontier = _frontier(link) if case.within is None else []
    return Reference(rows, optimal_energy(link), frontier, best, profile)


def baseline_rows(case: Case) -> list[Row]:
    """Each allocator's score. Raises InfeasibleError if no policy can meet the target."""
    require_feasible(case.link)
    rows = [_baseline_row(case, name) for name in _names(case.link)]
    return with_gaps(rows, optimal_energy(case.link))


def with_gaps(rows: list[Row], least_energy: float | None) -> list[Row]:
    """One link's rows, with their gaps to the optimum and their savings against the GP."""
    gp_energy = next((row.score.energy for row in rows if row.score and _is_sound_gp(row)), None)
    return [row.against(least_energy, gp_energy) for row in rows]


def _is_sound_gp(row: Row) -> bool:
    """A GP that misses the target, or assumes other fading, solves another problem."""
    is_gp = row.policy in ("gp_bound", "gp_diversity")
    return is_gp and row.meets and _assumptions_hold(row.case.link, row.policy)


def _assumptions_hold(link: LinkOrTraffic, gp: str) -> bool:
    return within_assumptions(link, diversity=gp == "gp_diversity")


def _optimum_note(link: LinkOrTraffic) -> str:
    """On the strongest allocator: that it is the optimum, or why the table has none."""
    if optimal_energy(link) is not None:
        return "the optimum"
    if reason := why_no_optimum(link):
        return f"there are no gaps, as no optimum is known {reason}"
    return "there are no gaps, as it could not be shown to lie within 0.5% of the optimum"


def _baseline_row(case: Case, name: str) -> Row:
    link, notes = case.link, []
    if name in GPS and not _assumptions_hold(link, name):
        notes.append(OUTSIDE_ASSUMPTIONS)
    if name == _names(link)[-1]:
        notes.append(_optimum_note(link))
    try:
        policy = ALLOCATORS[name](link)
    except InfeasibleError:
        notes.append("finds its own problem infeasible")
        return Row(case=case, policy=name, kind="baseline", note="; ".join(notes))
    score = evaluate(link, policy)
    row = Row(case=case, policy=name, kind="baseline", note="; ".join(notes), score=score)
    if isinstance(policy, Schedule):
        lengths = list(policy.lengths) if timing_of(link.base).chooses_lengths else None
        return dataclasses.replace(row, powers=policy.powers.tolist(), lengths=lengths)
    return dataclasses.replace(row, profile=profile_of(link, policy))


def _names(link: LinkOrTraffic) -> list[str]:
    """The allocators that apply, with the strongest last."""
    applies = {
        "gp_diversity": has_diversity(link),
        "best_adaptive": adapts(link) and not why_no_optimum(link),
    }
    return [name for name in ALLOCATORS if applies.get(name, True)]


def _frontier(link: LinkOrTraffic) -> list[tuple[float, float]]:
    if optimal_energy(link) is None:
        return []
    target = link.outage_target
    is_slow = timing_of(link.base).chooses_lengths or not independent(link.base) or link.ages
    count, reach = (FEW_POINTS, SHORT_REACH) if is_slow else (FRONTIER_POINTS, FRONTIER_REACH)
    low = max(target / reach, 1.01 * least_outage(link), MIN_TARGET)
    high = min(target * reach, 0.99)
    spread = np.geomspace(min(low, high), high, count).tolist()
    others = {outage for outage in spread if abs(outage / target - 1) >= CLOSEST_POINT}
    points = []
    for outage in sorted({target, *others}):
        energy = optimal_energy(
            make_problem(link, {"outage_target": max(outage, MIN_TARGET)}).middle
        )
        if energy is not None:
            points.append((outage, energy))
    return points
