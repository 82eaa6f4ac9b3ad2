"""Score any policy: its mean energy E (the paper's `eq:E`) and its outage (`Qn_En`).

An exact score integrates over the channel on a lattice, and is within 0.1% by the lattice's own
estimate. Any other is simulated, and comes with 95% intervals. The problem's kind picks.
"""

import contextlib
import dataclasses
import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from harq_env.inputs import choice, seed_value, whole
from harq_env.kinds import KINDS, Kind, kind_of
from harq_env.making import AnyProblem
from harq_env.model_use import note_model_use
from harq_env.playing import Figures, played_score
from harq_env.policies import Policy, Schedule, is_env, seeded_globally
from harq_env.problem import Problem
from harq_env.scoring import Figure, Method
from harq_env.waits import announced

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

LEAST_EPISODES, MOST_EPISODES = 100, 10**12


@dataclasses.dataclass(frozen=True, kw_only=True)
class Score:
    """What a policy achieves on a problem. `metrics`, `objective` and `kept` serve every kind.

    Attributes:
        energy: The mean of Σ (p + circuit power)·L over a message, or over a scenario's slot.
        outage: The probability that a message is not delivered. NaN in a scenario, where the
            metrics say what counts as lost.
        mean_rounds: The mean number of rounds sent for a message. NaN in a scenario.
        energy_interval, outage_interval: 95% intervals, of zero width when exact.
        method: "exact", "rare_event", "splitting" or "monte_carlo"; or "held_out", on a code's own
            decodes.
        episodes: How many were simulated; 0 when exact.
        link: The problem that it was scored on. Behind a queue all is per message in the long
            run, and `outage` is the share of the messages that are lost.
        mean_delay: How long a delivered message takes, up to the end of the round that decodes it.
            On a link that is in symbols, with any feedback delays. Behind a queue it is in slots,
            from the message's arrival on. None if no message is delivered, in a scenario, on
            held-out decodes, and in a link's env that is played as it is.
        delays: The law of that delay: the probability of each of `delay_values`.
        figures: A scenario's metrics, and the ratio that its goal keeps, with their intervals.

    Example:
        >>> from harq_env import Link, Schedule, evaluate
        >>> score = evaluate(Link(), Schedule(Link(), [1] * 5))
        >>> print(f"{score.energy:.2f} at {score.outage:.1e}, {score.gap:.0%} above the optimum")
        15.46 at 6.2e-06, 103% above the optimum
    """

    energy: float
    outage: float = math.nan
    mean_rounds: float = math.nan
    energy_interval: tuple[float, float]
    outage_interval: tuple[float, float] = (math.nan, math.nan)
    method: Method
    episodes: int
    link: Problem
    mean_delay: float | None = None
    delays: tuple[float, ...] | None = None
    figures: tuple[Figure, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Score) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def _values(self) -> tuple[Any, ...]:
        """Its fields, with None for the NaN of a scenario, which would not equal itself."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(plain, value))
            return None if isinstance(value, float) and math.isnan(value) else value

        return tuple(plain(getattr(self, field.name)) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        parts = [
            f"{name}={value:.5g}" + ("" if self.method == "exact" else f" [{low:.5g}, {high:.5g}]")
            for name, value, low, high in self._figures.values()
        ]
        parts.append(f"meets_target={self.meets_target}")
        means = {"mean_rounds": self.mean_rounds, "mean_delay": self.mean_delay or math.nan}
        parts += [f"{name}={mean:.4g}" for name, mean in means.items() if not math.isnan(mean)]
        return f"Score({', '.join(parts)}, method={self.method!r})"

    @property
    def problem(self) -> Problem:
        """The same as `link`."""
        return self.link

    @property
    def metrics(self) -> dict[str, float]:
        """Each metric's mean, by name. Those of a link or a queue are "energy" and "outage"."""
        return {name: each.value for name, each in self._figures.items() if "/" not in name}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Their 95% intervals, and that of a ratio which the goal keeps. Of zero width if exact."""
        return {name: (each.low, each.high) for name, each in self._figures.items()}

    @property
    def objective(self) -> float:
        """The mean of what the goal minimises or maximises: on a link, the energy."""
        return self._figures[self.link.goal.objective].value

    @property
    def kept(self) -> float | None:
        """The value of what the goal limits: on a link, the outage. None without a limit."""
        name = self.link.goal.keep
        return self._figures[name].value if name else None

    @property
    def meets_target(self) -> bool:
        """Whether the goal's limit is kept. If it was simulated, its whole interval must be."""
        return not self.rank[0]

    @property
    def rank(self) -> tuple[float, float]:
        """A key that sorts the scores of one problem, best first."""
        goal = self.link.goal
        return goal.rank(self.objective, self._figures[goal.keep].high if goal.keep else None)

    @property
    def gap(self) -> float | None:
        """By how much the objective is worse than the optimum's: 0.02 is 2%.

        None where no optimum is known. A policy that misses the target can have a negative gap.
        Where a scenario's observation hides a part of its state, it is the gap to a bound.
        """
        note_model_use("the optimum")
        kind = kind_of(self.link)
        with announced("solving for the optimum", "Of a score, only the gap needs it."):
            best = kind.best_objective()
        if best is not None and kind.optimum_is_a_bound:
            warnings.warn(
                "This gap is to a bound, which no policy may reach: the observation hides a part "
                "of the state, and the bound is the optimum of a policy that sees it all.",
                stacklevel=2,
            )
        return self.link.goal.gap(self.objective, best)

    @property
    def charged_gap(self) -> float | None:
        """max(gap, 0) + max(outage/ε − 1, 0), by which algorithms are ranked. None as `gap` is.

        A scenario has its limit in ε's place.
        """
        gap = self.gap
        return None if gap is None else self.charged(gap)

    def charged(self, gap: float) -> float:
        """A gap to any reference, plus the charge for missing the limit.

        A simulated score is charged for its estimate. If it saw no loss at all, that says little,
        and it is charged for the upper end of its interval.
        """
        goal = self.link.goal
        if goal.keep and self.kept == 0:
            return goal.charged_gap(gap, self.figure(goal.keep).high)
        return goal.charged_gap(gap, self.kept)

    @property
    def joules(self) -> float | None:
        """The energy over the link's bandwidth; None if it has none.

        A scenario's own metric of this name takes its place.
        """
        bandwidth = self.link.base.bandwidth
        return self.metrics.get("joules", None if bandwidth is None else self.energy / bandwidth)

    @property
    def delay_values(self) -> tuple[int, ...]:
        """The delays that can occur: 1, 2, … slots behind a queue, and in symbols on a link."""
        return tuple(kind_of(self.link).possible_delays().astype(int).tolist())

    def figure(self, name: str) -> Figure:
        """One of `intervals`, with its value."""
        return self._figures[name]

    @property
    def _figures(self) -> dict[str, Figure]:
        figures = self.figures or (
            Figure("energy", self.energy, *self.energy_interval),
            Figure("outage", self.outage, *self.outage_interval),
        )
        return {figure.name: figure for figure in figures}


