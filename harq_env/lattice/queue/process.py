"""A policy that sees the missing information and the queue.

The state is the round, the cell, and the ages of the messages as a bit mask: bit a is set if one
has the age a. The oldest is sent, and the others are *behind* it. While it is being sent nothing
else leaves, so each slot doubles the mask and may add 1. A mask in round m thus tells in which mask
the message started: drop its last m bits. One forward pass, with a mass of 1 on every start, gives
all the rows of the `QueueChain`.

The backward pass is policy iteration. A message that takes another slot also makes those behind it
wait, and the last forward pass's relative values h tell what that costs:

    waiting(behind) = E h(2·behind + arrival) − h(behind)

With that added to each further round, the best choices for one message improve the long run. The
two passes in turn come to rest at the optimum, up to the lattice's error.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from harq_env.episodes import feedback_of
from harq_env.inputs import Flag, Floats, Indices, Real, Whole
from harq_env.lattice.backward import Best, Choices, Option
from harq_env.lattice.information import ByTimeLeft, InformationProcess
from harq_env.lattice.pieces import Pieces, Resolution, joined, resolved
from harq_env.lattice.power_grid import PowerGrid
from harq_env.lattice.process import ASKED_AT_ONCE, Sending, forward_pass
from harq_env.lattice.queue.chain import QueueChain, Services
from harq_env.lattice.refining import PROMISED_ERROR
from harq_env.lattice.tally import ExactScore, Tally, after_nack, heard_shares
from harq_env.link import powers_for, round_energy, with_floor
from harq_env.physics import independent
from harq_env.policies import PolicyRunner
from harq_env.traffic import LinkOrTraffic, Traffic

MOST_TRACKED_LATENCY = 10  # each slot more doubles the states
FINEST_QUEUE_LATTICE = 4
SLIGHT_SHARE = 1e-4  # of a mask's mass: no larger piece is left out
# There are hundreds of masks, so each is asked less often than a link's one law is.
QUEUE_RESOLUTION = Resolution(
    probes=np.array([1e-4, 0.5, 1 - 1e-4]),
    rough_action=8e-3,
    most_rough=2**14,
    towards_zero=np.append(0.0, 8.0 ** np.arange(-8, 1)),
    middles_first=True,
)


class SlotsLeft:
    """The oldest message's clock, as a `Timing`: its time is the slots that it may still use."""

    chooses_lengths, slots = False, 0

    def __init__(self, latency: int, length: int) -> None:
        self.total, self._length = float(latency), length

    def length(self, action: Any, round_: Whole, time_left: Real) -> Real:
        return self._length

    def choices(self, round_: int, time_left: float) -> list[int]:
        return [self._length]

    def after(self, time_left: Real, length: Real) -> tuple[Real, Flag]:
        return time_left - 1, time_left <= 1

    def fillings(self) -> list[tuple[int, ...]]:
        return []


