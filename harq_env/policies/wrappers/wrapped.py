"""A policy together with the wrappers that it learned behind.

Observations pass through the stages from the innermost out, and actions from the outermost in.
"""

from typing import Any, NamedTuple

import numpy as np

from harq_env.policies.base import Policy
from harq_env.policies.predictors import as_predictor
from harq_env.policies.sb3_models import is_sb3
from harq_env.policies.wrappers.actions import answer_of, choices_in
from harq_env.policies.wrappers.chain import layers_of, problem_of, spaces_of
from harq_env.policies.wrappers.inspection import matches_of
from harq_env.policies.wrappers.last_observations import warn_of_other_statistics
from harq_env.policies.wrappers.stages import Normalising, Stage


class Memory(NamedTuple):
    """The state of a wrapped policy."""

    own: Any
    stages: list[Any]


class Wrapped:
    """A policy that learned in `env`, as a policy for the plain env inside that one's wrappers.

    `env` is a Gymnasium env or vector env, or a Stable-Baselines3 VecEnv. Its wrappers are copied
    as they are now, with their statistics frozen. It is not stepped, and it may be closed. A
    wrapper or a subclass that may change the problem itself is refused: `evaluate` can play that.

    Attributes:
        policy: The policy as it was given.
        link: The env's link, or range of links; None if it is not one of ours.
        observation_space, action_space: Those of the plain env.
        wrappers: The names of the wrappers that it applies, from the innermost out.

    Example:
        >>> import gymnasium as gym
        >>> from harq_env import Link, Wrapped, evaluate
        >>> env = gym.wrappers.RescaleAction(gym.make("harq/AckNack-v0"), 0.0, 10.0)
        >>> always_ten = Wrapped(lambda seen: 10 + 0 * seen[:, 0], env)  # there, that is full power
        >>> round(evaluate(Link(), always_ten).energy, 2)
        15.46
    """

    wrappers: tuple[str, ...] = ()  # stored pickles lack these two
    _choices = range(0)

    def __init__(self, policy: Policy, env: Any) -> None:
        self.policy, self._predictor = policy, as_predictor(policy)
        base, matches = layers_of(env)[-1], matches_of(env)
        self.observation_space, self.action_space = spaces_of(base)
        self.link = problem_of(base)
        self._stages = [match.stage for match in matches]
        self.wrappers = tuple(match.name for match in matches)
        self._chosen_shape, self._choices = spaces_of(env)[1].shape, choices_in(spaces_of(env)[1])
        if is_sb3(policy) and env is not getattr(policy, "env", None):
            self._check_is_its_env(policy, env)

    @property
    def changes_anything(self) -> bool:
        """Whether any wrapper changes observations or actions."""
        return bool(self._stages)

    @property
    def changes_observations(self) -> bool:
        """Whether the policy may see anything but the plain env's observations."""
        return any(stage.changes_observations for stage in self._stages)

    def predict(
        self,
        observation: Any,
        state: Memory | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Memory | None]:
        """Return (action, state), for one observation or a batch. Pass the state back in."""
        seen: Any = np.array(observation, dtype=np.float32, ndmin=2)
        count = len(seen)
        starts = np.broadcast_to(state is None if episode_start is None else episode_start, count)
        starts = starts.astype(bool)
        own, before = state or (None, [None] * len(self._stages))
        memories = list(before)
        for n, stage in enumerate(self._stages):
            seen, memories[n] = stage.observe(seen, memories[n], starts)
        own, actions, chances = answer_of(
            self._predictor, self._chosen_shape, self._choices, seen, own, starts, deterministic
        )
        if chances is None:
            actions, memories = self._sent(actions, memories)
        else:
            actions, memories = self._chances_sent(chances, memories)
        remembers = any(memory is not None for memory in (own, *memories))
        each = self.action_space.shape if chances is None else (-1,)
        actions = np.reshape(actions, (*np.shape(observation)[:-1], *each))
        return actions, Memory(own, memories) if remembers else None

    def _sent(self, actions: Any, before: list[Any]) -> tuple[Any, list[Any]]:
        """The plain env's actions, and the stages' memories."""
        memories = list(before)
        for n, stage in reversed(list(enumerate(self._stages))):
            actions, memories[n] = stage.act(actions, memories[n])
        return actions, memories

    def _chances_sent(self, chances: Any, before: list[Any]) -> tuple[Any, list[Any]]:
        """The same for probabilities: each choice passes its own to the action that it becomes."""
        plain = choices_in(self.action_space)
        if not plain or any(stage.changes_actions and stage.remembers for stage in self._stages):
            raise ValueError(
                "The policy returned rows of probabilities, which cannot be passed through these "
                "wrappers. Return one action for each observation, or use evaluate(env, policy)."
            )
        rows, sent = np.arange(len(chances)), np.zeros((len(chances), len(plain)))
        for choice, column in zip(self._choices, chances.T, strict=True):
            actions, memories = self._sent(np.full(rows.size, choice), before)
            sent[rows, np.ravel(actions)] += column
        return sent, memories

    def _check_is_its_env(self, model: Any, env: Any) -> None:
        check_same_spaces(model, env)
        check_has_statistics(self._stages)
        observing = [stage for stage in self._stages if stage.changes_observations]
        if len(observing) == 1 and isinstance(observing[0], Normalising):
            warn_of_other_statistics(model, observing[0], self.observation_space, self.action_space)


def check_same_spaces(model: Any, env: Any) -> None:
    """Refuse a Stable-Baselines3 model that learned in other spaces."""
    for own, given in zip(spaces_of(model), spaces_of(env), strict=True):
        if own != given:
            raise ValueError(
                f"The model has the space {own}, and the env {given}. Give the env as it was "
                "in training, with the same link and wrappers."
            )


def check_has_statistics(stages: list[Stage]) -> None:
    """Refuse a normaliser that cannot be the one that a model learned behind."""
    if any(isinstance(stage, Normalising) and stage.fresh for stage in stages):
        raise ValueError(
            "The env's normaliser has seen no observation, so it lacks the statistics that "
            "the model learned with. Give the env that it learned in, or restore them: "
            "VecNormalize.load(path, env), or the wrapper's obs_rms."
        )
