"""The observation's layout."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box

from harq_env.episodes.actions import action_size
from harq_env.episodes.feedback import Entry, RoundReport, feedback_of
from harq_env.inputs import Floats, Real, Singles, Whole, single
from harq_env.problem import Problem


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

    ages = slice(0, 0)  # for stored pickles

    def __init__(self, problem: Problem) -> None:
        link = problem.base
        places = len(problem.ranges)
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
        self.ages = slice(len(entries), len(entries) + problem.ages)
        entries += [Entry(0.0, 1.0, 0.0)] * problem.ages
        self._low, self._high, self.first = np.array(entries, dtype=np.float32).T.copy()
        self.size = len(entries)

    def __str__(self) -> str:
        """In words. Two layouts are the same if these are."""
        words = f"{self._rounds} rounds with {self.feedback.words()}"
        if self._deadline is not None:
            words += " and a deadline"
        if self.place.stop > self.place.start:
            words += ", in a range of links"
        if self.ages.stop > self.ages.start:
            words += f", behind a queue with latency={self.ages.stop - self.ages.start}"
        return f"{words} ({self.size} entries)"

    def space(self) -> Box:
        return Box(self._low, self._high, dtype=np.float32)

    def keep_within(self, other: "Layout") -> None:
        """Take over the bounds of a layout for another message size, so that its space holds."""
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
