"""Play a copy of a wrapper on random actions, to see whether a stage does what it does.

The copy wraps a stand-in, so the user's env is never stepped. This is a test and no proof: what a
wrapper does in none of these episodes is not seen.
"""

import copy
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from harq_env.episodes import FIRST_INFO, labelled_link
from harq_env.policies.wrappers.chain import inside, is_a, spaces_of
from harq_env.policies.wrappers.stages import Stage, batch_of, rows_of

EPISODES = 40  # of a single env
VECTOR_STEPS = 40
LONGEST_EPISODE = 1000  # a wrapper may hide an episode's end
TOLERANCE = 1e-6  # float32's rounding


class Turn(NamedTuple):
    """One round of a batch of messages, on both sides of a wrapper."""

    is_first: bool
    shown: Any  # by the env
    seen: Any  # by the policy
    chosen: Any  # by the policy
    sent: list[Any]  # to the env, which a wrapper may step more than once


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps an env's last observation, and the actions that it is sent."""

    shown: Any
    sent: list[Any]

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.shown, self.sent = batch_of([observation]), []
        return observation, info

    def step(self, action: Any) -> Any:
        self.sent.append(batch_of([action]))
        result = self.env.step(action)
        self.shown = batch_of([result[0]])
        return result


class RandomEnvs:
    """Stands in for a vector env or a VecEnv, whose observations it draws from their space."""

    def __init__(self, envs: Any) -> None:
        self.num_envs, self._is_gymnasium = envs.num_envs, isinstance(envs, VectorEnv)
        self.observation_space, self.action_space = envs.observation_space, envs.action_space
        self.single_observation_space, self.single_action_space = spaces_of(envs)
        self.metadata, self._space = envs.metadata, _seeded(self.single_observation_space)
        self.sent: list[Any] = []

    def reset(self, **_: Any) -> Any:
        return (self._observations(), {}) if self._is_gymnasium else self._observations()

    def step(self, actions: Any) -> Any:
        self.step_async(actions)
        return self.step_wait()

    def step_async(self, actions: Any) -> None:
        self.sent.append(copy.deepcopy(actions))

    def step_wait(self) -> Any:
        rewards, ended = np.full(self.num_envs, -1.0), np.zeros(self.num_envs, dtype=bool)
        if self._is_gymnasium:
            infos = {key: np.full(self.num_envs, value) for key, value in FIRST_INFO.items()}
            return self._observations(), rewards, ended, ended.copy(), infos
        return self._observations(), rewards, ended, [dict(FIRST_INFO) for _ in ended]

    def _observations(self) -> Any:
        self.shown = batch_of([self._space.sample() for _ in range(self.num_envs)])
        return copy.deepcopy(self.shown)


class TrialRun(NamedTuple):
    """A copy of a wrapper, and what it did."""

    wrapper: Any
    turns: list[Turn]


def trial_of(wrapper: Any, inner: Any) -> TrialRun:
    """Play a copy of the wrapper. `inner` is the copy of the last one inside it, or None."""
    if not isinstance(wrapper, gymnasium.Wrapper):
        envs = RandomEnvs(inside(wrapper))
        twin = frozen_copy(wrapper, envs)
        return TrialRun(twin, _played_together(twin, envs))
    recorder = Recorder(_stand_in(wrapper.unwrapped) if inner is None else inner)
    twin = frozen_copy(wrapper, recorder)
    return TrialRun(twin, _played_alone(twin, recorder))


def frozen_copy(wrapper: Any, env: Any) -> Any:
    """A copy of the wrapper around another env, with any running statistics frozen."""
    twin = object.__new__(type(wrapper))
    replaced = {id(wrapper): twin, id(inside(wrapper)): env}
    if isinstance(wrapper, gymnasium.Wrapper):
        replaced.setdefault(id(wrapper.unwrapped), env.unwrapped)
    if members := vars(wrapper).get("class_attributes"):  # SB3's list of them cannot be copied
        replaced[id(members)] = members
    vars(twin).update(copy.deepcopy(vars(wrapper), replaced))
    if is_a(twin, "NormalizeObservation"):
        twin.update_running_mean = False
    return twin


def _stand_in(env: Any) -> Any:
    """An env like this one to play in, whose steps nobody counts. Ours reach every round."""
    link = labelled_link(env.action_space)
    if link is None:
        return copy.deepcopy(env)
    settings: dict[str, Any] = {"link": link, "sampling": "rare_event", "outage_penalty": 1.0}
    return gymnasium.make("harq/AckNack-v0", **settings).unwrapped


def _played_alone(wrapper: Any, recorder: Recorder) -> list[Turn]:
    """Episodes of a wrapper around `recorder`. Every second one holds one action throughout."""
    space, turns = _seeded(wrapper.action_space), []
    for episode in range(EPISODES):
        seen = wrapper.reset(seed=episode)[0]
        held = space.sample()
        for round_ in range(LONGEST_EPISODE):
            action = space.sample() if episode % 2 else copy.copy(held)
            recorder.sent = []
            turn = Turn(
                round_ == 0, recorder.shown, batch_of([seen]), batch_of([action]), recorder.sent
            )
            seen, _, terminated, truncated, _ = wrapper.step(action)
            turns.append(turn)
            if terminated or truncated:
                break
    return turns


def _played_together(wrapper: Any, envs: RandomEnvs) -> list[Turn]:
    """Steps of a vector wrapper around `envs`."""
    space, turns = _seeded(spaces_of(wrapper)[1]), []
    seen = wrapper.reset()[0] if isinstance(wrapper, VectorEnv) else wrapper.reset()
    for step in range(VECTOR_STEPS):
        actions = batch_of([space.sample() for _ in range(envs.num_envs)])
        envs.sent = []
        turns.append(Turn(step == 0, envs.shown, copy.deepcopy(seen), actions, envs.sent))
        seen = wrapper.step(copy.deepcopy(actions))[0]
    return turns


def reproduces(stage: Stage, turns: list[Turn]) -> bool:
    """Whether the stage does what the wrapper did: in any order, if it has no memory."""
    return _in_order(stage, turns) and (stage.remembers or _in_order(stage, turns[::-1]))


def _in_order(stage: Stage, turns: list[Turn]) -> bool:
    memory = None
    for turn in turns:
        starts = np.full(len(rows_of(turn.shown)), turn.is_first)
        try:
            seen, memory = stage.observe(copy.deepcopy(turn.shown), memory, starts)
            sent, memory = stage.act(copy.deepcopy(turn.chosen), memory)
        except Exception:  # it needs something of the real env's
            return False
        if len(turn.sent) != 1 or not (_same(seen, turn.seen) and _same(sent, turn.sent[0])):
            return False
    return True


def _same(ours: Any, theirs: Any) -> bool:
    if type(ours) is not type(theirs):
        return False
    if isinstance(ours, dict):
        return ours.keys() == theirs.keys() and all(_same(ours[key], theirs[key]) for key in ours)
    if isinstance(ours, tuple):
        return len(ours) == len(theirs) and all(map(_same, ours, theirs))
    if ours.shape != theirs.shape:
        return False
    return np.array_equal(ours, theirs) or np.allclose(ours, theirs, TOLERANCE, TOLERANCE)


def _seeded(space: Any) -> Any:
    space = copy.deepcopy(space)
    space.seed(0)
    return space
