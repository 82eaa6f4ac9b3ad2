"""The tables of a range of links, which stand in for those of its test links."""

from collections.abc import Mapping, Sequence

from baselines.reports.labels import charged_text, counted, energy_text, share_text
from baselines.reports.tables.scores import (
    over_budget,
    unit_for,
    unless_missed,
    verdict,
    with_interval,
)
from baselines.reports.tables.table import NOTE, Table
from baselines.results.cases import Case
from baselines.results.ranges import RangeSummary, range_summary
from baselines.results.rows import Row, Summary, all_rows, not_ranked, summaries

RANGE_LEGEND = (
    "One agent serves the whole range. It is scored on each test link, after any shift, and those "
    "are drawn apart from training. A run meets the target if it does so on every test link. The "
    "mean and the worst gap are over test links and seeds. The allocators solve each link anew."
)
RANGED_HEADINGS = {
    "pathloss_to_noise": "S",
    "message_bits": "bits",
    "outage_target": "outage target",
}
YARDSTICKS = ("best_schedule", "gp_bound")  # the baselines that are shown link by link


def range_tables(title: str, rows: Mapping[Case, list[Row]]) -> list[Table]:
    """Each policy over the whole range, and then link by link."""
    found = {case: summaries(here) for case, here in rows.items()}
    overall = range_summary(rows)
    return [_overall(title, overall, found), _by_link(title, found, shown_policies(rows))]


def shown_policies(rows: Mapping[Case, list[Row]]) -> list[str]:
    """The agents and the user's policies, and then the baselines that they are measured by."""
    others = [row.policy for row in all_rows(rows) if row.kind != "baseline"]
    return list(dict.fromkeys([*others, *YARDSTICKS]))


def _overall(
    title: str, overall: list[RangeSummary], found: Mapping[Case, Sequence[Summary]]
) -> Table:
    lines = []
    for summary in overall:
        own = [each for here in found.values() for each in here if each.policy == summary.policy]
        gaps = [
            with_interval(gap, None, share_text) for gap in (summary.mean_gap, summary.worst_gap)
        ]
        lines.append(
            [
                summary.policy,
                *(unless_missed(gap, summary.meeting, summary.runs) for gap in gaps),
                with_interval(summary.charged_gap, None, charged_text),
                verdict(summary.meeting, summary.runs),
                " to ".join(f"{ratio:.2g}" for ratio in summary.unshifted_ratio or ()),
                not_ranked(summary.why_unranked)
                or over_budget(max(each.overshot for each in own), summary.runs),
            ]
        )
    links = counted(max((summary.links for summary in overall), default=0), "test link")
    headings = [
        "policy",
        "mean gap",
        "worst gap",
        "charged gap",
        "target",
        "raw outage over target",
        NOTE,
    ]
    return Table(f"{title}, over {links}", headings, lines).without_empty_columns()


def _by_link(title: str, found: Mapping[Case, Sequence[Summary]], policies: list[str]) -> Table:
    unit, lines = unit_for(found), []
    for number, (case, here) in enumerate(found.items(), 1):
        energies = [each.energy for each in here if each.energy and each.meeting == each.runs]
        gaps = {
            each.policy: unless_missed(share_text(each.gap), each.meeting, each.runs)
            for each in here
            if each.gap is not None
        }
        lines.append(
            [
                str(number),
                *(f"{getattr(case.link, field):.3g}" for field in RANGED_HEADINGS),
                energy_text(unit.of(case.link, min(energies))) if energies else "out of reach",
                *(gaps.get(policy, "") for policy in policies),
            ]
        )
    headings = ["link", *RANGED_HEADINGS.values(), unit.label("least energy"), *policies]
    return Table(f"{title}: the gap on each test link", headings, lines).without_empty_columns()
