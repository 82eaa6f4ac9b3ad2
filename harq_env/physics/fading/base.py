"""What a round asks of a fading model. A new one implements `Fading`, and `fading_of` picks it.

The gain is g = Σ |h|² over the antennas, with a mean of 1 on each. The paper writes it |g_m|².
"""

from collections.abc import Sequence
from typing import Protocol

from numpy.random import Generator

from harq_env.inputs import Complex, Floats, Indices, Real, Size, Whole


class Fading(Protocol):
    """How one round's gain is drawn.

    `channel` carries the fade from one round of a message to the next. `round_` counts from 0.
    """

    quantile_count: int  # how many uniform numbers `draw_below` turns into one gain
    remembers: bool  # whether a round's gain depends on `channel`
    frozen: bool  # whether a message sees one gain in all its rounds
    first_channel: Complex  # of a new message

    def correlation_at(self, lags: Indices) -> Floats:
        """The correlation between the scattered parts of rounds that lie this far apart."""

    def draw(
        self, rng: Generator, round_: Whole, channel: Complex, size: Size
    ) -> tuple[Real, Complex]:
        """Return (gain, channel), from the natural law."""

    def draw_below(
        self,
        rng: Generator,
        round_: Whole,
        channel: Complex,
        limit: Real,
        quantiles: Sequence[Real],
    ) -> tuple[Real, Complex, Real]:
        """Return (gain, fade, likelihood ratio) with gain < limit; low quantiles fade deeper.

        `limit` may have a first axis of candidates for each message.
        """

    def remembered(self, round_: Whole, channel: Complex, fade: Complex) -> Complex:
        """The channel after a round with a fade from `draw_below`."""
