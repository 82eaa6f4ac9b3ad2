"""One slot of a queue: the link's own round for the oldest message, and then the queue moves on.

A queue is one 64-bit word, in which the message of age a is bit 63 − a. So a slot shifts it right,
an arrival sets the top bit, and the oldest message is the lowest bit that is set.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harq_env.episodes.messages import DrawnLink
from harq_env.episodes.rules import Rules
from harq_env.inputs import Flag, Indices, Real, Singles, Size, Whole
from harq_env.physics import Dynamics, Round, State
from harq_env.registry import EPISODE_SLOTS
from harq_env.traffic import Traffic

WORD = 64
NEWEST = np.uint64(2 ** (WORD - 1))

Words = NDArray[np.uint64]


class QueueRules(Rules):
    """How the episodes of a `Traffic` go. They start empty, and never terminate.

    A step's `Round` is that of the message which was sent, and is `done` if that one has left. An
    idle slot's has the length 0. It costs nothing, and a correlated fade goes on through it.
    """

    terminates, most_steps = False, EPISODE_SLOTS

    def __init__(self, traffic: Traffic, skips_idle_slots: bool = False) -> None:
        """A simulation may skip idle slots where nothing depends on them. An env never does."""
        super().__init__(traffic)
        self.dynamics = Dynamics(self.link, in_stream=True)
        self.first = self.dynamics.first._replace(waiting=np.uint64(0))
        self.varying = (*self.dynamics.varying, "waiting")
        self.first_info["delay"] = 0.0
        self._arrivals, self._latency = traffic.arrival_probability, traffic.latency
        self._skips_idle_slots, self._last_chance = skips_idle_slots, NEWEST >> (self._latency - 1)
        self._of_one_message = [name for name in self.dynamics.varying if name != "channel"]

    def step(
        self,
        rng: Generator,
        state: State,
        action: Sequence[Real],
        observations: Singles,
        start: Whole = 0,
        size: Size = None,
        drawn: DrawnLink | None = None,
    ) -> Round:
        oldest = _oldest(state.waiting)
        busy = oldest > 0
        sent = super().step(rng, state, [_where(busy, action[0], -1.0)], observations, start, size)
        goes_on = (oldest > self._last_chance) & np.logical_not(sent.done)
        leaves = busy ^ goes_on
        lost = leaves & sent.failed

        waiting = (state.waiting ^ (oldest * leaves)) >> 1
        waiting |= NEWEST * self._arrives(rng, waiting, size)
        self._show(observations, np.atleast_1d(start), goes_on, waiting)

        after = {
            name: _where(goes_on, getattr(sent.state, name), getattr(self.first, name))
            for name in self._of_one_message
        }
        energy, delay = sent.energy * busy, (_age(oldest) + 1.0) * (leaves ^ lost)
        return sent._replace(
            state=sent.state._replace(waiting=waiting, **after),
            sent=sent.sent._replace(length=sent.sent.length * busy),
            done=leaves,
            energy=energy,
            weighted_energy=energy,
            cost=1.0 * lost,
            delay=delay,
            left_missing=sent.state.missing,
        )

    def info(self, result: Round) -> dict[str, Real]:
        return {**super().info(result), "delay": result.delay}

    def holding(self, waiting: Words) -> tuple[State, Singles]:
        """The states and the observations of queues whose oldest message has had no round."""
        count = waiting.size
        arrays = {name: np.full(count, getattr(self.first, name)) for name in self.varying}
        observations = np.tile(self.layout.first, (count, 1))
        observations[:, self.layout.ages] = self._by_age(waiting)
        return self.first._replace(**{**arrays, "waiting": waiting}), observations

    def _arrives(self, rng: Generator, waiting: Any, size: Size) -> Flag:
        arrives: Flag = rng.random(size) < self._arrivals
        return arrives | (waiting == 0) if self._skips_idle_slots else arrives

    def _show(self, flat: Singles, starts: Any, goes_on: Flag, waiting: Any) -> None:
        """Begin the link's observation anew unless its message goes on, and write the ages."""
        layout, rows = self.layout, starts // self.layout.size
        first = layout.first.view(f"V{layout.first.nbytes}")  # as one item, which is quicker
        flat.view(first.dtype).put(rows[~np.atleast_1d(goes_on)], first)
        flat.reshape(-1, layout.size)[rows, layout.ages] = self._by_age(waiting)

    def _by_age(self, waiting: Any) -> NDArray[np.uint8]:
        top_first = np.atleast_1d(waiting).astype(">u8").view(np.uint8).reshape(-1, WORD // 8)
        return np.unpackbits(top_first, axis=1, count=self._latency)


class BeforeArrivals(QueueRules):
    """The slot with these dynamics, and with no arrival, for a caller that makes its own."""

    def __init__(self, traffic: Traffic, dynamics: Dynamics) -> None:
        super().__init__(traffic)
        self.dynamics = dynamics

    def _arrives(self, rng: Generator, waiting: Any, size: Size) -> Flag:
        return False


def slots_held(waiting: Words) -> Indices:
    """The oldest message's age plus 1, or 0 in an empty queue."""
    spare: Indices = np.bitwise_count(_oldest(waiting) - np.uint64(1)).astype(np.intp)
    return WORD - spare


def filled(slots: Indices) -> Words:
    """Queues in which a message has arrived in each of the last `slots`, from 1 to 64."""
    waiting: Words = np.negative(NEWEST >> (slots - 1).astype(np.uint64))
    return waiting


def _age(bit: Any) -> Any:
    return WORD - np.frexp(bit.astype(np.float64))[1]


def _oldest(waiting: Any) -> Any:
    """The lowest bit that is set, or 0."""
    return waiting & np.negative(waiting)


def _where(flag: Flag, chosen: Any, other: Any) -> Any:
    """`np.where`, which gives a number for a lone queue."""
    return np.where(flag, chosen, other)[()]
