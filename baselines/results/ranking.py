"""The algorithms of a comparison, ranked over all its links.

Only runs with the same help, which is one track and one sampling, are ranked together. Each run
gives one number: its charged gap, which is infinite if it failed. Where no optimum is known, the
best objective that meets the target on that link stands in.

An algorithm ranks by the interquartile mean of those (see statistics.py). Ties go to the one that
meets the target more often.
"""

from collections.abc import Mapping
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.agents.tracks import env_sampling
from baselines.common.grouping import grouped
from baselines.kinds import kind_of
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row, all_rows, best_found, by_policy, over_seeds
from baselines.results.statistics import (
    FAILURE,
    Statistic,
    Strata,
    pooled_iqm,
    pooled_median,
    probability_of_improvement,
)
from harq_env.goal import Goal
from harq_env.problem import Problem

GP = "gp_bound"
CLOSE = 0.05  # the gap within which a run has arrived
# Before its shift, even a converged policy wanders to both sides of the target.
OUTAGE_SLACK = 2.0


class Run(NamedTuple):
    """One training run. On a range of links, its figures are means over the test links."""

    charged: float  # its charged gap, to the optimum or to what stands in for that
    has_optimum: bool
    meets: bool
    arrival: float | None  # the steps that it needed to come close
    rows: list[Row]


class Standing(NamedTuple):
    """One algorithm over all links. Gaps and arrivals cover the links whose optimum is known."""

    policy: str
    runs: int
    meeting: int
    overshot: int
    steps: float | None  # counted by the envs: the mean of a run
    gaps: Strata  # charged
    gap: Statistic | None
    arrivals: Strata  # the steps that each run needed to come close
    arrival: Statistic | None
    mean_gap: float | None  # of the runs that meet the target
    excess: Statistic  # the charged gap over all links, by which it ranks
    raw_outages: list[float]  # each run's outage over the target, before any shift
    cost: float | None  # of learning, where the runs are on one problem and so in one unit
    cost_rate: float | None
    why_unranked: str
    gap_is_to_a_bound: bool = False  # on any link


class Ranking(NamedTuple):
    """The standings, best first, and for each pair the chance that the first beats the second.

    Algorithms that are only listed stand last, and are in no pair and no figure.

    Attributes:
        link_names: Of the links that have an optimum.
        runs_by_policy: The runs by link's name: in the standings' order, and then the GP's.
        noun, target: What its problems and their limits are called.
    """

    standings: list[Standing]
    improvements: dict[tuple[str, str], Statistic]
    links: int
    link_names: list[str]
    runs_by_policy: dict[str, dict[str, list[Run]]]
    goals: tuple[Goal, ...] = ()
    noun: str = "link"
    target: str = "target"


def contests_of(by_case: Mapping[Case, list[Row]]) -> list[dict[Case, list[Row]]]:
    """The rows, in groups that may be ranked together. Each group has the baselines."""
    agents = [row for row in all_rows(by_case) if row.kind == "agent"]
    samplings = {
        row.policy: env_sampling(row.training["sampling"]) for row in agents if row.training
    }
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
    best = {case: best_found(here) for case, here in rows.items()}
    runs: dict[str, dict[Problem, list[Run]]] = {}
    for own in _rows_by_run(rows):
        by_problem = runs.setdefault(own[0].policy, {})
        by_problem.setdefault(own[0].case.problem, []).append(_run(own, references, best))
    standings = [_standing(policy, list(each.values())) for policy, each in runs.items()]
    standings.sort(key=lambda s: (bool(s.why_unranked), s.excess.value, -s.meeting / s.runs))
    ranked = {each.policy: runs[each.policy] for each in standings if not each.why_unranked}
    improvements = {
        (first, second): _improvement(ranked[first], ranked[second])
        for first, second in combinations(ranked, 2)
        if ranked[first].keys() & ranked[second].keys()
    }
    has_optimum = {
        problem: here[0].has_optimum for each in runs.values() for problem, here in each.items()
    }
    names = _names([case for case in rows if has_optimum.get(case.problem)])
    gp = grouped((row for row in all_rows(rows) if row.policy == GP), lambda row: row.case.problem)
    shown = {**ranked, GP: {p: [_run(here, references, best)] for p, here in gp.items()}}
    named = {name: {names[p]: own[p] for p in names if p in own} for name, own in shown.items()}
    words = {(x.problem, x.target) for x in (kind_of(each).words() for each in has_optimum)}
    return Ranking(
        standings,
        improvements,
        len(has_optimum),
        list(names.values()),
        {policy: by_link for policy, by_link in named.items() if by_link},
        tuple(x.goal for x in has_optimum),
        *(words.pop() if len(words) == 1 else ("problem", "target")),
    )


