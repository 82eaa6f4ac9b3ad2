"""Splitting in a queue's vector env: natural steps, but with long queues far more often.

The queues carry weights. After each slot they are sorted into bins, by the oldest message's age,
its round, and the count. A bin keeps its weight W, and gets a number of queues that grows only as
W^`FLATNESS`. Those are drawn from its present ones by weight, so weighted means stay natural.
"""

from typing import NoReturn

import numpy as np
from numpy.random import Generator

from harq_env.episodes.queue import QueueRules
from harq_env.inputs import TINY, Floats, Indices, Singles

FLATNESS = 0.3
MOST_COUNTED = 3  # queues with more messages share a bin


class SplitRules(QueueRules):
    """The rules of a queue whose vector env is resampled."""

    def episode(self, rng: Generator | None) -> NoReturn:
        raise ValueError(
            "sampling='splitting' copies queues from env to env, and this is a single env. Use "
            "gym.make_vec with autoreset_mode='same_step', or baselines.sb3_vec_env."
        )

    def bin_of(self, observations: Singles) -> Indices:
        """Each observation's bin. An empty queue's is 0."""
        waiting = observations[..., self.layout.ages]
        counts = (waiting @ np.ones(self._latency, np.float32)).astype(np.intp)
        ages = self._latency - 1 - waiting[..., ::-1].argmax(axis=-1)
        places = ages * self.link.rounds + self.layout.round_of(observations)
        bins: Indices = np.where(
            counts > 0, places * MOST_COUNTED + np.minimum(counts, MOST_COUNTED), 0
        )
        return bins

    @property
    def bin_count(self) -> int:
        return self._latency * self.link.rounds * MOST_COUNTED + 1


def resampled(rng: Generator, bins: Indices, weights: Floats) -> tuple[Indices, Floats]:
    """For each row, the row that it becomes a copy of, and its new weight. One drawn stays put."""
    count, order = bins.size, np.argsort(bins, kind="stable")
    places = np.cumsum(np.diff(bins[order], prepend=bins[order[0]]) > 0)  # among the bins in use
    totals = np.bincount(places, weights[order]) + TINY
    shares = np.cumsum(totals**FLATNESS)
    spare = np.rint((count - totals.size) * shares / shares[-1])
    sizes = 1 + np.diff(spare, prepend=0).astype(np.intp)

    # Systematic draws: each bin is a span of length 1, with evenly spaced points in it.
    own, firsts = np.arange(totals.size).repeat(sizes), np.cumsum(sizes) - sizes
    points = own + (np.arange(count) - firsts[own] + rng.random(totals.size)[own]) / sizes[own]
    found = np.searchsorted(np.cumsum(weights[order] / totals[places]), points)
    # Rounding must not carry a point into the next bin.
    ends = np.searchsorted(places, np.arange(totals.size + 1))
    picks = order[np.clip(found, ends[own], ends[own + 1] - 1)]

    is_copy = np.append(False, picks[1:] == picks[:-1])
    sources, is_dropped = np.arange(count), np.bincount(picks, minlength=count) == 0
    sources[is_dropped] = picks[is_copy]
    each = np.empty(count)
    each[order] = (totals / sizes)[places]
    return sources, each[sources]
