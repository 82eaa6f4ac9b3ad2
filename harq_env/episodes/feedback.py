"""Feedback: what the observation holds after a NACK, and so what a policy can depend on.

The paper has one bit, ACK or NACK. The others tell of x = q − (U_1 + … + U_m), the information that
is missing: as x/q, or as the level ceil(levels·x/q). Under independent fading x is all that matters
to the later rounds, so no other feedback is worth more.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from harq_env.inputs import Flag, Floats, Real, Singles, Whole, clipped, single, sqrt
from harq_env.link import Link
from harq_env.physics import receiver_of

# The gathered information falls below −x with probability at most e^−x.
DEPTH_NATS = 30.0
# sqrt(g/N) exceeds this with probability at most e^−64 under Rician fading.
MAX_AMPLITUDE = 8.0


class Entry(NamedTuple):
    """One number of the observation."""

    low: float
    high: float
    first: float  # before the first round


class RoundReport(NamedTuple):
    """All that the receiver could tell about a round."""

    round: Whole
    missing: Real  # in nats
    message_nats: Real
    gain: Real
    failed: Flag


class Feedback(Protocol):
    """What a NACK carries."""

    entries: list[Entry]  # its part of the observation
    levels: int | None  # how many different NACKs there are; None if they hold a real number
    tells_gain: bool

    def write(self, flat: Singles, start: Whole, report: RoundReport) -> None:
        """Put the news of a round into the entries that begin at `flat[start]`."""

    def words(self) -> str:
        """Its fields, as a Link takes them."""


class Ack:
    """One bit: every NACK looks the same."""

    levels: int | None = 1
    tells_gain = False

    def __init__(self, link: Link) -> None:
        self.entries: list[Entry] = []

    def write(self, flat: Singles, start: Whole, report: RoundReport) -> None:
        """There is nothing to write."""

    def words(self) -> str:
        return "feedback='ack'"


class Quantised:
    """One of a few levels. The entries hold each round's, over their number; 0 is no NACK."""

    tells_gain = False

    def __init__(self, link: Link) -> None:
        self._count = link.nack_levels
        self.levels: int | None = link.nack_levels
        self.entries = [Entry(0.0, 1.0, 0.0)] * link.rounds

    def write(self, flat: Singles, start: Whole, report: RoundReport) -> None:
        level = clipped(
            np.ceil(self._count * (report.missing / report.message_nats)), 1, self._count
        )
        flat[start + report.round] = np.where(report.failed, level / self._count, 0)

    def words(self) -> str:
        return f"feedback='quantised', nack_levels={self._count}"


class Information:
    """The missing information, as a fraction of q."""

    levels: int | None = None
    tells_gain = False

    def __init__(self, link: Link) -> None:
        low = min(receiver_of(link).least_missing, 0.0) / link.message_nats
        high = 1 + DEPTH_NATS / link.message_nats
        self.entries = [Entry(low, high, 1.0)]

    def write(self, flat: Singles, start: Whole, report: RoundReport) -> None:
        fraction = report.missing / report.message_nats
        low, high, _ = self.entries[0]
        flat[start] = single(clipped(fraction, low, high))

    def words(self) -> str:
        return "feedback='information'"


class Csi(Information):
    """The missing information, and the last round's amplitude sqrt(g/N)."""

    tells_gain = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._antennas = link.antennas
        self.entries.append(Entry(0.0, MAX_AMPLITUDE, 1.0))

    def write(self, flat: Singles, start: Whole, report: RoundReport) -> None:
        super().write(flat, start, report)
        amplitude = sqrt(report.gain / self._antennas)
        flat[start + 1] = single(clipped(amplitude, 0.0, MAX_AMPLITUDE))

    def words(self) -> str:
        return "feedback='csi'"


def feedback_of(link: Link) -> Feedback:
    """The link's feedback."""
    kinds: dict[str, Callable[[Link], Feedback]] = {
        "ack": Ack,
        "quantised": Quantised,
        "information": Information,
        "csi": Csi,
    }
    return kinds[link.feedback](link)


def level_edges(levels: int, message_nats: float) -> Floats:
    """The missing information at which each level begins, and at which the last one ends."""
    return np.concatenate([[-np.inf], message_nats * np.arange(1, levels) / levels, [np.inf]])
