"""A table's powers as plain data, and the policy that sends them.

With n steps of Δ dB under the cap P, the power is P·10^(−nΔ/10). With x nats of a message of q
still missing, the bin is ceil(bins·x/q), kept within 1 … bins: the level of a quantised NACK.
"""

from typing import NamedTuple

import numpy as np

from harq_env import Link, Schedule
from harq_env.episodes import Layout, coming_round
from harq_env.inputs import Floats, Indices, Singles, Units, number
from harq_env.policies import LayoutError, LinkPolicy
from harq_env.traffic import LinkOrTraffic

DECIBELS = Units("'1 dB' or '0.5 dB'", dict.fromkeys(("dB", "db"), 1.0))
FINEST_STEP, COARSEST_STEP = 0.01, 20.0  # dB
MOST_BINS = 64  # with these, the optimum's table is within 0.1% of it on SoftFeedback at 0.1 dB


class Grid(NamedTuple):
    """The steps under a link's cap, by round and by bin."""

    link: Link
    step_db: float
    steps: Indices

    @property
    def powers(self) -> Floats:
        return self.link.max_power * 10.0 ** (-self.steps * self.step_db / 10)

    def policy(self, problem: LinkOrTraffic) -> LinkPolicy:
        """What sends these powers in the env of a problem."""
        if self.steps.shape[1] == 1:
            return Schedule(problem, self.powers[:, 0])
        return BinnedPolicy(problem, self.powers)


class BinnedPolicy(LinkPolicy):
    """A power for each round and each bin. It reads nothing else of an observation."""

    unchanging = True

    def __init__(self, problem: LinkOrTraffic, powers: Floats) -> None:
        link, layout = problem.base, Layout(problem)
        if link.rounds != len(powers) or layout.feedback.levels or layout.action_size > 1:
            raise LayoutError(
                f"This table needs {len(powers)} rounds of fixed lengths with "
                f"feedback='information', but the link has {layout}. Make a table for this link."
            )
        self.link, self._missing = problem, layout.news.start
        self._table = link.action(powers)

    def _actions(self, observations: Singles) -> Floats:
        rounds, bins = self._table.shape
        columns = bin_of(observations[:, self._missing], bins)
        return self._table[coming_round(observations, rounds), columns]


def bin_of(missing_shares: Singles, bins: int) -> Indices:
    """The bins, counted from 0."""
    return np.ceil(bins * missing_shares.astype(np.float64)).clip(1, bins).astype(np.intp) - 1


def read_step(step: float | str) -> float:
    """A step in dB, with that unit or without."""
    return number("step", step, FINEST_STEP, COARSEST_STEP, DECIBELS)
