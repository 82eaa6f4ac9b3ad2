"""From what each round sends and loses to a score, and the one place where false ACKs are weighed.

A NACK is heard as an ACK with probability a, whatever the state. So the passes can work as though
every NACK were heard, and weigh round m by (1 − a)^(m−1) afterwards. For a schedule, with f_m the
probability that rounds 1 … m all fail, and f_0 = 1:

    energy    = Σ_m (1−a)^(m−1)·f_(m−1)·(p_m + c)·L_m
    Outage(m) = (1−a)^(m−1)·f_m + Σ_(j<m) a·(1−a)^(j−1)·f_j

At a = c = 0 these are the paper's `eq:E` and `Qn_En`.
"""

from typing import NamedTuple

import numpy as np

from harq_env.inputs import Floats, Real
from harq_env.link import Link, round_energy


class ExactScore(NamedTuple):
    """A score from a lattice."""

    energy: float
    outages: Floats  # the probability of being undelivered after rounds 1…M
    mean_rounds: float
    error: float = 0.0  # an estimate, relative

    @property
    def outage(self) -> float:
        return float(self.outages[-1])


class Tally:
    """Sums by round, as they would be if every NACK were heard."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sent, self._spent, self._nacked, self._ended = np.zeros((4, link.rounds))

    def send(self, round_: int, masses: Real, powers: Real, length: int) -> None:
        """Count messages that send this round."""
        self._sent[round_] += np.sum(masses)
        self._spent[round_] += np.sum(masses * round_energy(self._link, powers, length))

    def fail(self, round_: int, mass: float, last: bool) -> None:
        """Count messages whose round fails. `last` says that they have no other."""
        (self._ended if last else self._nacked)[round_] += mass

    def score(self) -> ExactScore:
        heard = heard_shares(self._link)
        lost = np.cumsum(heard * (self._ended + after_nack(self._link, self._nacked, 0.0)))
        outages = lost + heard * after_nack(self._link, 0.0, self._nacked)
        return ExactScore(float(heard @ self._spent), outages, float(heard @ self._sent))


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
