"""The tables of what the allocators send."""

import numpy as np

from baselines.reports.labels import FEEDBACK_AXES, QUEUE_STATES, spread_rounds
from baselines.reports.tables.table import Table
from baselines.reports.units import power_label, power_text
from baselines.results.profiles import Profile
from baselines.results.rows import Row, summaries
from harq_env import Link

SHOWN_ROUNDS, SHOWN_STATES = 8, 6  # of an adaptive policy's table


def policy_tables(rows: list[Row]) -> list[Table]:
    """The schedules in one table, in the order of the ranking, and one for each adaptive policy."""
    by_name = {row.policy: row for row in rows if row.score}
    ranked = [by_name[summary.policy] for summary in summaries(by_name.values())]
    schedules = [row for row in ranked if row.powers]
    tables = [_schedule_table(schedules)] if schedules else []
    for row in ranked:
        if row.profile and not row.powers:
            tables += [
                _adaptive_table(row.case.link.base, row.policy, x) for x in _slices(row.profile)
            ]
    return tables


def _slices(profile: Profile) -> list[Profile]:
    """Behind a queue, one for each of the two states that it holds."""
    if profile.followed is None:
        return [profile]
    return [
        profile._replace(
            powers=powers, condition=", ".join(filter(None, (state, profile.condition)))
        )
        for state, powers in zip(QUEUE_STATES, (profile.powers, profile.followed), strict=True)
    ]


def _schedule_table(rows: list[Row]) -> Table:
    link = rows[0].case.link.base
    lines = [
        [
            row.policy,
            " ".join(power_text(link, power) for power in row.powers or ()),
            " ".join(map(str, row.lengths or ())),
        ]
        for row in rows
    ]
    headings = ["policy", power_label(link, "powers"), "lengths (symbols)"]
    return Table("Powers by round", headings, lines).without_empty_columns()


def _adaptive_table(link: Link, name: str, profile: Profile) -> Table:
    def cell(round_: int, state: int) -> str:
        power = profile.powers[round_, state]
        if np.isnan(power):
            return ""
        if profile.lengths is None:
            return power_text(link, power)
        return f"{power_text(link, power)} × {profile.lengths[round_, state]:.0f}"

    count, words = len(profile.values), FEEDBACK_AXES[profile.axis]
    states = np.linspace(0, count - 1, min(count, SHOWN_STATES)).round().astype(int)
    lines = [
        [str(round_ + 1), *(cell(round_, state) for state in states)]
        for round_ in spread_rounds(link.rounds, SHOWN_ROUNDS)
    ]
    shown = power_label(link) if profile.lengths is None else f"{power_label(link)} × length"
    title = f"{name}: {shown} by round and {words.label}"
    return Table(
        f"{title}, {profile.condition}" if profile.condition else title,
        ["round", *(words.form.format(profile.values[state]) for state in states)],
        lines,
    )
