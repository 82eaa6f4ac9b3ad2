"""A scenario: a step is a slot of the user's system, and scores are per slot in the long run."""

import contextlib
import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from harq_env import chains
from harq_env.episodes import Flows, Played, ScenarioLayout, ScenarioRules, slot_flows
from harq_env.frozen_scenario import FrozenScenario
from harq_env.kinds.base import Kind
from harq_env.lattice import PROMISED_ERROR
from harq_env.optimum import rounded_up, warn
from harq_env.physics import Sampling
from harq_env.policies import ChoiceRunner, Policy, Predictor, fitted
from harq_env.scoring import Figure, Stream, generator

TRIAL_SLOTS, TRIAL_RUNS = 10_000, 50  # of random actions, which tell the sizes of the metrics
ROUGH_SHARE = 10  # a rough score simulates this fraction of a score's slots


class ScenarioKind(Kind):
    """A `Scenario`, by its snapshot."""

    problem: FrozenScenario
    name = "scenario"
    why_no_model = "A scenario's actions need not be powers: use best_adaptive, train or best_of."

    @property
    def limit_is_per(self) -> str | None:
        return next(iter(self.problem.goal.limited[1:]), None)

    def field_names(self) -> tuple[str, ...]:
        return self.problem.field_names()

    def layout(self) -> ScenarioLayout:
        return ScenarioLayout(self.problem)

    def rules(self, sampling: Sampling, priced: bool) -> ScenarioRules:
        return ScenarioRules(self.problem)

    def flows(self, step: Played) -> Flows:
        return slot_flows(step, self.problem.survey.metric_names, self.problem.link.rounds)

    def adapted(self, policy: Policy, learned_on: Any = None) -> Policy:
        return fitted(self.problem, policy)

    def runner(self, policy: Policy, deterministic: bool = True) -> ChoiceRunner:
        return ChoiceRunner(self.problem, policy, deterministic)

    def score(
        self, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
    ) -> dict[str, Any]:
        runner = self.runner(policy, deterministic)
        if method != "monte_carlo":
            found = self._exact(runner)
            if isinstance(found, chains.Exact):
                return self.fields_of(found)
            if method == "exact":
                raise ValueError(f"There is no exact score, as {found}. Use method='monte_carlo'.")
            warn(f"This score of {self.problem.name} is simulated, as {found}.")
        slots = episodes or chains.default_slots(self.problem)
        figures = chains.simulated_score(self.problem, runner, slots, generator(seed, Stream.SCORE))
        return _fields(figures, "monte_carlo", slots)

    def fields_of(self, exact: chains.Exact) -> dict[str, Any]:
        """Those of a `Score`."""
        goal, values = self.problem.goal, dict(exact.metrics)
        if goal.keep:
            values[goal.keep] = chains.kept_within_rounding(goal, values) or 0.0
        return _fields([Figure(name, x, x, x) for name, x in values.items()], "exact", 0)

    def rough_metrics(self, policy: Policy, trusted: bool) -> tuple[dict[str, float], bool]:
        space, runner = chains.state_space(self.problem), self.runner(policy)
        if not isinstance(space, str) and (
            trusted or not isinstance(chains.why_not_a_function(space, runner), str)
        ):
            with contextlib.suppress(chains.TooLarge):
                return chains.rough_score(space, lambda seen, _: runner(seen)).metrics, True
        slots, rng = chains.default_slots(self.problem) // ROUGH_SHARE, generator(0, Stream.SEARCH)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The mean of .* was still changing")
            figures = chains.simulated_score(self.problem, runner, slots, rng)
        return {figure.name: figure.value for figure in figures}, False

    def solver(self) -> chains.Solver | str:
        """What finds its optimum, or the reason that there is none."""
        return _solver(self.problem)

    def require_feasible(self) -> None:
        if self.problem.goal.keep and isinstance(solver := self.solver(), chains.Solver):
            solver.require_feasible()

    def price(self) -> float:
        goal = self.problem.goal
        if not goal.keep:
            return 0.0
        solver = self.solver()
        if isinstance(solver, chains.Solver) and solver.rough[1].price < math.inf:
            return rounded_up(solver.rough[1].price)
        cost, allowed = self.typical_sizes()
        reason = (
            f"no optimum is known, as {solver}"
            if isinstance(solver, str)
            else "its limit is out of reach"
        )
        price = rounded_up(cost / allowed)
        warn(
            f"The price of {goal.keep} in the rewards of {self.problem.name} is only a guess, "
            f"{price:g}: {reason}. Pass outage_penalty= to choose another, or train "
            "ppo_lagrangian, which finds its own."
        )
        return price

    def typical_sizes(self) -> tuple[float, float]:
        """Under random actions: the objective's size, and what the limit allows in a slot."""
        return _typical_sizes(self.problem)

    def best_policy(self) -> Predictor:
        solver = self.solver()
        if isinstance(solver, str):
            raise ValueError(
                f"No optimal policy is known for {self.problem.name}, as {solver}. Or train one."
            )
        solver.require_feasible()
        best = solver.optimum
        if self.optimum_is_a_bound:
            objective = self.problem.goal.objective
            warnings.warn(
                f"The observation of {self.problem.name} hides a part of its state, so the optimum "
                f"is only a bound: {objective} = {best.score.metrics[objective]:.4g}. This policy "
                "averages the choices that reach it over the states that look alike. It may be far "
                "from that bound, and may miss the limit.",
                stacklevel=3,
            )
        elif not best.certified:
            warnings.warn(
                "This is the best policy found, but in this scenario it could not be shown to lie "
                "within 0.5% of the optimum. Scores here have no gap.",
                stacklevel=3,
            )
        return best.policy

    def best_objective(self) -> float | None:
        solver = self.solver()
        if isinstance(solver, str) or not solver.optimum.certified:
            return None
        return solver.optimum.score.metrics[self.problem.goal.objective]

    @property
    def optimum_is_a_bound(self) -> bool:
        space = chains.state_space(self.problem)
        return not isinstance(space, str) and space.hides_a_part

    def _exact(self, runner: ChoiceRunner) -> chains.Exact | str:
        """The exact score, or the reason that there is none."""
        space = chains.state_space(self.problem)
        if isinstance(space, str):
            return space
        played = chains.why_not_a_function(space, runner)
        if isinstance(played, str):
            return played
        try:
            found = chains.exact_score(space, lambda seen, _: runner(seen), played)
        except chains.TooLarge as reason:
            return str(reason)
        if found.error > PROMISED_ERROR:
            return f"the finest lattice leaves an error of about {found.error:.1%}"
        return found


