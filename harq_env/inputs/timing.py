"""How long each round lasts: the link's blocklength, or what the action chooses under a deadline.

A message's clock is its time left, in symbols. Without a deadline that is infinite throughout, so
the envs and the lattices keep the same books for both.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from harq_env.inputs.arrays import Flag, Floats, Real, Whole


class Timing(Protocol):
    """A link's rule for the lengths of its rounds."""

    chooses_lengths: bool  # whether an action has a second entry, for the length
    total: float  # the time left at a message's start
    slots: int  # among which lengths are chosen; 0 if they are fixed

    def length(self, action: Sequence[Real], round_: Whole, time_left: Real) -> Real:
        """L of the coming round, for a clipped action given entry by entry."""

    def choices(self, round_: int, time_left: float) -> list[int]:
        """The lengths that the coming round may have, the shortest first."""

    def after(self, time_left: Real, length: Real) -> tuple[Real, Flag]:
        """The time left after a round and its feedback, and whether no other round fits in it."""

    def fillings(self) -> list[tuple[int, ...]]:
        """For 1 … M rounds, even lengths that use all the time. There are none if it is endless."""


class LinkTiming(Timing, Protocol):
    """That of a message which has the link to itself. Its delay counts from its first symbol."""

    def delay(self, round_: int, time_left: Real, length: Real) -> Real:
        """The symbols that have passed when this round ends."""

    def possible_delays(self) -> Floats:
        """Every value that this can have, the shortest first."""


class FixedLengths:
    """Round m has the length L_m."""

    chooses_lengths, total, slots = False, math.inf, 0

    def __init__(self, blocklengths: tuple[int, ...]) -> None:
        self._blocklengths = blocklengths
        self._lengths = np.array(blocklengths, dtype=np.float64)
        # numpy draws gamma variates faster for one shape than for an array of them.
        self._common_length = float(blocklengths[0]) if len(set(blocklengths)) == 1 else None

    def length(self, action: Sequence[Real], round_: Whole, time_left: Real) -> Real:
        length: Real = self._common_length or self._lengths[round_]
        return length

    def choices(self, round_: int, time_left: float) -> list[int]:
        return [self._blocklengths[round_]]

    def after(self, time_left: Real, length: Real) -> tuple[Real, Flag]:
        return math.inf, False

    def fillings(self) -> list[tuple[int, ...]]:
        return []

    def delay(self, round_: int, time_left: Real, length: Real) -> Real:
        return float(sum(self._blocklengths[: round_ + 1]))

    def possible_delays(self) -> Floats:
        return np.cumsum(self._lengths)


class Deadline:
    """A round lasts any whole number of slots that fits the time left.

    The action's scale is logarithmic in that number: −1 is one slot, and 1 is all the deadline's.
    """

    chooses_lengths = True

    def __init__(self, deadline: int, slot: int, feedback_delay: int, rounds: int) -> None:
        self.total, self.slots = float(deadline), deadline // slot
        self._slot, self._delay, self._rounds = slot, feedback_delay, rounds
        self._half_span = math.log(self.slots) / 2

    def asked_length(self, action: Real) -> Real:
        """The length that an action's second entry stands for."""
        length: Real = self._slot * np.rint(np.exp((action + 1) * self._half_span))
        return length

    def action(self, length: Real) -> Real:
        """The second entry that asks for a length."""
        action: Real = np.log(length / self._slot) / (self._half_span or 1) - 1
        return action

    def length(self, action: Sequence[Real], round_: Whole, time_left: Real) -> Real:
        # Simulations step on past a message's end, where no slot is left.
        longest = np.maximum(np.floor(time_left / self._slot), 1) * self._slot
        length: Real = np.minimum(self.asked_length(action[1]), longest)
        return length

    def choices(self, round_: int, time_left: float) -> list[int]:
        return list(range(self._slot, int(time_left) + 1, self._slot))

    def after(self, time_left: Real, length: Real) -> tuple[Real, Flag]:
        left = np.maximum(time_left - length - self._delay, 0)
        return left, left < self._slot

    def fillings(self) -> list[tuple[int, ...]]:
        return [self._even_lengths(rounds) for rounds in range(1, self._rounds + 1)]

    def delay(self, round_: int, time_left: Real, length: Real) -> Real:
        return self.total - time_left + length

    def possible_delays(self) -> Floats:
        sent = self._slot * np.arange(1.0, self.slots + 1)
        ends = np.hstack([sent[m:] + m * self._delay for m in range(self._rounds)])
        return np.unique(ends[ends <= self.total])

    def _even_lengths(self, rounds: int) -> tuple[int, ...]:
        slots = (int(self.total) - self._delay * (rounds - 1)) // self._slot
        return tuple(self._slot * ((slots + m) // rounds) for m in reversed(range(rounds)))
