"""A link: an episode is one message. Its rounds can be forced to fail, which shows rare outages."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from harq_env import optimum, scoring
from harq_env.episodes import Flows, Played, Rules, feedback_of, message_flows
from harq_env.inputs import Floats, snr_text
from harq_env.kinds.base import PowerKind
from harq_env.lattice import Solution, process_of
from harq_env.link import round_interval, timing_of
from harq_env.physics import Sampling, forcing_of
from harq_env.policies import Policy, PolicyRunner
from harq_env.scoring import Estimate, FittedTilts, Method, PlayedRound, Process, Stream


class LinkKind(PowerKind):
    """The paper's problem."""

    name = "link"
    samplings = ("natural", "rare_event")
    simulations = ("rare_event", "monte_carlo")

    def rules(self, sampling: Sampling, priced: bool) -> Rules:
        return Rules(self.link, forcing_of(self.link) if sampling == "rare_event" else None)

    def flows(self, step: Played) -> Flows:
        return message_flows(step)

    def possible_delays(self) -> Floats:
        return timing_of(self.link).possible_delays()

    def delay_seconds(self) -> Floats | None:
        link = self.link
        if link.bandwidth is None:
            return None
        if timing_of(link).chooses_lengths:
            return self.possible_delays() / link.bandwidth
        rounds = np.array(link.blocklengths) / link.bandwidth
        pauses = np.maximum(round_interval(link) - rounds[:-1], 0)
        return np.cumsum(rounds + np.append(0.0, pauses))

    def score(
        self, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
    ) -> dict[str, Any]:
        fields = super().score(policy, method, episodes, seed, deterministic)
        scoring.warn_if_sampling_misled(policy, fields["outage"] / self.link.outage_target)
        if self.link.code:
            scoring.warn_if_off_the_table(self.runner(policy, deterministic), fields["outage"])
        return fields

    def process(self, adaptive: bool = True) -> Process:
        return process_of(self.link, adaptive)

    def probed_rounds(self, runner: PolicyRunner, rng: Generator) -> Iterator[PlayedRound]:
        return scoring.forced_rounds(runner, rng)

    def default_episodes(self) -> int:
        return scoring.default_link_episodes(self.link)

    def simulated_score(
        self, runner: PolicyRunner, method: str, episodes: int, seed: int
    ) -> tuple[Estimate, Method]:
        if method == "monte_carlo":
            return scoring.monte_carlo(runner, episodes, seed), "monte_carlo"
        return scoring.rare_event(runner, episodes, seed), "rare_event"

    def simulated(
        self, runner: PolicyRunner, episodes: int, stream: Stream, tilts: FittedTilts | None = None
    ) -> Estimate:
        return scoring.rare_event(runner, episodes, 0, stream, tilts)

    def simulated_energy(self, runner: PolicyRunner, episodes: int) -> float:
        return scoring.forced_energy(runner, episodes, Stream.SEARCH)

    def simulated_powers(self) -> optimum.Allocation:
        return optimum.simulated_search(self)

    @property
    def adapts(self) -> bool:
        return feedback_of(self.link).levels != 1 and self.link.rounds > 1

    @property
    def plans_slowly(self) -> bool:
        return timing_of(self.link).chooses_lengths

    def plan(self) -> optimum.Plan:
        return optimum.best_plan(self)

    def rough_solution(self) -> Solution:
        return optimum.rough_solution(self)

    def shift_search(
        self, policy_at: Callable[[float], Policy], low: float, high: float
    ) -> optimum.ShiftSearch:
        return optimum.ShiftSearch(self, policy_at, low, high)

    def why_out_of_reach(self, assumption: str) -> str:
        return optimum.why_too_weak(self, assumption)

    def conditions(self) -> str:
        return f"S = {snr_text(self.link.pathloss_to_noise)}"