@lru_cache(maxsize=4)
def _solver(scenario: FrozenScenario) -> chains.Solver | str:
    space = chains.state_space(scenario)
    if isinstance(space, str):
        return space
    solver = chains.Solver(space)
    try:
        _ = solver.rough
    except chains.TooLarge as reason:
        return str(reason)
    return solver


@lru_cache(maxsize=16)
def _typical_sizes(scenario: FrozenScenario) -> tuple[float, float]:
    goal, rules, rng = scenario.goal, ScenarioRules(scenario), generator(0, Stream.SEARCH)
    episodes, count = rules.episodes(TRIAL_RUNS), rules.layout.outputs
    infos = [
        episodes.play(rng, rng.integers(count, size=TRIAL_RUNS), slice(None), None, False)[2]
        for _ in range(TRIAL_SLOTS // TRIAL_RUNS)
    ]
    sizes = {
        name: float(np.abs(np.array([info[name] for info in infos])).mean())
        for name in rules.metric_names
    }
    allowed = (
        abs(goal.limit) * math.prod(sizes[name] for name in goal.limited[1:]) if goal.keep else 1.0
    )
    return sizes[goal.objective] or 1.0, allowed or 1.0


def _fields(figures: list[Figure], method: str, slots: int) -> dict[str, Any]:
    _, energy, *interval = figures[0]
    spent = {"energy": energy, "energy_interval": tuple(interval)}
    return {**spent, "figures": tuple(figures), "method": method, "episodes": slots}
