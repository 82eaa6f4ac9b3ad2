"""How policies do over the test links of a range.

A run meets the target only if it does so on every test link that is within reach. Its gaps are
taken link by link, each to that link's own optimum, and summed up by their mean and their worst.
Policies rank by the charged gap: the mean over a run's test links, and then over the seeds.
"""

from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.common.grouping import grouped
from baselines.results.cases import Case
from baselines.results.rows import Row, all_rows, best_found, by_policy, over_seeds


class RangeSummary(NamedTuple):
    """One policy over a range's test links, and over its seeds. Unknown figures are None."""

    policy: str
    runs: int
    meeting: int  # the runs that meet the target on every test link
    links: int
    mean_gap: float | None
    worst_gap: float | None
    unshifted_ratio: tuple[float, float] | None  # the least and the most raw outage over target
    why_unranked: str = ""
    charged_gap: float | None = None


def ranges_of(by_case: Mapping[Case, list[Row]]) -> dict[str, dict[Case, list[Row]]]:
    """The rows of each range's test links, by the range's title."""
    groups = grouped((case for case in by_case if case.within), lambda case: case.run_title)
    return {title: {case: by_case[case] for case in cases} for title, cases in groups.items()}


def range_summaries(by_case: Mapping[Case, list[Row]]) -> dict[str, list[RangeSummary]]:
    """Each range's policies, by its title."""
    found = {title: range_summary(by_link) for title, by_link in ranges_of(by_case).items()}
    return {title: policies for title, policies in found.items() if policies}


def range_summary(by_link: Mapping[Case, list[Row]]) -> list[RangeSummary]:
    """One range's policies, best first. Links that are out of reach count for none of them."""
    within_reach = {case: rows for case, rows in by_link.items() if any(row.meets for row in rows)}
    best = {case: best_found(rows) for case, rows in within_reach.items()}

    def charged(rows: list[Row]) -> float:
        runs = grouped(rows, lambda row: row.seed).values()
        means = (fmean(row.charged_against(best[row.case]) for row in run) for run in runs)
        return over_seeds(means) or 0.0

    found = [(_summary(own), charged(own)) for own in by_policy(all_rows(within_reach)).values()]
    found.sort(key=lambda pair: (bool(pair[0].why_unranked), pair[1], -pair[0].meeting))
    return [x if x.mean_gap is None else x._replace(charged_gap=gap) for x, gap in found]


def _summary(rows: list[Row]) -> RangeSummary:
    seeds = {row.seed for row in rows}
    missing = {row.seed for row in rows if not row.meets}
    gaps = [row.gap for row in rows if row.gap is not None]
    raw = [row.unshifted_score for row in rows if row.unshifted_score]
    ratios = [score.outage / score.link.goal.limit for score in raw]
    return RangeSummary(
        policy=rows[0].policy,
        runs=len(seeds),
        meeting=len(seeds - missing),
        links=len({row.case for row in rows}),
        mean_gap=float(np.mean(gaps)) if gaps else None,
        worst_gap=max(gaps, default=None),
        unshifted_ratio=(min(ratios), max(ratios)) if ratios else None,
        why_unranked=max(row.why_unranked for row in rows),
    )
