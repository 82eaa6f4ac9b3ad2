"""Policies that choose among a scenario's actions: by an action's number, or by probabilities."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.random import Generator

from harq_env.episodes import ScenarioLayout
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Flag, Floats, Indices, Singles
from harq_env.policies.adapting import with_its_problem
from harq_env.policies.base import LayoutError, Policy, call_predict
from harq_env.policies.predictors import as_predictor
from harq_env.policies.probabilities import as_probabilities, drawn_actions
from harq_env.policies.sb3_models import is_sb3
from harq_env.policies.spaces import check_has_its_wrappers
from harq_env.policies.wrappers import REMEDY


class ScenarioPolicy(ABC):
    """A policy without memory that knows the scenario it was made for.

    Scores read `probabilities`, which is also what calling it gives. `predict` draws from those.
    """

    def __init__(self, scenario: FrozenScenario) -> None:
        self.link = self.problem = scenario
        self._layout, self._rng = ScenarioLayout(scenario), np.random.default_rng(0)

    @abstractmethod
    def _probabilities(self, observations: Singles) -> Floats: ...

    def probabilities(self, observations: Any) -> Floats:
        """Each action's probability: shape (A,) for one observation, and (N, A) for N."""
        array = np.asarray(observations, dtype=np.float32)
        if array.ndim not in (1, 2) or array.shape[-1] != self._layout.size:
            raise LayoutError(
                f"This policy was made for {self._layout}, but the observation has shape "
                f"{array.shape}. Use an env of that scenario."
            )
        return self._probabilities(np.atleast_2d(array)).reshape(*array.shape[:-1], -1)

    __call__ = probabilities

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Indices, None]:
        """Return (the action's number, None). A policy that mixes actions always draws one."""
        laws = self.probabilities(observation)
        return drawn_actions(self._rng, np.atleast_2d(laws)).reshape(laws.shape[:-1]), None


class ChoiceRunner:
    """Asks any policy for a scenario about a batch, and checks its answer.

    Attributes:
        policy: The policy, behind any wrappers that it learned behind.
        state: What its last answer carried over, or None.
    """

    def __init__(
        self, scenario: FrozenScenario, policy: Policy, deterministic: bool = True
    ) -> None:
        self.policy, self._layout = fitted(scenario, policy), ScenarioLayout(scenario)
        self.state: Any = None
        self._predictor, self._deterministic = as_predictor(self.policy), deterministic

    def __call__(self, observations: Singles, first_round: bool = False) -> Floats:
        """Each action's probability, of shape (N, A)."""
        answer = self._answer(observations, first_round)
        if answer.ndim == 2:
            return np.asarray(answer, dtype=np.float64)
        return np.asarray(answer[:, None] == np.arange(self._layout.outputs), dtype=np.float64)

    def actions(self, rng: Generator, observations: Singles, starts: Flag = False) -> Indices:
        """The number of an action for each observation. `starts` marks those of new episodes."""
        answer = self._answer(observations, starts)
        return drawn_actions(rng, answer) if answer.ndim == 2 else answer

    def _answer(self, observations: Singles, starts: Flag) -> Any:
        """Checked numbers, of shape (N,), or probabilities."""
        count, actions = len(observations), self._layout.outputs
        if probabilities := getattr(self.policy, "probabilities", None):
            answer = probabilities(observations.copy())
        else:
            state, starts = None if np.all(starts) else self.state, np.full(count, starts)
            answer, self.state = call_predict(
                self._predictor, observations.copy(), state, starts, self._deterministic
            )
        laws = as_probabilities(answer, count, actions)
        if laws is None:
            return self._layout.checked_actions(answer, count, "The policy returned")
        return laws


class Drawing:
    """Any policy for a scenario, as one whose `predict` gives what an env takes."""

    def __init__(self, scenario: FrozenScenario, policy: Policy) -> None:
        self.link, self.chooser, self._rng = scenario, policy, np.random.default_rng(0)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Indices, Any]:
        seen = np.array(observation, dtype=np.float32, ndmin=2)
        starts = np.full(len(seen), state is None if episode_start is None else episode_start)
        runner = ChoiceRunner(self.link, self.chooser, deterministic)
        runner.state = state
        actions = runner.actions(self._rng, seen, starts)
        return actions.reshape(np.shape(observation)[:-1]), runner.state


def fitted(scenario: FrozenScenario, policy: Policy) -> Policy:
    """The policy behind any wrappers that it can show. One for other spaces is refused.

    On another scenario with the same spaces, a policy keeps the numbers of its actions. An object
    whose `predict` draws from another policy's probabilities names that one as its `chooser`.
    """
    as_predictor(policy)
    policy, own, _ = with_its_problem(policy)
    ours = ScenarioLayout(scenario)
    made_for = str(ScenarioLayout(own)) if isinstance(own, FrozenScenario) else f"{own}"
    observations, actions = (
        getattr(policy, f"{name}_space", None) for name in ("observation", "action")
    )
    if own is None or made_for == str(ours):
        if isinstance(actions, Discrete | Box) and actions != ours.action_space():
            made_for = f"the actions {actions}"
        elif (
            observations is not None
            and (is_sb3(policy) or isinstance(observations, Box))
            and observations.shape != (ours.size,)
        ):
            made_for = f"observations of shape {observations.shape}"
        else:
            check_has_its_wrappers(policy, ours.round_columns)
            return getattr(policy, "chooser", policy)
    raise LayoutError(
        f"This policy was made for {made_for}, but this is {ours}. Score it on the problem that it "
        f"was made for. {REMEDY if is_sb3(policy) else ''}".strip()
    )
