"""What can be done with a problem: what every kind has, and what a kind may have.

A kind is bound to its problem. The abstract methods are those that every kind has. The defaults of
the others say that it has no such thing, and their callers do without.
"""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from harq_env import optimum
from harq_env.episodes import EnvRules, Flows, Layout, Played, Spaces
from harq_env.inputs import BUDGET_READERS, READERS, TRAFFIC_READERS, Flags, Floats
from harq_env.physics import Sampling, sampling_name
from harq_env.policies import Policy, Predictor, Runner, adapted
from harq_env.problem import Problem
from harq_env.traffic import LinkOrTraffic

ROUGH_SEED = 1  # reported scores use seed 0
POWER_FIELDS = (*READERS, *BUDGET_READERS, *TRAFFIC_READERS)
SAMPLING_NEEDS = {
    "rare_event": "forces every round to fail, and so needs messages that do not affect each other",
    "splitting": "copies the long queues of a Traffic",
}


@dataclasses.dataclass(frozen=True)
class Kind(ABC):
    """A problem, with all that the envs, `evaluate` and the baselines ask of it.

    Attributes:
        name: In words, like "queue".
        samplings: Those of its envs. The last shows a learner the most of its rare events.
        simulations: The methods of `evaluate` that simulate it.
        why_no_model: What to do in place of a call that needs `model`.
    """

    problem: Problem
    name: ClassVar[str]
    samplings: ClassVar[tuple[Sampling, ...]] = ("natural",)
    simulations: ClassVar[tuple[str, ...]] = ("monte_carlo",)
    why_no_model: ClassVar[str] = ""

    @abstractmethod
    def field_names(self) -> tuple[str, ...]:
        """The settings that can be changed by name."""

    @abstractmethod
    def layout(self) -> Spaces:
        """Its observations and its actions."""

    @abstractmethod
    def rules(self, sampling: Sampling, priced: bool) -> EnvRules:
        """How its episodes go. Unless `priced`, nothing in them comes from the optimum."""

    @abstractmethod
    def adapted(self, policy: Policy, learned_on: Any = None) -> Policy:
        """The policy as it acts in this problem's env. One that would be misread is refused.

        `learned_on` is the problem in whose actions the policy is, if that is known.
        """

    @abstractmethod
    def runner(self, policy: Policy, deterministic: bool = True) -> Runner:
        """What asks the adapted policy for its actions, and checks them."""

    @abstractmethod
    def score(
        self, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
    ) -> dict[str, Any]:
        """The fields of a `Score`, but for its problem, by "auto", "exact" or a simulation."""

    def rough_metrics(self, policy: Policy, trusted: bool) -> tuple[dict[str, float], bool]:
        """A quick score, for a search or a figure; and whether policies like this can be trusted.

        A `trusted` policy is taken for a fixed function of the observation, without probing.
        """
        fields = self.score(policy, "auto", None, ROUGH_SEED, True)
        return {name: fields[name] for name in ("energy", "outage")}, False

    @abstractmethod
    def flows(self, step: Played) -> Flows:
        """What a step's infos add to a score, where an env is played as it is."""

    @property
    def limit_is_per(self) -> str | None:
        """The info that the goal's limit is a share of. None is a limit per step."""
        return "messages"

    def messages_in(self, ended: Flags) -> Floats:
        """How many messages a step of each env accounts for, given which episodes it ended."""
        return ended.astype(np.float64)

    def possible_delays(self) -> Floats:
        """Those whose probabilities a score's `delays` holds, in the unit of its `mean_delay`."""
        return np.zeros(0)

    def delay_seconds(self) -> Floats | None:
        """The same in seconds, if the bandwidth is known."""
        return None

    @property
    def model(self) -> "PowerKind | None":
        """What the solvers of powers and the shift take, if they serve it."""
        return None

    def require_feasible(self) -> None:
        """Raise InfeasibleError if it is known that no policy keeps the limit."""
        return

    def price(self) -> float | None:
        """What the rewards charge for the limit's excess. None where each episode has its own."""
        return None

    def warn_if_hard_to_learn(self) -> None:
        """Say so if its actions suit a learner badly."""
        return

    def best_policy(self) -> Predictor:
        """The optimal policy. Where none is known, the error says why."""
        raise TypeError(f"No optimal policy is known for a {self.name}. {self.why_no_model}")

    def best_objective(self) -> float | None:
        """The optimum's objective, where that is known."""
        return None

    @property
    def optimum_is_a_bound(self) -> bool:
        """Whether that optimum needs more than a policy can see."""
        return False

    def feasible(self) -> bool:
        try:
            self.require_feasible()
        except optimum.InfeasibleError:
            return False
        return True

    def checked_sampling(self, given: Any) -> Sampling:
        """Read the name of a sampling that its envs have."""
        sampling = sampling_name(given)
        if sampling not in self.samplings:
            raise ValueError(
                f"A {self.name} has no sampling={sampling!r}, which {SAMPLING_NEEDS[sampling]}. "
                f"Use sampling={' or '.join(map(repr, self.samplings))}, or leave it out."
            )
        return sampling


@dataclasses.dataclass(frozen=True)
class PowerKind(optimum.Model, Kind):
    """What a link and a queue share: the solvers of `harq_env.optimum` serve both."""

    problem: LinkOrTraffic

    def of(self, problem: LinkOrTraffic) -> Self:
        return type(self)(problem)

    @property
    def model(self) -> Self:
        return self

    def field_names(self) -> tuple[str, ...]:
        return POWER_FIELDS

    def layout(self) -> Layout:
        return Layout(self.problem)

    def adapted(self, policy: Policy, learned_on: Any = None) -> Policy:
        return adapted(self.problem, policy, learned_on)

    def score(
        self, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
    ) -> dict[str, Any]:
        episodes = episodes or self.default_episodes()
        estimate, used = self.scored(self.runner(policy, deterministic), method, episodes, seed)
        return {
            **estimate._asdict(),
            "method": used,
            "episodes": 0 if used == "exact" else episodes,
        }

    def feasible(self) -> bool:
        return optimum.feasible(self)

    def require_feasible(self) -> None:
        optimum.require_feasible(self)

    def price(self) -> float:
        return optimum.outage_penalty_of(self)

    def warn_if_hard_to_learn(self) -> None:
        optimum.warn_if_squeezed(self)

    def best_policy(self) -> Predictor:
        if reason := optimum.why_no_optimum(self):
            raise ValueError(
                f"No optimal policy is known {reason}. Use best_schedule(link), or train(link)."
            )
        self.require_feasible()
        optimum.warn_if_far_too_strong(self)
        optimum.warn_if_giving_up_pays(self)
        best = optimum.optimum(self)
        if not best.certified:
            warnings.warn(
                "This is the best policy found, but on this link it could not be shown to lie "
                "within 0.5% of the optimum. Scores here have no gap.",
                stacklevel=3,
            )
        return best.policy

    def best_objective(self) -> float | None:
        best = optimum.optimal_energy(self)
        if best is not None:
            optimum.warn_if_giving_up_pays(self)
        return best

    def typical_power(self) -> float:
        """Roughly the least constant power that meets the target, or the cap if none does."""
        return optimum.typical_power(self)
