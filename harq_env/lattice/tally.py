"""From what each round sends and loses to a score, and the one place where false ACKs are weighed.

A NACK is heard as an ACK with probability a, whatever the state. So the passes can work as though
every NACK were heard, and weigh round m by (1 − a)^(m−1) afterwards. For a schedule, with f_m the
probability that rounds 1 … m all fail, and f_0 = 1:

    energy    = Σ_m (1−a)^(m−1)·f_(m−1)·(p_m + c)·L_m
    Outage(m) = (1−a)^(m−1)·f_m + Σ_(j<m) a·(1−a)^(j−1)·f_j

At a = c = 0 these are the paper's `eq:E` and `Qn_En`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Floats, Real
from harq_env.link import Link, round_energy, timing_of, with_floor


class QueueLaws(NamedTuple):
    """Two laws of a queue in the long run."""

    starts: Floats  # of the state in which a message starts
    delays: Floats  # of a delivered message's delay, from 1 slot on


class ExactScore(NamedTuple):
    """A score from a lattice."""

    energy: float
    outages: Floats  # the probability of being undelivered after rounds 1…M; or a queue's loss
    mean_rounds: float
    error: float = 0.0  # an estimate, relative
    mean_delay: float | None = None  # behind a queue
    queue: QueueLaws | None = None
    decoded: Mapping[float, float] = {}  # without one: the share of the messages, by their delay

    @property
    def outage(self) -> float:
        return float(self.outages[-1])


class Tally:
    """Sums by round, as they would be if every NACK were heard."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sent, self._spent, self._nacked, self._ended = np.zeros((4, link.rounds))
        self._decoded: list[tuple[int, float, int, float]] = []

    @classmethod
    def of_schedule(
        cls, link: Link, powers: Floats, lengths: Sequence[int], failures: Floats
    ) -> "Tally":
        """From f_1 … f_M."""
        tally = cls(link)
        tally._sent = np.append(1.0, failures[:-1])
        tally._spent = tally._sent * round_energy(link, powers, np.array(lengths))
        tally._nacked[:-1], tally._ended[-1] = failures[:-1], failures[-1]
        return tally

    def send(self, round_: int, masses: Real, powers: Real, length: int) -> float:
        """Count messages that send this round, and return their mass."""
        mass = float(np.sum(masses))
        self._sent[round_] += mass
        self._spent[round_] += np.sum(masses * round_energy(self._link, powers, length))
        return mass

    def decode(self, round_: int, time_left: float, length: int, mass: float) -> None:
        """Count messages whose round decodes."""
        self._decoded.append((round_, time_left, length, mass))

    def fail(self, round_: int, mass: float, last: bool) -> None:
        """Count messages whose round fails. `last` says that they have no other."""
        (self._ended if last else self._nacked)[round_] += mass

    def by_round(self) -> tuple[Floats, Floats, Floats]:
        """With false ACKs: the share of messages that send each, its energy, and Outage(m)."""
        heard = heard_shares(self._link)
        lost = np.cumsum(heard * (self._ended + after_nack(self._link, self._nacked, 0.0)))
        outages = lost + heard * after_nack(self._link, 0.0, self._nacked)
        return heard * self._sent, heard * self._spent, with_floor(self._link, outages)

    def by_delay(self) -> dict[float, float]:
        """With false ACKs: the share of the messages that decode after each number of symbols."""
        timing, heard = timing_of(self._link), heard_shares(self._link).tolist()
        shares: dict[float, float] = {}
        for round_, time_left, length, mass in self._decoded:
            delay = float(timing.delay(round_, time_left, length))
            shares[delay] = shares.get(delay, 0.0) + heard[round_] * mass
        return shares


def after_nack(link: Link, if_misheard: Real, if_heard: Real) -> Floats:
    """The mean of a quantity over whether one NACK is taken for an ACK."""
    return np.asarray(link.false_ack * if_misheard + (1 - link.false_ack) * if_heard)


def heard_shares(link: Link, rounds: int | None = None) -> Floats:
    """By round, the probability that every NACK before it is heard."""
    return np.power(1.0 - link.false_ack, np.arange(rounds or link.rounds), dtype=np.float64)


def loss_weights(link: Link, rounds: int | None = None) -> Floats:
    """The weight of each f_m in a schedule's Outage(M)."""
    weights = heard_shares(link, rounds)
    weights[:-1] *= link.false_ack
    return weights
