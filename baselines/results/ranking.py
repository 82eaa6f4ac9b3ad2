"""The algorithms of a comparison, ranked over all its links.

Each run gives one number: its gap to the optimum, or infinity if it misses the target or fails.
An algorithm ranks by the interquartile mean of those over links and seeds (see statistics.py).
"""

from collections.abc import Mapping
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.common.grouping import grouped
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row, all_rows
from baselines.results.statistics import (
    FAILURE,
    Statistic,
    Strata,
    pooled_iqm,
    pooled_median,
    probability_of_improvement,
)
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


class Ranking(NamedTuple):
    """The standings, best first, and for each pair the chance that the first beats the second.

    Attributes:
        link_names: Of the links that have an optimum.
        gaps_by_policy: By link's name, each run's gap: in the standings' order, and then the GP's.
    """

    standings: list[Standing]
    improvements: dict[tuple[str, str], Statistic]
    links: int
    link_names: list[str]
    gaps_by_policy: dict[str, dict[str, Floats]]


class Run(NamedTuple):
    """One training run. On a range of links, its figures are means over the test links."""

    cost: float  # what it is compared by: its gap, or without an optimum its energy
    gap: float | None
    arrival: float | None  # the steps that it needed to come close
    steps: int | None
    overshot: bool


def ranking_of(rows: Mapping[Case, list[Row]], references: Mapping[Case, Reference]) -> Ranking:
    """Rank every policy that was trained. A range counts as one link."""
    runs: dict[str, dict[Problem, list[Run]]] = {}
    for own in _rows_by_run(rows):
        by_problem = runs.setdefault(own[0].policy, {})
        by_problem.setdefault(own[0].case.problem, []).append(_run(own, references))
    standings = [_standing(policy, list(each.values())) for policy, each in runs.items()]
    standings.sort(key=lambda s: (s.gap.value if s.gap else FAILURE, -s.meeting / s.runs))
    improvements = {}
    for pair in combinations([standing.policy for standing in standings], 2):
        shared = [problem for problem in runs[pair[0]] if problem in runs[pair[1]]]
        if shared:
            ours, theirs = (
                [np.array([run.cost for run in runs[policy][problem]]) for problem in shared]
                for policy in pair
            )
            improvements[pair] = probability_of_improvement(ours, theirs)
    has_optimum = {
        problem: here[0].gap is not None for each in runs.values() for problem, here in each.items()
    }
    names = _names([case for case in rows if has_optimum.get(case.problem)])
    shown = {standing.policy: runs[standing.policy] for standing in standings}
    shown[GP] = _gp_runs(rows, references)
    gaps = {
        policy: {names[p]: np.array([run.gap for run in own[p]]) for p in names if p in own}
        for policy, own in shown.items()
    }
    gaps = {policy: by_link for policy, by_link in gaps.items() if by_link}
    return Ranking(standings, improvements, len(has_optimum), list(names.values()), gaps)


def _names(cases: list[Case]) -> dict[Problem, str]:
    """Each link's or range's: its env's name, or all of its title if that is not enough."""
    short = {case.problem: case.family if case.within is None else case.run_title for case in cases}
    if len(set(short.values())) == len(short):
        return short
    titles = {case.problem: case.run_title for case in cases}
    if len(set(titles.values())) == len(titles):
        return titles
    return {problem: f"{n}: {title}" for n, (problem, title) in enumerate(titles.items(), 1)}


def _gp_runs(
    rows: Mapping[Case, list[Row]], references: Mapping[Case, Reference]
) -> dict[Problem, list[Run]]:
    """The paper's allocator, as one run on each link or range."""
    own = grouped((row for row in all_rows(rows) if row.policy == GP), lambda row: row.case.problem)
    return {problem: [_run(here, references)] for problem, here in own.items()}


def steps_to_come_close(row: Row, reference: Reference) -> float:
    """The steps at the first point of a run's curve that is close, or else at its end.

    A run whose final policy misses the target never arrives, wherever its curve has been.
    """
    if _gap(row) == FAILURE:
        return FAILURE
    for steps, energy, outage in row.curve or ():
        least = _least_energy(outage, row.case.link.outage_target, reference)
        if least is not None and energy <= (1 + CLOSE) * least:
            return steps
    last_step = row.budget if row.steps is None else row.steps  # format 1 did not count them
    return last_step if last_step is not None and _gap(row) <= CLOSE else FAILURE


def _least_energy(outage: float, target: float, reference: Reference) -> float | None:
    """What a point of a curve is held against, or None if it misses the target by too much.

    Above the target that is the optimum at the point's own outage, so missing buys nothing.
    """
    if outage <= target:
        return reference.optimal_energy
    known = max((point[0] for point in reference.frontier), default=target)
    if outage > min(OUTAGE_SLACK * target, known):
        return None
    log_outages, log_energies = np.log(reference.frontier).T
    return float(np.exp(np.interp(np.log(outage), log_outages, log_energies)))


def _rows_by_run(rows: Mapping[Case, list[Row]]) -> list[list[Row]]:
    """A run on a link has one row, and a run on a range has one for each test link."""
    trained = [row for row in all_rows(rows) if row.kind == "agent"]
    alone = [[row] for row in trained if row.case.within is None]
    on_ranges = (row for row in trained if row.case.within is not None)
    return [
        *alone,
        *grouped(on_ranges, lambda row: (row.case.within, row.policy, row.seed)).values(),
    ]


def _run(rows: list[Row], references: Mapping[Case, Reference]) -> Run:
    first = rows[0]
    if not all(row.case in references and references[row.case].optimal_energy for row in rows):
        return Run(fmean(map(_energy, rows)), None, None, first.steps, first.overshot)
    gap, arrival = fmean(map(_gap, rows)), None
    if first.case.within is None:  # a range's curve is not taken on its test links
        arrival = steps_to_come_close(first, references[first.case])
    return Run(gap, gap, arrival, first.steps, first.overshot)


def _standing(policy: str, by_link: list[list[Run]]) -> Standing:
    gaps = [np.array([run.gap for run in here]) for here in by_link if here[0].gap is not None]
    arrivals = [
        np.array([run.arrival for run in here]) for here in by_link if here[0].arrival is not None
    ]
    runs = [run for here in by_link for run in here]
    steps = [run.steps for run in runs if run.steps is not None]
    return Standing(
        policy=policy,
        runs=len(runs),
        meeting=sum(run.cost < FAILURE for run in runs),
        overshot=sum(run.overshot for run in runs),
        steps=fmean(steps) if steps else None,
        gaps=gaps,
        gap=pooled_iqm(gaps) if gaps else None,
        arrivals=arrivals,
        arrival=pooled_median(arrivals) if arrivals else None,
    )


def _energy(row: Row) -> float:
    return row.score.energy if row.score and row.score.meets_target else FAILURE


def _gap(row: Row) -> float:
    return FAILURE if row.gap is None or _energy(row) == FAILURE else row.gap
