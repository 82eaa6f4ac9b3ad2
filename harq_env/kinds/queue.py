"""A link behind a queue: a step is one slot, and scores are per message in the long run."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from harq_env import scoring
from harq_env.episodes import Flows, Played, QueueRules, SplitRules, queue_flows
from harq_env.inputs import Flags, Floats
from harq_env.kinds.base import PowerKind
from harq_env.kinds.link import LinkKind
from harq_env.lattice import QueueProcess, QueueScheduleProcess, Solution
from harq_env.link import with_independent_rounds
from harq_env.optimum import Allocation, Plan, queues
from harq_env.physics import Sampling, independent
from harq_env.policies import Policy, PolicyRunner, UncopiableMemoryError
from harq_env.scoring import Estimate, FittedTilts, Method, PlayedRound, Process, Stream
from harq_env.traffic import Traffic, slot_seconds


class QueueKind(PowerKind, queues.QueueModel):
    """A `Traffic`."""

    problem: Traffic
    name = "queue"
    samplings = ("natural", "splitting")
    simulations = ("splitting", "monte_carlo")

    def rules(self, sampling: Sampling, priced: bool) -> QueueRules:
        return (SplitRules if sampling == "splitting" else QueueRules)(self.problem)

    def messages_in(self, ended: Flags) -> Floats:
        return np.full(ended.shape, self.problem.arrival_probability)  # a slot's mean

    def process(self, adaptive: bool = True) -> Process:
        return QueueScheduleProcess if independent(self.link) and not adaptive else QueueProcess

    def flows(self, step: Played) -> Flows:
        return queue_flows(step, self.problem.latency)

    def possible_delays(self) -> Floats:
        return np.arange(1.0, self.problem.latency + 1)

    def delay_seconds(self) -> Floats | None:
        link = self.link
        if link.bandwidth is None:
            return None
        last_round = link.blocklengths[0] / link.bandwidth
        return (self.possible_delays() - 1) * slot_seconds(link) + last_round

    def probed_rounds(self, runner: PolicyRunner, rng: Generator) -> Iterator[PlayedRound]:
        return scoring.forced_rounds_in_queues(runner, rng)

    def default_episodes(self) -> int:
        return scoring.FEWEST_DEFAULT

    def score(
        self, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
    ) -> dict[str, Any]:
        if method == "monte_carlo":  # it needs more messages for a stricter target
            episodes = episodes or scoring.default_messages(self.problem)
        try:
            fields = super().score(policy, method, episodes, seed, deterministic)
        except UncopiableMemoryError as error:
            if method != "auto":
                raise
            warnings.warn(f"{error} This score is from natural simulation.", stacklevel=3)
            return self.score(policy, "monte_carlo", episodes, seed, deterministic)
        scoring.warn_if_a_lone_message_is_off(self.link, fields["energy"] / fields["mean_rounds"])
        return fields

    def simulated_score(
        self, runner: PolicyRunner, method: str, episodes: int, seed: int
    ) -> tuple[Estimate, Method]:
        return scoring.queue_score(runner, method, episodes, seed)

    def simulated(
        self, runner: PolicyRunner, episodes: int, stream: Stream, tilts: FittedTilts | None = None
    ) -> Estimate:
        return scoring.searched_estimate(runner, episodes, stream)

    def searched_score(self, runner: PolicyRunner) -> Estimate:
        if self.why_not_exact(runner) is None:
            return super().searched_score(runner)
        return self.simulated(runner, self.default_episodes(), Stream.SEARCH)

    def simulated_energy(self, runner: PolicyRunner, episodes: int) -> float:
        return self.simulated(runner, episodes, Stream.SEARCH).energy

    def simulated_powers(self) -> Allocation:
        return queues.best_shape(self, self._simpler())

    @property
    def adapts(self) -> bool:
        # With one round or one slot, no message ever waits.
        return min(self.link.rounds, self.problem.latency) > 1

    @property
    def plans_slowly(self) -> bool:
        return True

    def plan(self) -> Plan:
        return queues.queue_plan(self)

    def rough_solution(self) -> Solution:
        return queues.rough_queue_solution(self)

    def shift_search(
        self, policy_at: Callable[[float], Policy], low: float, high: float
    ) -> queues.QueueShiftSearch:
        return queues.QueueShiftSearch(self, policy_at, low, high)

    def why_out_of_reach(self, assumption: str) -> str:
        alone = LinkKind(self.link)
        return (
            queues.why_overloaded(self) if alone.feasible() else alone.why_out_of_reach(assumption)
        )

    def conditions(self) -> str:
        return f"{LinkKind(self.link).conditions()} and this load"

    def _simpler(self) -> list[PowerKind]:
        """Under a correlated fade: its link alone, and its queue if each fade were new."""
        fresh = dataclasses.replace(self.problem, link=with_independent_rounds(self.link))
        return [LinkKind(self.link), self.of(fresh)]