def _improvement(ours: dict[Problem, list[Run]], theirs: dict[Problem, list[Run]]) -> Statistic:
    shared = [problem for problem in ours if problem in theirs]
    first, second = (_charged([own[problem] for problem in shared]) for own in (ours, theirs))
    return probability_of_improvement(first, second)


def _charged(by_link: list[list[Run]]) -> Strata:
    return [np.array([run.charged for run in here]) for here in by_link]


def _names(cases: list[Case]) -> dict[Problem, str]:
    """Each link's or range's: its env's name, or all of its title if that is not enough."""
    short = {case.problem: case.run_title if case.within else case.family for case in cases}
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
    if row.gap is None or not row.meets:
        return FAILURE
    goal = row.case.link.goal
    for steps, objective, kept in row.curve or ():
        gap = goal.gap(objective, _best_at(kept, goal, reference))
        if gap is not None and gap <= CLOSE:
            return steps
    last_step = row.budget if row.steps is None else row.steps  # format 1 did not count them
    return last_step if last_step is not None and row.gap <= CLOSE else FAILURE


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


def _run(
    rows: list[Row], references: Mapping[Case, Reference], best: Mapping[Case, float | None]
) -> Run:
    first, arrival = rows[0], None
    charged = fmean(row.charged_against(best[row.case]) for row in rows)
    known = all(row.case in references and references[row.case].best_objective for row in rows)
    if known and first.case == first.case.middle:  # a range's curve is not on its test links
        arrival = steps_to_come_close(first, references[first.case])
    return Run(charged, known, all(row.meets for row in rows), arrival, rows)


def _standing(policy: str, by_link: list[list[Run]]) -> Standing:
    gaps = _charged([here for here in by_link if here[0].has_optimum])
    timed = (here for here in by_link if here[0].arrival is not None)
    arrivals = [np.array([run.arrival for run in here]) for here in timed]
    runs = [run for here in by_link for run in here]
    firsts, rows = [run.rows[0] for run in runs], [row for run in runs for row in run.rows]
    steps = [row.steps for row in firsts if row.steps is not None]
    met_gaps = [run.charged for run in runs if run.has_optimum and run.meets]
    return Standing(
        policy=policy,
        runs=len(runs),
        meeting=sum(run.meets for run in runs),
        overshot=sum(row.overshot for row in firsts),
        steps=fmean(steps) if steps else None,
        gaps=gaps,
        gap=pooled_iqm(gaps) if gaps else None,
        arrivals=arrivals,
        arrival=pooled_median(arrivals) if arrivals else None,
        mean_gap=fmean(met_gaps) if met_gaps else None,
        excess=pooled_iqm(_charged(by_link)),
        raw_outages=[
            row.case.link.goal.overrun(row.unshifted_score.kept or 0.0)
            for row in rows
            if row.unshifted_score and row.case.link.goal.keep
        ],
        cost=over_seeds(row.training_cost for row in firsts) if len(by_link) == 1 else None,
        cost_rate=over_seeds(row.training_cost_rate for row in firsts),
        why_unranked=max(row.why_unranked for row in rows),
        gap_is_to_a_bound=any(row.gap_is_to_a_bound for row in rows),
    )
