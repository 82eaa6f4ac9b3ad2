"""Fading: the law of the gain g. A new model implements `Fading` and is chosen in `fading_of`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

from numpy.random import Generator

from harq_env.arrays import Each
from harq_env.link import Link
from harq_env.physics.fading.correlated import GaussMarkov
from harq_env.physics.fading.independent import Rayleigh, Rician


class Fading(Protocol):
    """How one round's gain is drawn.

    `memory` is a complex number that carries the channel from one round of a message to the
    next. `round_` counts from 0. `size` is the number of messages, or None for a lone one.
    """

    quantile_count: int  # how many uniform numbers `draw_below` turns into one gain

    def draw(self, rng: Generator, round_: Each, memory: Each, size: Each) -> tuple[Each, Each]:
        """Return (gain, memory), from the natural law."""

    def draw_below(
        self, rng: Generator, round_: Each, memory: Each, limit: Each, quantiles: Sequence[Each]
    ) -> tuple[Each, Each, Each]:
        """Return (gain, memory, likelihood ratio) with gain < limit; low quantiles fade deeper."""


@lru_cache(maxsize=16)
def _marginal(rician_k: float, antennas: int) -> Rayleigh | Rician:
    return Rayleigh() if (rician_k, antennas) == (0, 1) else Rician(rician_k, antennas)


def marginal_of(link: Link) -> Rayleigh | Rician:
    """The law of any one round's gain, taken alone."""
    return _marginal(link.rician_k, link.antennas)


def independent(link: Link) -> bool:
    """Whether the link's rounds fade independently, so that the lattice applies."""
    return link.correlation == 0 or link.rounds == 1


def fading_of(link: Link) -> Fading:
    """The link's fading."""
    if independent(link):
        return marginal_of(link)
    return GaussMarkov(link.rician_k, link.antennas, link.correlation)
