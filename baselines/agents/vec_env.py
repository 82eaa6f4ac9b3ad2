"""The env as a Stable-Baselines3 VecEnv, with all its envs stepped as arrays.

SB3's own DummyVecEnv loops over single envs in Python, which takes longer than learning does.
"""

import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from harq_env import HarqVectorEnv
from harq_env.inputs import Flags, Floats, Real, Singles, Whole, env_count, seed_value
from harq_env.making import AnyProblem, checked_problem

COMMON_KEYS = ("power", "energy", "cost", "weight", "messages", "TimeLimit.truncated")


def sb3_vec_env(
    link: AnyProblem,
    n_envs: int = 512,
    seed: int = 0,
    sampling: str = "natural",
    *,
    outage_penalty: float | None = None,
) -> VecEnv:
    """`n_envs` envs for Stable-Baselines3, stepped as arrays. Different seeds share no stream.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.sb3_vec_env(Link(), n_envs=256, sampling="rare_event").reset().shape
        (256, 10)
    """
    vector_env = HarqVectorEnv(
        env_count("n_envs", n_envs),
        checked_problem(link),
        sampling=sampling,
        outage_penalty=outage_penalty,
        autoreset_mode="disabled",
    )
    env = BatchedVecEnv(vector_env)
    env.seed(seed_value(seed))
    return env


class Step(NamedTuple):
    """A step of all the envs, as arrays. A weight is the one in the rewards, after the step."""

    rewards: Singles
    weights: Floats
    truncated: Flags
    last_observations: Singles  # from before any env was reset
    weights_before: Real = 1.0
    bins: Whole = 0  # of `HarqVectorEnv.bin_of`, before the step
    last_bins: Whole = 0


_STEPS: dict[int, Step] = {}  # by the id of a step's `dones`, for as long as that array lives


def step_of(dones: Flags) -> Step | None:
    """The step of a BatchedVecEnv that returned this very array, if there is one.

    SB3 shows a rollout buffer neither the envs nor their infos. But it passes `dones` on as it is,
    and so do its wrappers. A buffer that asks here follows whichever envs its model has now.
    """
    return _STEPS.get(id(dones))


def _inner(name: str) -> Any:
    """An attribute that is the vector env's."""
    return property(
        lambda self: getattr(self._vector_env, name),
        lambda self, value: setattr(self._vector_env, name, value),
    )


class BatchedVecEnv(VecEnv):
    """Resets an env in the step that ends it, and puts its last observation in the info."""

    render_mode = None
    _bins: Whole = 0  # of the coming step
    _weights: Real = 1.0  # before it
    problem = link = _inner("problem")
    sampling, outage_penalty = _inner("sampling"), _inner("outage_penalty")

    def __init__(self, vector_env: HarqVectorEnv) -> None:
        """The vector env must not reset by itself."""
        self._vector_env, self.num_envs = vector_env, vector_env.num_envs
        self.reward_scale = getattr(vector_env, "reward_scale", 1.0)
        spaces = vector_env.single_observation_space, vector_env.single_action_space
        super().__init__(self.num_envs, *spaces)
        self._actions: Any = None

    def reset(self) -> Singles:
        seed, options = self._seeds[0], self._options
        self._reset_options()
        if any(each != options[0] for each in options):
            raise ValueError("These envs share one link. Give all of them the same options.")
        self._reset_seeds()
        observations, columns = self._vector_env.reset(seed=seed, options=options[0])
        self.reset_infos = _infos(columns)
        self._bins, self._weights = 0, 1.0
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        last, rewards, terminated, truncated, columns = self._vector_env.step(self._actions)
        observations, done, truncated = last, terminated | truncated, truncated & ~terminated
        infos = _infos({**columns, "TimeLimit.truncated": truncated})
        if done.any():
            observations, _ = self._vector_env.reset(options={"reset_mask": done})
            for env, observation in zip(np.flatnonzero(done).tolist(), last[done], strict=True):
                infos[env]["terminal_observation"] = observation
        weights = np.ones(self.num_envs) if self.sampling == "splitting" else columns["weight"]
        _STEPS[id(done)] = Step(
            rewards.astype(np.float32),
            weights,
            truncated,
            last,
            self._weights,
            self._bins,
            self._vector_env.bin_of(last),
        )
        weakref.finalize(done, _STEPS.pop, id(done))
        self._weights = np.where(done, 1.0, weights)
        self._bins = self._vector_env.bin_of(observations)
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(
                f"Cannot set {attr_name!r} on some of these envs: they share their settings. Set "
                "it for all of them, or make a new sb3_vec_env."
            )
        self._vector_env.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(
            f"There are no single envs here to call {method_name!r} on. Use SB3's make_vec_env."
        )

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs


def _infos(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """A dictionary for each env."""
    if not columns.keys() >= set(COMMON_KEYS):
        keys = [key for key in columns if not key.startswith("_")]
        rows = zip(*(columns[key].tolist() for key in keys), strict=True)
        return [dict(zip(keys, row, strict=False)) for row in rows]
    # A literal is twice as quick as dict(zip(…)), and these infos are most of a step's time.
    values = [columns[key].tolist() for key in COMMON_KEYS]
    infos = [
        {
            "power": power,
            "energy": energy,
            "cost": cost,
            "weight": weight,
            "messages": messages,
            "TimeLimit.truncated": truncated,
        }
        for power, energy, cost, weight, messages, truncated in zip(*values, strict=True)
    ]
    for key in columns:
        if key not in COMMON_KEYS and not key.startswith("_"):
            for info, value in zip(infos, columns[key].tolist(), strict=True):
                info[key] = value
    return infos
