"""Many messages in flight at once: the state behind the vector env and the SB3 adapter."""

import numpy as np
from numpy.random import Generator

from harq_env.arrays import Floats, Indices
from harq_env.episodes.spaces import Layout
from harq_env.physics import Dynamics, Round, independent

MAX_ENVS = 1_000_000


class Messages:
    """`count` messages, each at its own round."""

    def __init__(self, dynamics: Dynamics, count: int) -> None:
        self._dynamics, self._layout = dynamics, Layout(dynamics.link)
        self._remembers, self._weighted = not independent(dynamics.link), bool(dynamics.tilts)
        self._starts = np.arange(count) * self._layout.size
        self.round = np.zeros(count, dtype=np.intp)
        self.missing = np.full(count, dynamics.link.message_nats)
        self.weight = np.ones(count)
        self._memory = np.zeros(count, dtype=np.complex128)
        self.observations = np.tile(self._layout.first, (count, 1))

    def restart(self, rows: Indices | slice) -> None:
        """Begin new messages in these rows. The first round ignores the fading's memory."""
        self.round[rows] = 0
        self.missing[rows] = self._dynamics.link.message_nats
        if self._weighted:
            self.weight[rows] = 1.0
        # One copy per row is quicker than one per entry.
        whole_row = f"V{self._layout.first.nbytes}"
        self.observations.view(whole_row)[:, 0][rows] = self._layout.first.view(whole_row)

    def step(self, rng: Generator, actions: Floats, rows: Indices | slice = slice(None)) -> Round:
        """Send the next round of these rows. The result has one entry for each of them."""
        round_, actions = self.round[rows], actions[rows]
        memory = self._memory[rows] if self._remembers else 0j
        weight = self.weight[rows] if self._weighted else 1.0
        sent = self._dynamics.step(
            rng, round_, actions, self.missing[rows], memory, weight, actions.size
        )
        flat = self.observations.reshape(-1)
        self._layout.advance(flat, self._starts[rows], round_, actions, sent.missing, sent.gain)
        self.round[rows] = round_ + 1
        self.missing[rows] = sent.missing
        if self._remembers:
            self._memory[rows] = sent.memory
        if self._weighted:
            self.weight[rows] = sent.weight
        return sent
