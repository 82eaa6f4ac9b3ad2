"""Which way a policy is scored: exactly where that is valid, and by simulation elsewhere.

"auto" is exact if the problem has a decision process, the policy passes for a function of its
observation, and the lattice's own estimate of its error is within 0.1%. The second is found by
probing, and is no proof.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

from numpy.random import Generator

from harq_env.inputs import Floats
from harq_env.lattice import PROMISED_ERROR, ExactScore, ScheduleProcess, warn_if_unresolved
from harq_env.link import Link
from harq_env.policies import Policy, PolicyRunner, Schedule
from harq_env.scoring import exact
from harq_env.scoring.delays import delay_law
from harq_env.scoring.simulation import Estimate, FittedTilts, PlayedRound, Stream
from harq_env.traffic import LinkOrTraffic

Method = Literal["exact", "rare_event", "splitting", "monte_carlo", "held_out"]


class Scorer(ABC):
    """Scores policies that choose powers. A kind hands it the processes and the simulations.

    Attributes:
        problem: A link, alone or behind a queue.
        simulations: The methods of `evaluate` that simulate it.
    """

    problem: LinkOrTraffic
    simulations: ClassVar[tuple[str, ...]]

    @abstractmethod
    def process(self, adaptive: bool = True) -> exact.Process:
        """The process for a policy that uses all that it sees, or else for a schedule."""

    @abstractmethod
    def probed_rounds(self, runner: PolicyRunner, rng: Generator) -> Iterator[PlayedRound]:
        """The rounds that a `Probe` plays."""

    @abstractmethod
    def default_episodes(self) -> int:
        """How many messages a simulated score takes, unless told."""

    @abstractmethod
    def simulated_score(
        self, runner: PolicyRunner, method: str, episodes: int, seed: int
    ) -> tuple[Estimate, Method]:
        """A score by one of `simulations`, or by "auto", and the method that gave it."""

    @abstractmethod
    def simulated(
        self, runner: PolicyRunner, episodes: int, stream: Stream, tilts: FittedTilts | None = None
    ) -> Estimate:
        """For a search: the best simulation that it has, on a stream that no score uses."""

    @property
    def link(self) -> Link:
        """The radio."""
        return self.problem.base

    def runner(self, policy: Policy, deterministic: bool = True) -> PolicyRunner:
        return PolicyRunner(self.problem, policy, deterministic)

    def scored(
        self, runner: PolicyRunner, method: str = "auto", episodes: int | None = None, seed: int = 0
    ) -> tuple[Estimate, Method]:
        """A policy's score by a method of `evaluate`, and the method that gave it."""
        if method in ("auto", "exact"):
            reason = self.why_not_exact(runner)
            if reason is None:
                found = self.exact_score(runner)
                if method == "exact" or found.error <= PROMISED_ERROR:
                    warn_if_unresolved(found.error)
                    return _as_estimate(self.link, found), "exact"
            elif method == "exact":
                raise ValueError(
                    f"There is no exact score, as {reason}. Use method={self.simulations[0]!r}."
                )
        return self.simulated_score(runner, method, episodes or self.default_episodes(), seed)

    def why_not_exact(self, runner: PolicyRunner) -> str | None:
        """The reason that this policy has no exact score, if there is one."""
        return exact.why_not_exact(runner, self._process_for(runner), self.probed_rounds)

    def exact_score(self, runner: PolicyRunner) -> ExactScore:
        return exact.exact_score(runner, self._process_for(runner))

    def rough_score(self, runner: PolicyRunner) -> ExactScore:
        return exact.rough_score(runner, self._process_for(runner))

    @property
    def schedule_process(self) -> type[ScheduleProcess] | None:
        """The process of its schedules, if their exact scores are quick enough to search on."""
        process = self.process(adaptive=False)
        return process if issubclass(process, ScheduleProcess) else None

    def schedule_lattice(self, level: int) -> ScheduleProcess:
        """That process at one level of refinement, where there is one."""
        assert self.schedule_process
        return self.schedule_process(self.problem, level)

    def schedule_score(self, powers: Floats, lengths: Sequence[int]) -> ExactScore:
        return exact.schedule_score(self.process(adaptive=False), self.problem, powers, lengths)

    def _process_for(self, runner: PolicyRunner) -> exact.Process:
        return self.process(adaptive=type(runner.policy) is not Schedule)


def _as_estimate(link: Link, found: ExactScore) -> Estimate:
    energy, outage = found.energy, found.outage
    if found.queue:
        mean_delay, delays = found.mean_delay, tuple(found.queue.delays.tolist()) or None
    else:
        mean_delay, delays = delay_law(link, found.decoded)
    intervals = (energy, energy), (outage, outage)
    return Estimate(energy, outage, found.mean_rounds, *intervals, mean_delay, delays)
