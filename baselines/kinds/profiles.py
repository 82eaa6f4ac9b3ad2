"""What a policy sends in each round, as a table that figures and `harq solve` show.

The policy is played through messages in which every NACK tells it the same thing. So a profile is
one slice through a policy, and its `condition` says which. Under a deadline a message's time left
depends on the policy's earlier choices, so its `timetable` follows every message that they lead to.
"""

from typing import Any, Literal, NamedTuple, Self

import numpy as np

from harq_env import Link
from harq_env.episodes import Layout, RoundReport, feedback_of
from harq_env.inputs import Floats, Real, Singles
from harq_env.link import powers_for, timing_of
from harq_env.physics import independent
from harq_env.policies import Policy, PolicyRunner

Axis = Literal["round", "missing", "level", "gain", "age"]

MISSING_SHARES = np.linspace(0.02, 1, 50)  # of q still missing, at which policies are asked
GAINS = 10 ** (np.arange(-40, 11) / 20)  # over the mean: from −20 to 5 dB, as a NACK follows a fade
HALF, HALF_MISSING = 0.5, "with half the information missing after a NACK"
SHOWN_STATES = 6  # of the values, in a table


class Choices(NamedTuple):
    """What a policy sends in one round with this many symbols left, at each shown value."""

    round: int  # counted from 0
    time_left: int
    sent: dict[int, tuple[float, int]]  # the power and the length, by the value's index


class Profile(NamedTuple):
    """A policy's choices in M rounds, at K values of what it was told. NaN cannot occur.

    Attributes:
        axis: What `values` are: the share of q that is "missing", the "level" of the last NACK,
            the last "gain" over its mean, the "age" of a queue's oldest message in slots, or a
            single 1 if the policy knows only the "round".
        values: K of them.
        powers: Of shape (M, K).
        lengths: The rounds' lengths, of that shape, where a policy chooses them.
        condition: What else was held fixed, in words.
        followed: Behind a queue, the powers with one message behind, which came a slot later.
            `powers` are with none.
        timetable: Under a deadline, where a policy is told a real number: its choices at each time
            left that those same choices can lead to.
    """

    axis: Axis
    values: Floats
    powers: Floats
    lengths: Floats | None = None
    condition: str = ""
    followed: Floats | None = None
    timetable: tuple[Choices, ...] = ()

    def to_record(self) -> dict[str, Any]:
        tables = {
            name: _plain(x) for name, x in self._asdict().items() if isinstance(x, np.ndarray)
        }
        timetable = [[x.round, x.time_left, list(x.sent.items())] for x in self.timetable]
        return {**self._asdict(), **tables, "timetable": timetable}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        values, powers = np.array(record["values"], float), np.array(record["powers"], float)
        if powers.shape[1:] != values.shape:
            raise ValueError("a policy's powers do not fit what it was told")
        lengths, followed = (
            None if record.get(name) is None else np.array(record[name], float)
            for name in ("lengths", "followed")
        )
        timetable = tuple(
            Choices(round_, time_left, {state: (power, length) for state, (power, length) in sent})
            for round_, time_left, sent in record.get("timetable", ())
        )
        return cls(
            record["axis"], values, powers, lengths, record["condition"], followed, timetable
        )


class Situations(NamedTuple):
    """What a policy is told after every round, in each of K messages."""

    values: Floats
    first: int  # the one that stands for the first round, before which nothing is told
    missing: Floats  # as a share of q
    gains: Real = 1.0  # over the mean
    condition: str = ""


def profile_of(link: Link, policy: Policy, axis: Axis | None = None) -> Profile:
    """Ask a policy what it sends, along `axis` or along what matters most on this link."""
    axis = axis or _axis(link)
    told, chooses_lengths = _situations(link, axis), timing_of(link).chooses_lengths
    runner = PolicyRunner(link, policy)
    powers, lengths = _play(runner, told)
    untold = np.arange(told.values.size) != told.first
    powers[0, untold] = lengths[0, untold] = np.nan
    profile = Profile(axis, told.values, powers, condition=told.condition)
    if not chooses_lengths:
        return profile
    timetable = _timetable(runner, told) if axis in ("missing", "gain") else ()
    return profile._replace(lengths=lengths, timetable=timetable)


def shown_states(count: int) -> list[int]:
    """The indices of those of a profile's values that a table has room for."""
    return [round(index) for index in np.linspace(0, count - 1, min(count, SHOWN_STATES))]


