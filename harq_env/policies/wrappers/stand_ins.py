"""The envs that copies of wrappers are tried on, so that the user's own is never stepped."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv

from harq_env.policies.wrappers.chain import is_a, layers_of, problem_of, spaces_of
from harq_env.policies.wrappers.drivers import autoreset_mode_of
from harq_env.policies.wrappers.stages import batch_of, rows_of
from harq_env.registry import ENTRY_POINT, VECTOR_ENTRY_POINT

ENDING, LOSING = 0.25, 0.5  # the shares of random steps that end an episode, and that cost 1


def plain_env(base: Any, sampling: str | None = None, **vector_arguments: Any) -> Any:
    """Our own env on the problem of this innermost one: a vector env, given `num_envs`."""
    kind: Any = load_env_creator(VECTOR_ENTRY_POINT if vector_arguments else ENTRY_POINT)
    env = kind.__new__(kind)
    env._priced = getattr(base, "_priced", False)  # so that nothing new has to be solved
    env.__init__(
        link=problem_of(base),
        sampling=sampling or getattr(base, "sampling", "natural"),
        outage_penalty=getattr(base, "outage_penalty", None),
        **vector_arguments,
    )
    return env


def plain_envs(base: Any) -> Iterator[Any]:
    """A natural one, and if the problem has that sampling, one whose every round fails."""
    yield plain_env(base, "natural")
    with contextlib.suppress(ValueError):
        yield plain_env(base, "rare_event")


def plain_rules(base: Any) -> Any:
    """The `EnvRules` of an innermost env's problem."""
    return (base if is_a(base, "HasSettings") else plain_env(base))._settings.rules


def seeded(space: Any) -> Any:
    """A copy of a space, which draws the same values every time."""
    space = copy.deepcopy(space)
    space.seed(0)
    return space


def random_batch(space: Any, count: int) -> Any:
    """Values of a space. Half of a box's entries lie on a bound, as flags and silence do."""
    if not (isinstance(space, Box) and space.dtype and space.dtype.kind == "f"):
        return batch_of([space.sample() for _ in range(count)])
    rng, shape = space.np_random, (count, *space.shape)
    low, high = np.nan_to_num([space.low, space.high], neginf=-2.0, posinf=2.0)
    low, high = np.minimum(low, high), np.maximum(low, high)
    shares = np.clip(rng.uniform(-0.5, 1.5, shape), 0, 1)
    return (low + shares * (high - low)).astype(space.dtype).clip(space.low, space.high)


class RandomEnvs:
    """Stands in for a vector env or a VecEnv. It draws its observations, infos and ends.

    Its settings can be read. Any attempt to change its problem raises an error.

    Attributes:
        shown, ends, info: Those of the last step.
        sent: The actions that it was given.
        resets: How often it was reset as a whole.
    """

    READABLE = ("problem", "link", "sampling", "outage_penalty", "render_mode", "reward_scale")

    def __init__(self, envs: Any) -> None:
        layers = layers_of(envs)
        self._is_gymnasium, base = isinstance(envs, VectorEnv), layers[-1]
        self.num_envs, self.metadata = envs.num_envs, envs.metadata
        self.observation_space, self.action_space = envs.observation_space, envs.action_space
        self.single_observation_space, self.single_action_space = spaces_of(envs)
        self.autoreset_mode = autoreset_mode_of(envs) if self._is_gymnasium else None
        known = {name: getattr(base, name) for name in self.READABLE if hasattr(base, name)}
        vars(self).update(known, unwrapped=self, closed=False)
        self.keys = list(plain_rules(base).first_info) if problem_of(base) else []
        self._lists_infos = not self._is_gymnasium or any(is_a(x, "DictInfoToList") for x in layers)
        self._space, self._rng = seeded(self.single_observation_space), np.random.default_rng(0)
        self.sent: list[Any] = []
        self.resets = 0

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("problem", "link"):
            raise ValueError(f"it sets the {name}")
        vars(self)[name] = value

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, name)] * self.num_envs

    def set_attr(self, name: str, value: Any, indices: Any = None) -> None:
        setattr(self, name, value)

    def close(self) -> None:
        """There is nothing to release."""

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if set(options or ()) - {"reset_mask"}:
            raise ValueError(f"it passes options={options!r:.60} to reset()")
        self.resets += not options
        self.shown = random_batch(self._space, self.num_envs)
        observations = copy.deepcopy(self.shown)
        return (observations, {}) if self._is_gymnasium else observations

    def step(self, actions: Any) -> Any:
        self.step_async(actions)
        return self.step_wait()

    def step_async(self, actions: Any) -> None:
        self.sent.append(copy.deepcopy(actions))

    def step_wait(self) -> Any:
        count, rng = self.num_envs, self._rng
        self.shown, self.ends = random_batch(self._space, count), rng.random(count) < ENDING
        self.info = {key: 1.0 * (rng.random(count) < LOSING) for key in self.keys}
        observations, ended = copy.deepcopy(self.shown), self.ends.copy()
        infos = self._listed_infos() if self._lists_infos else self._batched_infos()
        if self._is_gymnasium:
            return observations, -np.ones(count), ended, np.zeros(count, dtype=bool), infos
        return observations, -np.ones(count), ended, infos

    def _listed_infos(self) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = []
        for row, last in enumerate(rows_of(copy.deepcopy(self.shown))):
            infos.append({key: float(column[row]) for key, column in self.info.items()})
            infos[-1]["TimeLimit.truncated"] = False
            if self.ends[row]:
                infos[-1] |= {"terminal_observation": last, "episode": {"r": -1, "l": 1, "t": 0}}
        return infos

    def _batched_infos(self) -> dict[str, Any]:
        infos: dict[str, Any] = copy.deepcopy(self.info)
        infos |= {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in self.keys}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            last = np.fromiter(rows_of(copy.deepcopy(self.shown)), object, self.num_envs)
            infos |= {"final_info": copy.deepcopy(infos), "final_obs": last}
            infos |= {"_final_info": self.ends.copy(), "_final_obs": self.ends.copy()}
        return infos
