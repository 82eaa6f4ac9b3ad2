"""One way to play a single env, a Gymnasium vector env and a Stable-Baselines3 VecEnv."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from harq_env.inputs import Flags, Floats
from harq_env.policies.wrappers.stages import batch_of, rows_of


class Outcome(NamedTuple):
    """A step of each env.

    Attributes:
        observations: Those for the next step.
        info: The entries that were asked for, with NaN where an env's info lacks one.
        played: False in the filler step that follows an episode under "next_step".
        starts: Which observations begin an episode.
    """

    observations: Any
    terminated: Flags
    truncated: Flags
    info: dict[str, Floats]
    played: Flags
    starts: Flags


class Driver:
    """Plays a VecEnv, which begins new episodes by itself. It reads these `keys` of the info."""

    def __init__(self, env: Any, keys: Sequence[str]) -> None:
        self.env, self.count, self._keys = env, getattr(env, "num_envs", 1), keys
        self._all = np.ones(self.count, dtype=bool)

    def reset(self, seed: int | None) -> Any:
        if seed is not None:
            self.env.seed(seed)
        return self.env.reset()

    def step(self, actions: Any) -> Outcome:
        observations, _, dones, infos = self.env.step(actions)
        ended = np.array(dones, dtype=bool)
        cut = ended & [bool(info.get("TimeLimit.truncated")) for info in infos]
        return Outcome(observations, ended & ~cut, cut, self._columns(infos), self._all, ended)

    def _columns(self, infos: Any) -> dict[str, Floats]:
        if not isinstance(infos, Mapping):
            rows = [info.get("final_info", info) for info in infos]
            return {
                key: np.array([row.get(key, np.nan) for row in rows], dtype=np.float64)
                for key in self._keys
            }
        columns = {
            key: np.where(infos.get(f"_{key}", self._all), infos.get(key, np.nan), np.nan)
            for key in self._keys
        }
        if "final_info" in infos:
            final, ended = self._columns(infos["final_info"]), infos["_final_info"]
            return {key: np.where(ended, final[key], columns[key]) for key in columns}
        return columns


class SingleDriver(Driver):
    """Plays a single env, as a batch of one."""

    def __init__(self, env: Any, keys: Sequence[str]) -> None:
        super().__init__(env, keys)
        self._flags = np.zeros(1, dtype=bool), np.ones(1, dtype=bool)

    def reset(self, seed: int | None) -> Any:
        return batch_of([(self.env.reset() if seed is None else self.env.reset(seed=seed))[0]])

    def step(self, actions: Any) -> Outcome:
        seen, _, terminated, truncated, info = self.env.step(rows_of(actions)[0])
        columns, ended = self._columns([info]), terminated or truncated
        observations = self.reset(None) if ended else batch_of([seen])
        ends = self._flags[bool(terminated)], self._flags[bool(truncated)]
        return Outcome(observations, *ends, columns, self._all, self._flags[bool(ended)])


class VectorDriver(Driver):
    """Plays a Gymnasium vector env, in any of its modes."""

    def reset(self, seed: int | None) -> Any:
        self._mode, self._ended = autoreset_mode_of(self.env), ~self._all
        return self.env.reset(seed=seed)[0]

    def step(self, actions: Any) -> Outcome:
        observations, _, terminated, truncated, infos = self.env.step(actions)
        terminated, truncated = np.array(terminated, dtype=bool), np.array(truncated, dtype=bool)
        columns, played, starts = self._columns(infos), self._all, terminated | truncated
        if self._mode is AutoresetMode.NEXT_STEP:
            played, starts, self._ended = ~self._ended, self._ended, starts
        elif self._mode is AutoresetMode.DISABLED and starts.any():
            observations = self.env.reset(options={"reset_mask": starts.copy()})[0]
        return Outcome(observations, terminated, truncated, columns, played, starts)


def driver_of(env: Any, keys: Sequence[str]) -> Driver:
    """The driver for this sort of env."""
    if isinstance(env, gymnasium.Env):
        return SingleDriver(env, keys)
    return (VectorDriver if isinstance(env, VectorEnv) else Driver)(env, keys)


def autoreset_mode_of(envs: Any) -> AutoresetMode:
    """Gymnasium's vector envs may share one `metadata`, so their own attribute comes first."""
    declared = envs.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
    return AutoresetMode(getattr(envs.unwrapped, "autoreset_mode", declared))