def queue_profile(runner: PolicyRunner) -> Profile:
    """A message starts at each age, and is a slot older in each round."""
    ages = np.arange(runner.link.queue_size)
    told = Situations(ages.astype(np.float64), 0, np.full(ages.size, HALF))
    tables = np.full((2, runner.link.rounds, ages.size), np.nan)
    for behind, table in enumerate(tables):
        by_first_age, _ = _play(runner, told, behind)
        for round_, powers in enumerate(by_first_age[: ages.size]):
            table[round_, round_:] = powers[: ages.size - round_]
    tables[1, :, 0] = np.nan  # nothing is younger than a new message
    condition = "" if feedback_of(runner.link.base).levels == 1 else HALF_MISSING
    return Profile("age", told.values, tables[0], None, condition, tables[1])


def _axis(link: Link) -> Axis:
    feedback = feedback_of(link)
    if feedback.levels is not None:
        return "round" if feedback.levels == 1 else "level"
    return "gain" if feedback.tells_gain and not independent(link) else "missing"


def _situations(link: Link, axis: Axis) -> Situations:
    feedback = feedback_of(link)
    if axis == "gain":
        missing, mean = np.full(GAINS.size, HALF), int(np.searchsorted(GAINS, 1.0))
        return Situations(GAINS, mean, missing, GAINS, HALF_MISSING)
    if axis == "missing":
        condition = "after a round at the mean gain" if feedback.tells_gain else ""
        return Situations(
            MISSING_SHARES, MISSING_SHARES.size - 1, MISSING_SHARES, condition=condition
        )
    count = feedback.levels or 1
    levels = np.arange(1.0, count + 1)
    condition = "if every NACK had that level" if axis == "level" else ""
    return Situations(levels, count - 1, (levels - HALF) / count, condition=condition)


def _play(runner: PolicyRunner, told: Situations, behind: int = 0) -> tuple[Floats, Floats]:
    """Each round's powers and lengths. They are NaN once a deadline has left no slot."""
    link, count = runner.link.base, told.values.size
    layout, ages = Layout(runner.link), np.arange(runner.link.queue_size)
    observations = np.tile(layout.first, (count, 1))
    powers, lengths = np.full((2, link.rounds, count), np.nan)
    time_left = np.full(count, timing_of(link).total)
    for round_ in range(link.rounds):
        younger = np.minimum(ages + round_, ages.size - 1)[:, None] - ages  # than the oldest
        observations[: ages.size, layout.ages] = (younger >= 0) & (younger <= behind)
        sent = time_left >= link.slot
        power, length, time_left = _send(runner, told, round_, observations, time_left)
        powers[round_, sent], lengths[round_, sent] = power[sent], length[sent]
    return powers, lengths


def _timetable(runner: PolicyRunner, told: Situations) -> tuple[Choices, ...]:
    """Follow the policy through every sequence of the shown values that a message can have."""
    link, count = runner.link.base, told.values.size
    shown, first = shown_states(count), Layout(runner.link).first
    # The observations that a round can begin with, by the time left and the value's index
    reached = {(int(timing_of(link).total), told.first): first}
    timetable: dict[tuple[int, int], Choices] = {}
    for round_ in range(link.rounds):
        following = {}
        for time_left, state in sorted(reached, reverse=True):
            observations = np.tile(reached[time_left, state], (count, 1))
            clocks = np.full(count, float(time_left))
            power, length, left = _send(runner, told, round_, observations, clocks)
            line = timetable.setdefault((round_, time_left), Choices(round_, time_left, {}))
            line.sent[state] = float(power[0]), int(length[0])
            for after in shown:
                if left[0] >= link.slot and told.missing[after] <= told.missing[state]:
                    following[int(left[0]), after] = observations[after]
        reached = following
    return tuple(timetable.values())


def _send(
    runner: PolicyRunner, told: Situations, round_: int, observations: Singles, time_left: Floats
) -> tuple[Floats, Floats, Floats]:
    """A round's powers, lengths and time left after it. Its NACKs update the observations."""
    link, count = runner.link.base, told.values.size
    layout, timing, nats = Layout(runner.link), timing_of(link), link.message_nats
    action = list(runner(observations, first_round=round_ == 0).T)
    length = np.broadcast_to(timing.length(action, round_, time_left), count)
    left = np.broadcast_to(timing.after(time_left, length)[0], count)
    report = RoundReport(round_, told.missing * nats, nats, told.gains * link.antennas, True)
    layout.advance(observations.reshape(-1), np.arange(count) * layout.size, action, report, left)
    return np.asarray(powers_for(link, action[0])), length, left


def _plain(table: Floats | None) -> Any:
    """An array as nested lists, with None for NaN, which JSON lacks."""
    if table is None:
        return None
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    return cells.tolist()