class QueueProcess(InformationProcess):
    """Rounds that fade independently. Arrays over its states have a row for each `behind`."""

    resolution = QUEUE_RESOLUTION
    lattice_lag = 1

    problem: Traffic

    def __init__(
        self, problem: LinkOrTraffic, level: int, coarser: ExactScore | None = None
    ) -> None:
        super().__init__(problem, level, coarser)
        self._latency, self._arrivals = self.problem.latency, self.problem.arrival_probability
        self.timing = SlotsLeft(self._latency, self.link.blocklengths[0])
        self.tolerance = 0.9 * PROMISED_ERROR
        self._coarser_starts = coarser.queue.starts if coarser and coarser.queue else None
        self._waiting = np.zeros(2 ** (self._latency - 1))  # its cost, by `behind`

    @classmethod
    def why_not_scored(cls, problem: LinkOrTraffic) -> str | None:
        reason = cls._limit(problem)
        return reason and f"a queue has no lattice {reason}"

    @classmethod
    def why_not_solved(cls, problem: LinkOrTraffic) -> str | None:
        reason = cls._limit(problem)
        return reason and f"for a queue {reason}"

    @property
    def finest(self) -> int:
        return min(super().finest, FINEST_QUEUE_LATTICE) + self.lattice_lag

    @property
    def first_times(self) -> list[float]:
        return [float(slots) for slots in range(1, self._latency + 1)]

    def first(self) -> ByTimeLeft:
        # By round and mask, for a mass of 1 at its start, and as though every NACK were heard
        self._failed, self._spent = np.zeros((2, self.link.rounds, 2**self._latency))
        law = {}
        for time_left in self.first_times:
            behind = np.arange(self._oldest(time_left))
            nats = np.full(behind.size, self.link.message_nats)
            cells = behind * self.lattice.size + self.lattice.start
            law[time_left] = Pieces(cells, nats, nats, np.ones(behind.size))
        return law

    def decide(self, round_: int, law: ByTimeLeft, policy: PolicyRunner) -> Iterator[Sending]:
        for time_left, whole in law.items():
            oldest, likely = self._oldest(time_left), self._likely(round_, time_left, whole)
            if likely.cells.size:
                asked = partial(self._queue_actions, policy, round_, oldest)
                pieces, actions = resolved(likely, asked, self.resolution)
                powers, length = powers_for(self.link, actions[:, 0]), self.link.blocklengths[0]
                yield Sending(pieces.masses, powers, length, time_left, pieces)

    def transmit(self, round_: int, sending: Sending, last: bool) -> tuple[float, Any]:
        pieces, oldest = sending.states, self._oldest(sending.time_left)
        behind, cells = np.divmod(pieces.cells, self.lattice.size)
        powers, landing = np.asarray(sending.powers), None
        if last:
            failing = self.lattice.failing_each(round_, sending.length, cells, powers)
            failed = np.bincount(behind, pieces.masses * failing, oldest)
        else:
            moved, kept = landing = self._moved_and_kept(round_, sending, oldest)
            failed = moved.sum(axis=1) + np.bincount(
                kept.cells // self.lattice.size, kept.masses, oldest
            )
        energies = pieces.masses * round_energy(self.link, powers, sending.length)
        self._spent[round_, oldest : 2 * oldest] = np.bincount(behind, energies, oldest)
        self._failed[round_, oldest : 2 * oldest] = failed
        return float(failed.sum()), landing

    def observe(self, round_: int, landed: list[tuple[float, Any]]) -> ByTimeLeft:
        law, size = {}, self.lattice.size
        for time_left, (moved, kept) in landed:
            pieces = joined([Pieces.of(self.lattice, moved, self.resolution), kept])
            doubled = pieces.cells + pieces.cells // size * size
            law[time_left] = joined(
                [
                    pieces._replace(cells=doubled + arrival * size, masses=pieces.masses * chance)
                    for arrival, chance in enumerate(self._arrival_law)
                    if chance
                ]
            )
        return law

    def score_of(self, tally: Tally) -> ExactScore:
        self._chain = QueueChain(self._services())
        return self._chain.score()

    def follow(self, policy: PolicyRunner) -> ExactScore:
        """A policy's score on this one level. The next backward pass improves on that policy."""
        return self.score_of(forward_pass(self, policy))

    def price_waiting(self, price: float) -> None:
        """Work out what a slot's wait costs under that policy, at this price of a loss."""
        values = np.append(
            0.0, self._chain.relative_values(price)
        )  # the empty mask leads to mask 1
        later = values.reshape(-1, 2) @ self._arrival_law
        self._waiting = np.maximum(later - values[: later.size], 0)

    def shape(self, round_: int) -> tuple[int, ...]:
        return 1, self.lattice.size  # a lost message costs the same whatever is behind it

    def lookahead(self, round_: int, values: Floats) -> Floats:
        return values

    def expected(self, round_: int, length: int, grid: PowerGrid, ahead: Floats) -> Floats:
        kernels, lattice = grid.kernels(self.lattice, round_, length), self.lattice
        if not round_:  # a new message is in one cell
            pairings: Floats = np.array(
                [lattice.pairing(0, lattice.first_mass(), x) for x in ahead]
            )
            means: Floats = kernels @ pairings.T
            return means
        return np.hstack([kernels @ lattice.onward(round_, values) for values in ahead])

    def settle(
        self, round_: int, time_left: float, grid: PowerGrid, options: list[Option], best: Best
    ) -> tuple[Choices, Floats]:
        """The loss is left out of the values: the next forward pass gives it."""
        shape, length = (
            (self._oldest(time_left), self.lattice.size if round_ else 1),
            options[0].length,
        )
        powers, costs = (
            np.broadcast_to(x.reshape(-1, shape[1]), shape) for x in (best.powers, best.costs)
        )
        choices = Choices(powers, np.array(float(length)))
        if not round_:
            return choices, np.array([costs[0, 0], 0.0])
        by_arrival = (costs + self._waiting[: len(costs), None]).reshape(-1, 2, shape[1])
        before = self._arrival_law @ by_arrival
        return choices, np.stack([before, np.zeros_like(before)])

    @staticmethod
    def _limit(problem: LinkOrTraffic) -> str | None:
        if not independent(problem.base):
            return f"under correlated fading (correlation={problem.correlation:g})"
        if feedback_of(problem.base).levels:
            return f"for policies with feedback={problem.feedback!r}"
        if problem.queue_size > MOST_TRACKED_LATENCY:
            return f"at latency={problem.queue_size}; the limit is {MOST_TRACKED_LATENCY}"
        return None

    @property
    def _arrival_law(self) -> Floats:
        return np.array([1 - self._arrivals, self._arrivals])

    def _oldest(self, time_left: float) -> int:
        """The oldest message's bit. That is also how many masks can be behind it."""
        return int(2 ** (self._latency - time_left))

    def _weights(self, round_: int, time_left: float, pieces: Pieces) -> Floats:
        """About how often each piece's message starts as it did: on the coarser level."""
        if self._coarser_starts is None:
            return np.ones(pieces.cells.size)
        masks = self._oldest(time_left) + pieces.cells // self.lattice.size
        return np.asarray(self._coarser_starts[(masks >> round_) - 1])

    def _likely(self, round_: int, time_left: float, pieces: Pieces) -> Pieces:
        """Without the pieces that are negligible in the long run. They count as decoded."""
        chances = pieces.masses * self._weights(round_, time_left, pieces)
        behind = pieces.cells // self.lattice.size
        # A start that lost much of its mass so could hold the chain for ever, however rare it was.
        slight = pieces.masses < SLIGHT_SHARE * np.bincount(behind, pieces.masses)[behind]
        rising = np.sort(chances[slight])
        left_out = np.searchsorted(np.cumsum(rising), self.negligible / self._latency)
        return pieces.where(~slight | (chances >= np.append(rising, np.inf)[left_out]))

    def _queue_actions(
        self, policy: PolicyRunner, round_: int, oldest: int, cells: Indices, missing: Floats
    ) -> Floats:
        ages = (oldest + np.arange(oldest)[:, None] >> np.arange(self._latency)) & 1
        marks, actions = ages.astype(np.float32), np.empty((missing.size, 1))
        for start in range(0, missing.size, ASKED_AT_ONCE):
            part = slice(start, start + ASKED_AT_ONCE)
            observations = self._layout.informed(round_, missing[part])
            observations[:, self._layout.ages] = marks.take(
                cells[part] // self.lattice.size, axis=0
            )
            actions[part] = policy(observations, round_ == 0)
        return actions

    def _services(self) -> Services:
        """Sum each mask's flows into the row of the start that it came from."""
        link, count = self.link, 2**self._latency
        transitions, deliveries = np.zeros((count, count)), np.zeros((count, self._latency))
        energies, rounds, losses = np.zeros((3, count))
        masks = np.arange(1, count)
        ages = np.frexp(masks)[1] - 1
        behind, reached = masks - 2**ages, np.ones(count - 1)
        for round_, heard in enumerate(heard_shares(link)[: self._latency]):
            starts, failed = masks >> round_, heard * self._failed[round_, 1:]
            last = (ages == self._latency - 1) | (round_ == link.rounds - 1)
            going_on = np.where(last, 0, after_nack(link, 0.0, failed))
            np.add.at(energies, starts, heard * self._spent[round_, 1:])
            np.add.at(rounds, starts, reached)
            np.add.at(losses, starts, np.where(last, failed, after_nack(link, failed, 0.0)))
            np.add.at(deliveries, (starts, ages), np.maximum(reached - failed, 0))
            for arrival, chance in enumerate(self._arrival_law):
                following = np.maximum(2 * behind + arrival, 1)  # an empty queue waits for one
                np.add.at(
                    transitions, (starts, following), chance * np.maximum(reached - going_on, 0)
                )
            reached = np.append(0.0, np.outer(going_on[: count // 2 - 1], self._arrival_law))
        losses = with_floor(link, losses)
        return Services(transitions[1:, 1:], energies[1:], rounds[1:], losses[1:], deliveries[1:])
