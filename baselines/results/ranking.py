"""The algorithms of a comparison, ranked over all its links.

Only runs with the same help, which is one track and one sampling, are ranked together. Each run
gives one number, its excess: its gap to the optimum. Where no optimum is known, the best
objective that meets the target on that link stands in. A run that misses the target, or fails,
has an infinite excess.

An algorithm ranks by the interquartile mean of its runs' excesses (see statistics.py). Ties go to
the one that misses less often, and then to the one that misses by less.
"""

from collections.abc import Mapping
from itertools import combinations
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from baselines.common.grouping import grouped
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row, all_rows, by_policy
from baselines.results.statistics import (
    FAILURE,
    Statistic,
    Strata,
    pooled_iqm,
    pooled_median,
    probability_of_improvement,
)
from harq_env import Score
from harq_env.goal import Goal, rank
from harq_env.inputs import Floats
from harq_env.problem import Problem

GP = "gp_bound"
CLOSE = 0.05  # the gap within which a run has arrived
# Before its shift, even a converged policy wanders to both sides of the target.
OUTAGE_SLACK = 2.0


class Standing(NamedTuple):
    """One algorithm over all links. Gaps and arrivals cover the links whose optimum is known."""

    policy: str
    runs: int
    meeting: int
    overshot: int
    steps: float | None  # counted by the envs: the mean of a run
    gaps: Strata
    gap: Statistic | None
    arrivals: Strata  # the steps that each run needed to come close
    arrival: Statistic | None
    mean_gap: float | None  # of the runs that meet the target
    excess: Statistic
    raw_outages: list[float]  # each run's outage over the target, before any shift
    overrun: float  # the median outage over the target of the runs that miss it, or 0
    why_unranked: str
    gap_is_to_a_bound: bool = False  # on any link


class Ranking(NamedTuple):
    """The standings, best first, and for each pair the chance that the first beats the second.

    Algorithms that are only listed stand last, and are in no pair and no figure.

    Attributes:
        link_names: Of the links that have an optimum.
        gaps_by_policy: By link's name, each run's gap: in the standings' order, and then the GP's.
    """

    standings: list[Standing]
    improvements: dict[tuple[str, str], Statistic]
    links: int
    link_names: list[str]
    gaps_by_policy: dict[str, dict[str, Floats]]
    goals: tuple[Goal, ...] = ()


class Run(NamedTuple):
    """One training run. On a range of links, its figures are means over the test links."""

    excess: float
    overrun: float  # its outage over the target, if it misses; on a range, the worst
    gap: float | None
    arrival: float | None  # the steps that it needed to come close
    rows: list[Row]

    @property
    def rank(self) -> tuple[float, float]:
        return rank(self.excess == FAILURE, self.excess, self.overrun)


def contests_of(by_case: Mapping[Case, list[Row]]) -> list[dict[Case, list[Row]]]:
    """The rows, parted into those that may be ranked together. Each part has the baselines."""
    agents = [row for row in all_rows(by_case) if row.kind == "agent"]
    samplings = {row.policy: row.training["sampling"] for row in agents if row.training}
    usual = next(iter(samplings.values()), None)  # for an algorithm whose runs all failed

    def help_of(row: Row) -> tuple[str | None, str | None]:
        return row.track, samplings.get(row.policy, usual)

    return [
        {
            case: [row for row in rows if row.kind != "agent" or help_of(row) == help_]
            for case, rows in by_case.items()
        }
        for help_ in grouped(agents, help_of)
    ]


def ranking_of(rows: Mapping[Case, list[Row]], references: Mapping[Case, Reference]) -> Ranking:
    """Rank the trained policies of one contest. A range counts as one link."""
    least = {
        case: min((_cost(row) for row in here if not row.why_unranked), default=FAILURE)
        for case, here in rows.items()
    }
    runs: dict[str, dict[Problem, list[Run]]] = {}
    for own in _rows_by_run(rows):
        by_problem = runs.setdefault(own[0].policy, {})
        by_problem.setdefault(own[0].case.problem, []).append(_run(own, references, least))
    standings = [_standing(policy, list(each.values())) for policy, each in runs.items()]
    standings.sort(
        key=lambda s: (bool(s.why_unranked), s.excess.value, -s.meeting / s.runs, s.overrun)
    )
    ranked = {each.policy: runs[each.policy] for each in standings if not each.why_unranked}
    improvements = {
        (first, second): _improvement(ranked[first], ranked[second])
        for first, second in combinations(ranked, 2)
        if ranked[first].keys() & ranked[second].keys()
    }
    has_optimum = {
        problem: here[0].gap is not None for each in runs.values() for problem, here in each.items()
    }
    names = _names([case for case in rows if has_optimum.get(case.problem)])
    gp = grouped((row for row in all_rows(rows) if row.policy == GP), lambda row: row.case.problem)
    shown = {**ranked, GP: {p: [_run(here, references, least)] for p, here in gp.items()}}
    gaps = {
        policy: {names[p]: np.array([run.gap for run in own[p]]) for p in names if p in own}
        for policy, own in shown.items()
    }
    gaps = {policy: by_link for policy, by_link in gaps.items() if by_link}
    return Ranking(
        standings,
        improvements,
        len(has_optimum),
        list(names.values()),
        gaps,
        tuple(x.goal for x in has_optimum),
    )