class EnvScore(Score):
    """The score of an env that was played as it is. That env's optimum is not known."""

    @property
    def gap(self) -> None:
        return None


def evaluate(
    link: "AnyProblem | Env[Any, Any] | VectorEnv[Any, Any, Any] | VecEnv",
    policy: Policy,
    method: str = "auto",
    episodes: int | None = None,
    seed: int = 0,
    *,
    deterministic: bool = True,
) -> Score:
    """Score a policy on a problem, or in an env.

    Args:
        link: A `Link`, a `Traffic` or a `Scenario`. Or an env, a vector env or a `VecEnv`, of which
            a copy is played as it is, with its subclass and wrappers, and its infos are read.
        policy: Anything with Stable-Baselines3's `predict`, or a function or a `torch.nn.Module`
            from a batch of observations to a batch of actions. A model that still has its env is
            scored with that env's wrappers; for any other, see `Wrapped`.
        method: "exact", "rare_event", "monte_carlo", or "auto": exact where that is valid, and
            rare-event simulation on links without a lattice and for policies that randomise or
            keep state. A queue has "splitting" in place of "rare_event", and "auto" takes it
            unless natural simulation sees enough losses.
        episodes: How many messages to simulate. None is a million: fewer beyond five rounds, and up
            to ten million for "monte_carlo" behind a queue with a strict target. In a scenario it
            counts slots. In an env, None is 100,000.
        seed: Of the simulation. One seed gives every policy the same random numbers.
        deterministic: Passed to `predict`. False scores the policy's random actions. Then `seed`
            also seeds the global generators, which are put back afterwards.

    Example:
        >>> from harq_env import Link, evaluate
        >>> def policy(observations):  # more power where more information is missing
        ...     return 0.2 + observations[:, -1]
        >>> score = evaluate(Link(feedback="information"), policy)
        >>> score.method, round(score.energy, 2)
        ('exact', 12.81)
    """
    note_model_use("evaluate")
    if not isinstance(deterministic, bool | np.bool_):
        raise TypeError(f"deterministic={deterministic!r} is neither True nor False.")
    seed = seed_value(seed)
    if episodes is not None:
        episodes = whole("episodes", episodes, LEAST_EPISODES, MOST_EPISODES)
    if is_env(link):
        with announced("playing the env", "Pass fewer episodes=, or give a vector env."):
            return _env_score(*played_score(link, policy, method, episodes, seed, deterministic))
    kind = kind_of(link)
    method = _checked_method(kind, method)
    quicker = f"For a rougher score, pass method={kind.simulations[0]!r} and fewer episodes=."
    seeded = contextlib.nullcontext() if deterministic else seeded_globally(seed)
    with announced("scoring the policy", quicker), seeded:
        fields = kind.score(policy, method, episodes, seed, bool(deterministic))
    score = Score(**fields, link=kind.problem)
    if not deterministic and score.method == "exact" and type(policy) is not Schedule:
        warnings.warn(
            "deterministic=False changed nothing: this policy has no random actions. Noise that "
            "only its training adds, as TD3's, is not scored.",
            stacklevel=2,
        )
    return score


def _env_score(figures: Figures, fields: dict[str, Any]) -> Score:
    for name in figures.keys() & {"energy", "outage"}:
        fields[name], *interval = figures[name]
        fields[f"{name}_interval"] = tuple(interval)
    return EnvScore(**fields, figures=tuple(Figure(name, *each) for name, each in figures.items()))


def _checked_method(kind: Kind, given: str) -> str:
    every = dict.fromkeys(name for each in KINDS.values() for name in each.simulations)
    method = choice("method", given, ("auto", "exact", *every))
    if method in every and method not in kind.simulations:
        raise ValueError(
            f"A {kind.name} has no {method.replace('_', '-')} simulation. Use method='auto' or "
            f"{' or '.join(map(repr, kind.simulations))}."
        )
    return method
