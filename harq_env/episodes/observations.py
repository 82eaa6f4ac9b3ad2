"""The observation's layout."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from harq_env.episodes.actions import action_size, action_space, many_actions
from harq_env.episodes.feedback import Entry, RoundReport, feedback_of
from harq_env.inputs import Floats, Indices, Real, Singles, Whole, single
from harq_env.problem import PowerProblem


def coming_round(observations: Singles, rounds: int, start: int = 0) -> Indices:
    """The round, from 0, that the one-hot entries from column `start` on mark."""
    found: Indices = observations[..., start : start + rounds].argmax(axis=-1)
    return found


class Layout:
    """The observation of a problem. Its parts, in order:

    1. the coming round, as M one-hot entries;
    2. if a NACK has only levels, the actions so far: M for the powers, and M for any lengths;
    3. the feedback's entries;
    4. under a deadline, the time left as a fraction of it;
    5. in a range, the link's place along each field that varies;
    6. behind a queue, for each age from 0 on, 1 if a message of that age waits or is being sent.

    Attributes:
        first: The observation of a new message.
        past_powers: The columns that hold the power actions so far, if any do.
        news: The columns of the feedback.
        place: The columns of the link's place.
        ages: The columns of the queue.
    """

    processes = 1
    ages = slice(0, 0)  # for stored pickles
    varying: tuple[str, ...] = ()  # the fields along which `place` runs

    def __init__(self, problem: PowerProblem) -> None:
        link = problem.base
        self.varying, places = tuple(problem.ranges), len(problem.ranges)
        self._rounds, self._deadline, self._nats = link.rounds, link.deadline, link.message_nats
        self.feedback, self.action_size = feedback_of(link), action_size(link)
        kept = 0 if self.feedback.levels is None else self.action_size
        self._kept_actions = [(entry, (entry + 1) * link.rounds) for entry in range(kept)]

        entries = [Entry(0.0, 1.0, float(m == 0)) for m in range(link.rounds)]
        entries += [Entry(-1.0, 1.0, 0.0)] * (link.rounds * kept)
        self.past_powers = slice(link.rounds, min(len(entries), 2 * link.rounds))
        self.news = slice(len(entries), len(entries) + len(self.feedback.entries))
        entries += self.feedback.entries
        if self._deadline is not None:
            entries.append(Entry(0.0, 1.0, 1.0))
        self.place = slice(len(entries), len(entries) + places)
        entries += [Entry(-1.0, 1.0, 0.0)] * places
        self.ages = slice(len(entries), len(entries) + problem.queue_size)
        entries += [Entry(0.0, 1.0, 0.0)] * problem.queue_size
        self._low, self._high, self.first = np.array(entries, dtype=np.float32).T.copy()
        self.size = len(entries)

    def __str__(self) -> str:
        """In words. Two layouts are the same if these are."""
        words = f"{self._rounds} rounds with {self.feedback.words()}"
        if self._deadline is not None:
            words += " and a deadline"
        parts = {
            ", in a range of links": self.place,
            f", behind a queue with latency={self.ages.stop - self.ages.start}": self.ages,
        }
        words += "".join(text for text, part in parts.items() if part.stop > part.start)
        return f"{words} ({self.size} entries)"

    @property
    def outputs(self) -> int:
        return self.action_size

    @property
    def round_columns(self) -> slice:
        return slice(0, self._rounds)

    @property
    def real_numbers(self) -> tuple[int, ...]:
        return () if self.feedback.levels else tuple(range(self.news.start, self.place.start))

    def space(self) -> Box:
        return Box(self._low, self._high, dtype=np.float32)

    def action_space(self) -> Box:
        return action_space(self.action_size)

    def checked_actions(self, actions: Any, count: int) -> Floats:
        return many_actions(actions, count, self.action_size)

    def round_of(self, observations: Singles, process: int = 0) -> Indices:
        return coming_round(observations, self._rounds)

    def take_over(self, other: Any) -> None:
        """Take the bounds of a layout for another message size, so that its space holds."""
        if str(self) != str(other) or ((self._low < 0) != (other.space().low < 0)).any():
            raise ValueError(
                f"This env's observation is for {other}, and the new link's has another layout or "
                f"other bounds: {self}. Make a new env for it."
            )
        if other.varying not in ((), self.varying):
            raise ValueError(
                f"This env observes the values of {' and '.join(other.varying)}, and "
                f"the new range varies {' and '.join(self.varying)}. Make a new env for it."
            )
        self._low, self._high = other.space().low, other.space().high
        self.feedback.entries[:] = other.feedback.entries

    def advance(
        self,
        flat: Singles,
        start: Whole,
        action: Sequence[Real],
        report: RoundReport,
        time_left: Real,
    ) -> None:
        """Move the observations that begin at `flat[start]` past the reported round, in place."""
        here = start + report.round
        flat[here] = 0.0
        flat[here + (report.round < self._rounds - 1)] = 1.0  # the last round has no next one
        for entry, offset in self._kept_actions:
            flat[here + offset] = single(action[entry])
        if self.feedback.entries:
            self.feedback.write(flat, start + self.news.start, report)
        if self._deadline is not None:
            flat[start + self.news.stop] = time_left / self._deadline

    def informed(
        self, round_: int, missing: Floats, gain: Real = 1.0, time_left: Real | None = None
    ) -> Singles:
        """Observations for each amount of missing information, where a NACK holds a real number."""
        observations = np.tile(self.first, (missing.size, 1))
        if round_:
            observations[:, 0] = 0.0
            report = RoundReport(round_ - 1, missing, self._nats, gain, True)
            starts = np.arange(missing.size) * self.size
            left = (self._deadline or 0) if time_left is None else time_left
            self.advance(observations.reshape(-1), starts, (), report, left)
        return observations
