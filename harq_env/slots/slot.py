"""The slot: all that a scenario's `step` can do to the radio, and all of its randomness."""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from numpy.random import Generator

from harq_env.inputs import MAX_SNR, READERS, number, units
from harq_env.link import CAP_SLACK, Link

SUM_SLACK = 1e-6  # by which the probabilities of a draw may miss 1, as float32's do


class SlotError(ValueError):
    """A slot was misused. Its caller adds the state and the action."""


class Outcome(IntEnum):
    """How a round ends."""

    DECODED = 0
    GOES_ON = 1
    LOST = 2


OUTCOMES = len(Outcome)


class Sent(NamedTuple):
    """The result of a round. If either is true, the message is closed.

    Attributes:
        decoded: Whether the message is delivered.
        lost: Whether it is lost: its rounds ran out, its NACK was heard as an ACK, or its code's
            error floor struck.
    """

    decoded: bool
    lost: bool

    def __bool__(self) -> bool:
        raise SlotError("send() does not return true or false. Use its .decoded or .lost.")


RESULTS = (Sent(True, False), Sent(False, False), Sent(False, True))  # by outcome


class Send(NamedTuple):
    """One round, with every default filled in."""

    process: int
    round: int
    bits: float
    power: float
    pathloss_to_noise: float
    gain: float | None  # None is the link's random fade


class OpenMessage(NamedTuple):
    """What a `step` can know of the message that a process holds."""

    round: int = 0
    bits: float | None = None


NO_MESSAGE = OpenMessage()


class Chance(Protocol):
    """Decides what happens in a slot: at random in an env, and branch by branch for a table."""

    @property
    def rng(self) -> Generator: ...

    def pick(self, probabilities: Sequence[float]) -> int:
        """The index of one of these, which are positive and sum to 1."""

    def outcome(self, send: Send) -> int:
        """The `Outcome` of this round."""


class Process:
    """One HARQ process, which holds at most one open message."""

    __slots__ = ("_index", "_slot")

    def __init__(self, slot: "Slot", index: int) -> None:
        self._slot, self._index = slot, index

    @property
    def round(self) -> int:
        """The rounds that the open message has had, or 0 if there is none."""
        return self._slot._messages[self._index].round

    @property
    def bits(self) -> float | None:
        """The size of the open message, or None if there is none."""
        return self._slot._messages[self._index].bits

    def drop(self) -> None:
        """Give up the open message, if there is one."""
        self._slot._messages[self._index] = NO_MESSAGE

    def send(
        self,
        power: float | str,
        *,
        bits: float | str | None = None,
        pathloss_to_noise: float | str | None = None,
        gain: float | None = None,
    ) -> Sent:
        """Send one round of the open message, or the first of a new one. A slot has one round.

        Args:
            power: From 0 to the link's `max_power`. The round costs (power + circuit power)·L.
            bits: The size of a new message. None is the link's.
            pathloss_to_noise: In place of the link's S, for this round.
            gain: In place of the random fade: the power gain, summed over any antennas.
        """
        slot, message = self._slot, self._slot._messages[self._index]
        if slot._send is not None:
            raise SlotError(
                "step calls send() twice, but a slot holds one round. Send the second one in the "
                "next slot, and keep in the state that it is due."
            )
        try:
            send = slot._checked(self._index, message, power, bits, pathloss_to_noise, gain)
        except (ValueError, TypeError) as error:
            raise SlotError(f"send() cannot take its arguments: {error}") from None
        outcome = slot._chance.outcome(send)
        slot._send, slot._outcome = send, outcome
        goes_on = outcome == Outcome.GOES_ON
        slot._messages[self._index] = (
            OpenMessage(send.round + 1, send.bits) if goes_on else NO_MESSAGE
        )
        return RESULTS[outcome]


class Slot(Process):
    """What `Scenario.step` is handed. Its `send`, `round`, `bits` and `drop` are process 0's.

    Attributes:
        processes: Each HARQ process, with those four of its own.

    Example:
        >>> from harq_env import Goal, Link, Scenario, evaluate
        >>> class Jammed(Scenario):
        ...     link, goal, actions, start = Link(), Goal(maximise="sent"), [1.0], None
        ...     def step(self, state, power, slot):
        ...         snr = slot.draw({23: 0.9, 1: 0.1})  # a tenth of the rounds are jammed
        ...         return None, {"sent": slot.send(power, pathloss_to_noise=snr).decoded}
        ...     def observe(self, state):
        ...         return []
        >>> round(evaluate(Jammed(), lambda seen: [0] * len(seen)).objective, 2)
        0.6
    """

    __slots__ = ("_chance", "_checked", "_messages", "_outcome", "_send", "processes")

    def __init__(self, link: Link, processes: int) -> None:
        super().__init__(self, 0)
        self.processes = tuple(Process(self, index) for index in range(processes))
        self._checked = lru_cache(maxsize=4096, typed=True)(_SendReader(link))
        self._messages = [NO_MESSAGE] * processes
        self._send: Send | None = None
        self._outcome = 0
        self._chance: Chance

    @property
    def rng(self) -> Generator:
        """For any other randomness. A scenario that uses it has only simulated scores."""
        return self._chance.rng

    def draw[Value](self, law: Mapping[Value, float]) -> Value:
        """One of the keys of {value: probability}."""
        try:
            probabilities = list(law.values())
            total, least = math.fsum(probabilities), min(probabilities)
        except AttributeError, TypeError, ValueError:
            raise SlotError(
                f"draw() got {law!r:.80}. Give a dictionary of probabilities, like "
                "{True: 0.2, False: 0.8}."
            ) from None
        if not abs(total - 1) <= SUM_SLACK or least < 0:
            raise SlotError(
                f"the probabilities of draw({law!r:.80}) sum to {total:.9g}"
                f"{', and one is negative' if least < 0 else ''}. They must be at least 0 and sum "
                "to 1. Note that a dictionary keeps only the last of two equal keys."
            )
        values = list(law) if least else [value for value, chance in law.items() if chance]
        return values[self._chance.pick([chance / total for chance in probabilities if chance])]


class _SendReader:
    """Checks the arguments of `send`."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def __call__(
        self, process: int, message: OpenMessage, power: Any, bits: Any, ratio: Any, gain: Any
    ) -> Send:
        link, cap = self._link, self._link.max_power
        power = min(number("power", power, 0, cap * CAP_SLACK, units.POWER), cap)
        size = (
            message.bits or link.message_bits
            if bits is None
            else READERS["message_bits"]("bits", bits)
        )
        if message.bits not in (None, size):
            raise ValueError(
                f"bits={bits!r}, but the open message has {message.bits:g}. A message keeps its "
                "size: pass bits=slot.bits or yours, or drop() it first."
            )
        if link.code and size != link.message_bits:
            raise ValueError(
                f"bits={bits!r}, but the link's code was measured for {link.message_bits:g}. Leave "
                "bits out, or use a link without a code."
            )
        ratio = (
            link.pathloss_to_noise
            if ratio is None
            else READERS["pathloss_to_noise"]("pathloss_to_noise", ratio)
        )
        if ratio * cap > MAX_SNR:
            raise ValueError(
                f"pathloss_to_noise={ratio:g} gives an SNR above {MAX_SNR:g}. Lower it."
            )
        gain = None if gain is None else number("gain", gain, 0, MAX_SNR)
        return Send(process, message.round, size, power, ratio, gain)
