"""The tables of what the allocators send."""

import numpy as np

from baselines.kinds.profiles import Profile, shown_states
from baselines.reports.labels import FEEDBACK_AXES, QUEUE_STATES, spread_rounds
from baselines.reports.tables.table import Table
from baselines.reports.units import power_label, power_text
from baselines.results.rows import Row, summaries
from harq_env import Link

SHOWN_ROUNDS = 8  # of an adaptive policy's table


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
    lines = []
    for row in rows:
        lengths = [length for length in row.lengths or () if length]  # 0 is a round never sent
        powers = (row.powers or [])[: len(lengths) or None]
        power_texts = [power_text(link, power) for power in powers]
        lines.append([row.policy, " ".join(power_texts), " ".join(map(str, lengths))])
    headings = ["policy", power_label(link, "powers"), "lengths (symbols)"]
    return Table("Powers by round", headings, lines).without_empty_columns()


def _adaptive_table(link: Link, name: str, profile: Profile) -> Table:
    words, states = FEEDBACK_AXES[profile.axis], shown_states(len(profile.values))
    rounds = spread_rounds(link.rounds, SHOWN_ROUNDS)
    if profile.timetable:
        first = "round (symbols left)"
        lines = [
            [
                f"{each.round + 1} ({each.time_left})",
                *(_cell(link, *each.sent[x]) if x in each.sent else "" for x in states),
            ]
            for each in profile.timetable
            if each.round in rounds
        ]
    else:
        first = "round"
        lines = [
            [str(round_ + 1), *(_cell_at(link, profile, round_, x) for x in states)]
            for round_ in rounds
        ]
    shown = power_label(link) if profile.lengths is None else f"{power_label(link)} × length"
    title = f"{name}: {shown} by round and {words.label}"
    return Table(
        f"{title}, {profile.condition}" if profile.condition else title,
        [first, *(words.form.format(profile.values[state]) for state in states)],
        lines,
    )


def _cell_at(link: Link, profile: Profile, round_: int, state: int) -> str:
    power = profile.powers[round_, state]
    if np.isnan(power):
        return ""
    if profile.lengths is None:
        return power_text(link, power)
    return _cell(link, power, profile.lengths[round_, state])


def _cell(link: Link, power: float, length: float) -> str:
    return f"{power_text(link, power)} × {length:.0f}"