def _improvement(ours: dict[Problem, list[Run]], theirs: dict[Problem, list[Run]]) -> Statistic:
    """Only the order of two runs counts here. Of two that miss, the nearer one is the better."""
    shared = [problem for problem in ours if problem in theirs]
    results = [[[run.rank for run in own[p]] for p in shared] for own in (ours, theirs)]
    order = sorted({result for side in results for here in side for result in here})
    places = {result: float(place) for place, result in enumerate(order)}
    first, second = ([np.array([places[x] for x in here]) for here in side] for side in results)
    return probability_of_improvement(first, second)


def _names(cases: list[Case]) -> dict[Problem, str]:
    """Each link's or range's: its env's name, or all of its title if that is not enough."""
    short = {case.problem: min(case.family, case.run_title, key=len) for case in cases}
    if len(set(short.values())) == len(short):
        return short
    titles = {case.problem: case.run_title for case in cases}
    if len(set(titles.values())) == len(titles):
        return titles
    return {problem: f"{n}: {title}" for n, (problem, title) in enumerate(titles.items(), 1)}


def steps_to_come_close(row: Row, reference: Reference) -> float:
    """The steps at the first point of a run's curve that is close, or else at its end.

    A run whose final policy misses the target never arrives, wherever its curve has been.
    """
    if _gap(row) == FAILURE:
        return FAILURE
    goal = row.case.link.goal
    for steps, objective, kept in row.curve or ():
        gap = goal.gap(objective, _best_at(kept, goal, reference))
        if gap is not None and gap <= CLOSE:
            return steps
    last_step = row.budget if row.steps is None else row.steps  # format 1 did not count them
    return last_step if last_step is not None and _gap(row) <= CLOSE else FAILURE


def _best_at(kept: float, goal: Goal, reference: Reference) -> float | None:
    """What a point of a curve is held against, or None if it misses the target by too much.

    Above the target that is the optimum at the point's own outage, so missing buys nothing.
    """
    if kept <= goal.limit:
        return reference.best_objective
    known = max((point[0] for point in reference.frontier), default=goal.limit)
    if kept > known or goal.overrun(kept) > OUTAGE_SLACK:
        return None
    limits, objectives = np.array(reference.frontier).T
    if min(limits.min(), objectives.min()) <= 0:
        return float(np.interp(kept, limits, objectives))
    return float(np.exp(np.interp(np.log(kept), np.log(limits), np.log(objectives))))


def _rows_by_run(rows: Mapping[Case, list[Row]]) -> list[list[Row]]:
    """A run on a link has one row, and a run on a range has one for each test link."""
    runs: list[list[Row]] = []
    for cases in grouped(rows, lambda case: case.problem).values():
        trained = [by_policy(row for row in rows[case] if row.kind == "agent") for case in cases]
        for policy in dict.fromkeys(name for here in trained for name in here):
            runs += map(
                list, zip(*(here[policy] for here in trained if policy in here), strict=True)
            )
    return runs


def _run(rows: list[Row], references: Mapping[Case, Reference], least: Mapping[Case, float]) -> Run:
    first = rows[0]
    overrun = max(0.0 if row.meets else _over_target(row.score) for row in rows)
    if not all(row.case in references and references[row.case].best_objective for row in rows):
        excess = fmean(_excess(row, least[row.case]) for row in rows)
        return Run(excess, overrun, None, None, rows)
    gap, arrival = fmean(map(_gap, rows)), None
    if first.case == first.case.middle:  # a range's curve is not taken on its test links
        arrival = steps_to_come_close(first, references[first.case])
    return Run(gap, overrun, gap, arrival, rows)


def _standing(policy: str, by_link: list[list[Run]]) -> Standing:
    def strata(name: str) -> Strata:
        found = [[getattr(run, name) for run in here] for here in by_link]
        return [np.array(values) for values in found if values[0] is not None]

    gaps, arrivals = strata("gap"), strata("arrival")
    runs = [run for here in by_link for run in here]
    firsts, rows = [run.rows[0] for run in runs], [row for run in runs for row in run.rows]
    steps = [row.steps for row in firsts if row.steps is not None]
    finite_gaps = [run.gap for run in runs if run.gap is not None and run.gap < FAILURE]
    return Standing(
        policy=policy,
        runs=len(runs),
        meeting=sum(run.excess < FAILURE for run in runs),
        overshot=sum(row.overshot for row in firsts),
        steps=fmean(steps) if steps else None,
        gaps=gaps,
        gap=pooled_iqm(gaps) if gaps else None,
        arrivals=arrivals,
        arrival=pooled_median(arrivals) if arrivals else None,
        mean_gap=fmean(finite_gaps) if finite_gaps else None,
        excess=pooled_iqm(strata("excess")),
        raw_outages=[
            _over_target(row.unshifted_score)
            for row in rows
            if row.unshifted_score and row.case.link.goal.keep
        ],
        overrun=median([run.overrun for run in runs if run.overrun] or [0.0]),
        why_unranked=max(row.why_unranked for row in rows),
        gap_is_to_a_bound=any(row.gap_is_to_a_bound for row in rows),
    )


def _over_target(score: Score | None) -> float:
    return FAILURE if score is None else score.link.goal.overrun(score.kept or 0.0)


def _cost(row: Row) -> float:
    return row.case.link.goal.sign * row.score.objective if row.score and row.meets else FAILURE


def _excess(row: Row, least_cost: float) -> float:
    return (_cost(row) - least_cost) / (abs(least_cost) or 1.0) if row.meets else FAILURE


def _gap(row: Row) -> float:
    return row.gap if row.gap is not None and row.meets else FAILURE
