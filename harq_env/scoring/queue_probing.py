"""The rounds on which a policy behind a queue is probed: a link's forced ones, in random queues."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from harq_env.episodes import Layout
from harq_env.inputs import Floats, Singles
from harq_env.physics import Tilts
from harq_env.policies import PolicyRunner
from harq_env.scoring.probing import PROBE_ROUNDS
from harq_env.scoring.simulation import PlayedRound, lockstep


def forced_rounds_in_queues(runner: PolicyRunner, rng: Generator) -> Iterator[PlayedRound]:
    """About `PROBE_ROUNDS` of them. A message cannot have more rounds than the latency allows."""
    traffic = runner.link
    rounds, tilts = min(traffic.rounds, traffic.queue_size), Tilts.standard(traffic.base)
    played = lockstep(_InRandomQueues(runner, rng), tilts, PROBE_ROUNDS // rounds, rng)
    return itertools.islice(played, rounds)


class _InRandomQueues(PolicyRunner):
    """Writes a queue into each observation, in which a message could be in that round."""

    def __init__(self, runner: PolicyRunner, rng: Generator) -> None:
        self.link, self._runner, self._rng = runner.link, runner, rng
        self._layout = Layout(runner.link)

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats:
        rng, latency, count = self._rng, self.link.queue_size, len(observations)
        round_ = int(self._layout.round_of(observations[0]))
        oldest, ages = rng.integers(round_, latency, (count, 1)), np.arange(latency)
        waiting = (ages < oldest) & (rng.random((count, latency)) < rng.random((count, 1)))
        observations[:, self._layout.ages] = waiting | (ages == oldest)
        return self._runner(observations, first_round)
