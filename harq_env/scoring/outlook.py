"""A rough forecast of the losses that lie ahead of a queue, to tell splitting where to look.

At a long latency a loss builds up over hundreds of slots, and few of the rare queues lead to one.
So a simple model, in which a round fails as often as it has been seen to, forecasts two things:

- for each waiting message, the chance that it is lost, by its place in the queue and its age;
- by the count, the mean number lost among the messages that arrive before the queue is empty.

Both are found by value iteration, one sweep a slot. Their errors cost precision, and move no mean.
"""

import numpy as np

from harq_env.episodes import slots_held
from harq_env.inputs import TINY, Floats
from harq_env.physics import State
from harq_env.traffic import Traffic

FAILURE_MEMORY = 0.98  # from one slot to the next


class Outlook:
    """The forecast. Each table's first axis is the round of the oldest message."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic, rounds, places = traffic, traffic.rounds, traffic.latency + 1
        self._failures, self._seen = np.zeros((2, rounds, places))  # by count
        self._of_arrivals = np.zeros((rounds, places))  # by count
        self._of_a_message = np.zeros((rounds, places, places))  # by place from 1, and slots left

    def of(self, state: State) -> Floats:
        """For queues before a slot's arrival: if none comes, and in a second row if one does."""
        rounds, waiting = np.asarray(state.round), state.waiting
        latency, counts = self._traffic.latency, np.bitwise_count(waiting)
        present, rows = np.zeros(waiting.size), np.arange(waiting.size)
        for place in range(1, int(counts.max()) + 1):
            rows, waiting = rows[waiting > 0], waiting[waiting > 0]
            present[rows] += self._of_a_message[
                rounds[rows], place, latency + 1 - slots_held(waiting)
            ]
            waiting = waiting & (waiting - np.uint64(1))
        cells = rounds * (latency + 1) + counts
        coming: Floats = np.stack([self._of_arrivals.take(cells), self._arriving().take(cells + 1)])
        return present + coming

    def learn(self, state: State, weights: Floats, failures: Floats) -> None:
        """Take in a slot: each queue's weight, and the part of it whose round failed."""
        cells = state.round * self._seen.shape[1] + np.bitwise_count(state.waiting)
        seen, sent, failed = (
            np.bincount(cells, each, self._seen.size).reshape(self._seen.shape)
            for each in (None, weights, failures)
        )
        self._seen = FAILURE_MEMORY * self._seen + seen
        self._failures = FAILURE_MEMORY * self._failures + seen * failed / (sent + TINY)
        self._sweep()

    def _arriving(self) -> Floats:
        """The losses of a message that has just arrived and of the later ones, by its place."""
        return self._of_arrivals + self._of_a_message[..., -1]

    def _sweep(self) -> None:
        arrivals, misheard = self._traffic.arrival_probability, self._traffic.false_ack
        # Messages are late in long queues, so the failures there count for more.
        emphasis = np.arange(self._seen.shape[1]) ** 2
        usual = np.minimum(self._failures @ emphasis / (self._seen @ emphasis + TINY), 1)[:, None]
        goes_on = np.append(np.full(usual.size - 1, 1 - misheard), 0)[:, None]

        chances, stays = self._of_a_message, (usual * goes_on)[..., None]
        chances[:, 1:, 0] = 1
        chances[:, 1:, 1:] = (
            stays * np.roll(chances, -1, axis=0)[:, 1:, :-1] + (1 - stays) * chances[0, :-1, :-1]
        )
        chances[:, 1, 1:] += usual * (1 - goes_on)

        stays = np.minimum((self._failures + usual) / (self._seen + 1), 1)[:, 1:] * goes_on
        arriving = self._arriving()
        ahead = (1 - arrivals) * self._of_arrivals
        ahead += arrivals * np.column_stack([arriving[:, 1:], arriving[:, -1]])
        self._of_arrivals[0, 0], ahead[0, 0] = arrivals * arriving[0, 1], 0
        self._of_arrivals[:, 1:] = (
            stays * np.roll(ahead, -1, axis=0)[:, 1:] + (1 - stays) * ahead[0, :-1]
        )
