"""A queue in the long run, as a Markov chain from the start of one message to that of the next.

A forward pass tells what the message costs from each state s of the queue, and in which state the
next one starts. With π the chain's stationary law, a cost per message is g = Σ π(s)·c(s). The
relative values h, with h + g = c + P·h, tell how much more one state costs than another.

Both come from the chain that is stopped with probability δ at each step, as δ → 0. Its matrix
I − (1 − δ)·P has a dominant diagonal, so elimination never subtracts off that diagonal, and rare
states keep their relative precision. It also serves a queue that never empties.
"""

import math
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice.tally import ExactScore, QueueLaws

STOPPING = 1e-11  # δ. The relative error is δ times the messages that a queue takes to forget.
LEAST_CHANGE = 1e-30  # a state that is left more rarely than this counts as one that never is


class Services(NamedTuple):
    """What becomes of a message, by the state in which it starts. State 0 is a lone, new one."""

    transitions: Floats  # to the state in which the next starts
    energies: Floats
    rounds: Floats
    losses: Floats
    deliveries: Floats  # by delay, from 1 slot on


class QueueChain:
    """The long run of these services."""

    def __init__(self, services: Services) -> None:
        self._services, size = services, services.losses.size
        # A row that the lattice's error has left above 1 would outweigh δ.
        rows = services.transitions / services.transitions.sum(axis=1, keepdims=True)
        self._matrix = np.eye(size) - (1 - STOPPING) * rows
        self.law = _stationary(rows)

    def score(self) -> ExactScore:
        _, energies, rounds, losses, deliveries = self._services
        by_delay = self.law @ deliveries
        delays = by_delay / (by_delay.sum() or math.inf)
        mean_delay = float(delays @ np.arange(1, delays.size + 1))
        energy, mean_rounds, loss = (float(self.law @ each) for each in (energies, rounds, losses))
        laws = QueueLaws(self.law, delays)
        return ExactScore(energy, np.array([loss]), mean_rounds, 0.0, mean_delay, laws)

    def relative_values(self, price: float) -> Floats:
        """h for the cost energy + price·loss, with h(0) = 0."""
        costs = self._services.energies + price * self._services.losses
        values = np.linalg.solve(self._matrix, costs - self.law @ costs)
        return np.asarray(values - values[0])


def _stationary(rows: Floats) -> Floats:
    """From the chain of its changes of state, each of which lasts as long as its state does.

    At a load of 1 a queue grows only when a round fails, which may take far more than 1/δ messages.
    """
    identity = np.eye(len(rows))
    changes = np.maximum(rows, 0) * (1 - identity) + LEAST_CHANGE * identity
    leaving = changes.sum(axis=1)
    matrix = identity - (1 - STOPPING) * changes / leaving[:, None]
    time = np.maximum(np.linalg.solve(matrix.T, identity[0]), 0) / leaving
    law: Floats = time / time.sum()
    return law
