"""How policies do over the test links of a range."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from baselines.results.cases import Case
from baselines.results.rows import Row


class RangeSummary(NamedTuple):
    """One policy over a range's test links, and over its seeds. Unknown figures are None."""

    policy: str
    runs: int
    meeting: int  # the runs that meet the target on every test link
    links: int
    mean_gap: float | None
    worst_gap: float | None
    unshifted_ratio: tuple[float, float] | None  # the least and the most raw outage over target


def range_summaries(by_case: Mapping[Case, list[Row]]) -> dict[str, list[RangeSummary]]:
    """Each range's policies, by its title. Links that are out of reach count for none of them."""
    groups: dict[str, dict[str, list[Row]]] = {}
    for case, rows in by_case.items():
        if case.within is not None and any(row.score and row.score.meets_target for row in rows):
            for row in rows:
                groups.setdefault(case.run_title, {}).setdefault(row.policy, []).append(row)
    return {
        title: sorted(map(_summary, by_policy.values()), key=_rank)
        for title, by_policy in groups.items()
    }


def _summary(rows: list[Row]) -> RangeSummary:
    seeds = {row.seed for row in rows}
    missing = {row.seed for row in rows if not (row.score and row.score.meets_target)}
    gaps = [row.gap for row in rows if row.gap is not None]
    raw = [row.unshifted_score for row in rows if row.unshifted_score]
    ratios = [score.outage / score.link.outage_target for score in raw]
    return RangeSummary(
        policy=rows[0].policy,
        runs=len(seeds),
        meeting=len(seeds - missing),
        links=len({row.case for row in rows}),
        mean_gap=float(np.mean(gaps)) if gaps else None,
        worst_gap=max(gaps, default=None),
        unshifted_ratio=(min(ratios), max(ratios)) if ratios else None,
    )


def _rank(summary: RangeSummary) -> tuple[float, float]:
    gap = np.inf if summary.mean_gap is None else summary.mean_gap
    return 1 - summary.meeting / summary.runs, gap
