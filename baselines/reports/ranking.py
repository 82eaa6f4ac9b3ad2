"""The algorithms of a comparison, ranked over all its links."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from baselines.comparison.cases import Case
from baselines.comparison.reference import Reference
from baselines.comparison.rows import Row
from baselines.reports.statistics import (
    FAILURE,
    Estimate,
    Strata,
    pooled_iqm,
    pooled_median,
    probability_of_improvement,
)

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
    gap: Estimate | None
    arrivals: Strata  # the steps that each run needed to come close
    arrival: Estimate | None


class Ranking(NamedTuple):
    """The standings, best first, and for each pair the chance that the first beats the second."""

    standings: list[Standing]
    improvements: dict[tuple[str, str], Estimate]
    links: int
    links_with_optimum: int


def ranking_of(rows: Mapping[Case, list[Row]], references: Mapping[Case, Reference]) -> Ranking:
    """Rank every policy that was trained."""
    runs: dict[str, dict[Case, list[Row]]] = {}
    for case, here in rows.items():
        for row in here:
            if row.kind == "agent":
                runs.setdefault(row.policy, {}).setdefault(case, []).append(row)
    cases = {case for by_case in runs.values() for case in by_case}
    solved = {
        case: reference
        for case, reference in references.items()
        if case in cases and reference.optimal_energy is not None
    }
    standings = [_standing(policy, by_case, solved) for policy, by_case in runs.items()]
    standings.sort(key=lambda s: (s.gap.value if s.gap else FAILURE, -s.meeting / s.runs))
    improvements = {}
    for first, second in combinations([standing.policy for standing in standings], 2):
        shared = [case for case in runs[first] if case in runs[second]]
        if shared:
            ours = [np.array([_energy(row) for row in runs[first][case]]) for case in shared]
            theirs = [np.array([_energy(row) for row in runs[second][case]]) for case in shared]
            improvements[first, second] = probability_of_improvement(ours, theirs)
    return Ranking(standings, improvements, len(cases), len(solved))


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
    return row.steps if row.steps is not None and _gap(row) <= CLOSE else FAILURE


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


def _standing(policy: str, runs: dict[Case, list[Row]], solved: dict[Case, Reference]) -> Standing:
    gaps, arrivals = [], []
    for case, here in runs.items():
        if case in solved:
            gaps.append(np.array([_gap(row) for row in here]))
            arrivals.append(np.array([steps_to_come_close(row, solved[case]) for row in here]))
    rows = [row for here in runs.values() for row in here]
    steps = [row.steps for row in rows if row.steps is not None]
    return Standing(
        policy=policy,
        runs=len(rows),
        meeting=sum(_energy(row) < FAILURE for row in rows),
        overshot=sum(row.overshot for row in rows),
        steps=float(np.mean(steps)) if steps else None,
        gaps=gaps,
        gap=pooled_iqm(gaps) if gaps else None,
        arrivals=arrivals,
        arrival=pooled_median(arrivals) if arrivals else None,
    )


def _energy(row: Row) -> float:
    return row.score.energy if row.score and row.score.meets_target else FAILURE


def _gap(row: Row) -> float:
    return FAILURE if row.gap is None or _energy(row) == FAILURE else row.gap
