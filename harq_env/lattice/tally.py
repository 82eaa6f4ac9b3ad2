"""From what each round does to a score. False ACKs and circuit power enter here."""

import math
from typing import NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats, Real
from harq_env.lattice.refining import Refined
from harq_env.link import Link


class ExactScore(NamedTuple):
    """A score from a lattice."""

    energy: float
    outages: Floats  # the probability of being undelivered after rounds 1…M
    mean_rounds: float
    error: float  # an estimate, relative

    @property
    def outage(self) -> float:
        return float(self.outages[-1])


class Tally:
    """Sums by round, as they would be if every NACK were heard."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sent, self._spent, self._failed, self._ended = np.zeros((4, link.rounds))

    def send(self, round_: int, masses: Real, powers: Real, lengths: Real) -> None:
        """Count messages that send this round."""
        self._sent[round_] += np.sum(masses)
        self._spent[round_] += np.sum(masses * (powers + self._link.circuit_power) * lengths)

    def fail(self, round_: int, mass: float, last: bool) -> None:
        """Count messages whose round fails. `last` says that they have no other."""
        (self._ended if last else self._failed)[round_] += mass

    def score(self, error: float) -> ExactScore:
        false_ack, heard = self._link.false_ack, heard_shares(self._link)
        lost = np.cumsum(heard * (self._ended + false_ack * self._failed))
        outages = lost + heard * (1 - false_ack) * self._failed
        return ExactScore(float(heard @ self._spent), outages, float(heard @ self._sent), error)

    def logs(self) -> Floats:
        """The score as the logarithms that `refine` takes, and `from_logs` reads."""
        score = self.score(0.0)
        values = np.append(score.outages, [score.mean_rounds, score.energy / self._link.max_power])
        logs: Floats = np.log(np.maximum(values, TINY))
        return logs


def heard_shares(link: Link, rounds: int | None = None) -> Floats:
    """By round, the probability that every NACK before it is heard."""
    return np.power(1.0 - link.false_ack, np.arange(rounds or link.rounds), dtype=np.float64)


def loss_weights(link: Link, rounds: int | None = None) -> Floats:
    """The weight of each f_m in a schedule's outage."""
    weights = heard_shares(link, rounds)
    weights[:-1] *= link.false_ack
    return weights


def from_logs(link: Link, refined: Refined) -> ExactScore:
    """The score whose logarithms were refined."""
    log_rounds, log_energy = refined.logs[-2:]
    energy = math.exp(log_energy) * link.max_power if log_energy > math.log(TINY) + 1 else 0.0
    return ExactScore(energy, probabilities(refined.logs[:-2]), math.exp(log_rounds), refined.error)


def probabilities(logs: Floats) -> Floats:
    """Undo the logarithm, and any rounding that would let an outage rise or exceed 1."""
    return np.where(logs > math.log(TINY) + 1, np.exp(np.minimum.accumulate(logs.clip(max=0))), 0)


def time_after(link: Link, time_left: float, length: int) -> float:
    """The time left after a round: 0 if it holds no slot, and infinite without a deadline."""
    left = time_left - length - link.feedback_delay
    return left if left >= link.slot else 0


def first_time(link: Link) -> float:
    """The time left at the start."""
    return link.deadline or math.inf
