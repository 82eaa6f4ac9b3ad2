"""The delay of a message that has the link to itself.

It runs from the message's first symbol to the end of the round that decodes it, and includes the
feedback delays in between. A message that is lost, also by a false ACK, has none.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from harq_env.inputs import TINY, Floats, Real
from harq_env.link import Link, timing_of
from harq_env.scoring.moments import LEAST_EFFECTIVE

LEAST_DELIVERED = 1e-9  # a smaller share of the messages may be no more than rounding


def delay_law(
    link: Link, decoded: Mapping[float, float]
) -> tuple[float | None, tuple[float, ...] | None]:
    """A score's `mean_delay` and `delays`, from the share of the messages that has each delay."""
    values = timing_of(link).possible_delays()
    shares = np.maximum([decoded.get(value, 0.0) for value in values.tolist()], 0.0)
    if shares.sum() < LEAST_DELIVERED:
        return None, None
    law = shares / shares.sum()
    return float(law @ values), tuple(law.tolist())


class DelayCounts:
    """The weights with which simulated messages decode, by their delay."""

    def __init__(self, link: Link, episodes: int) -> None:
        self._values, self._episodes = timing_of(link).possible_delays(), episodes
        self._sums, self._squares = np.zeros((2, self._values.size))

    def add(self, delays: Real, weights: Floats) -> None:
        """Messages that have ended may have any delay, with a weight of 0."""
        places = np.searchsorted(self._values, delays).clip(max=self._values.size - 1)
        if np.ndim(places):
            self._sums += np.bincount(places, weights, self._values.size)
            self._squares += np.bincount(places, weights**2, self._values.size)
        else:
            self._sums[places] += weights.sum()
            self._squares[places] += weights @ weights

    def shares(self, tilted: Self | None = None) -> dict[float, float]:
        """The share of the messages that has each delay.

        A run that is tilted towards bad luck shows the long delays better. Its weights can cancel,
        so it is used only where it has enough effective samples, and more than this run.
        """
        means = self._sums / self._episodes
        if tilted:
            better = tilted._effective() > np.maximum(self._effective(), LEAST_EFFECTIVE)
            means = np.where(better, tilted._sums / tilted._episodes, means)
        return dict(zip(self._values.tolist(), means.tolist(), strict=True))

    def _effective(self) -> Floats:
        samples: Floats = self._sums.clip(0) ** 2 / (self._squares + TINY)
        return samples
