"""The env as a Stable-Baselines3 VecEnv, with all its envs stepped as arrays.

SB3's own DummyVecEnv loops over single envs in Python, which takes longer than learning does.
"""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from harq_env.batch import Batch
from harq_env.episodes import action_space
from harq_env.inputs import Singles, seed_value
from harq_env.problem import Problem, checked_problem
from harq_env.settings import SETTABLE, EnvSettings, HasSettings


def sb3_vec_env(
    link: Problem,
    n_envs: int = 512,
    seed: int = 0,
    sampling: str = "natural",
    *,
    outage_penalty: float | None = None,
) -> VecEnv:
    """`n_envs` envs for Stable-Baselines3, stepped as arrays. Different seeds share no stream."""
    link = checked_problem(link)
    env = BatchedVecEnv(link, n_envs, sampling, outage_penalty)
    env.seed(seed_value(seed))
    return env


class BatchedVecEnv(HasSettings, VecEnv):
    """Resets an env in the step that ends it, and puts its last observation in the info."""

    render_mode = None

    def __init__(
        self,
        link: Problem,
        n_envs: int,
        sampling: str,
        outage_penalty: float | None,
        reward_scale: float = 1.0,
        count: Callable[[int], None] = lambda steps: None,
    ) -> None:
        self._settings = EnvSettings(link, sampling, outage_penalty, True)
        self._batch = Batch(self._settings, n_envs, "n_envs")
        self.num_envs, layout = self._batch.count, self._settings.rules.layout
        self.reward_scale, self._count = reward_scale, count
        super().__init__(self.num_envs, layout.space(), action_space(layout.action_size))
        self._take_up(self._settings)
        self._rng = np.random.default_rng()
        self.weights = np.ones(self.num_envs)  # of each running episode
        self._actions = np.zeros((self.num_envs, layout.action_size))

    def reset(self) -> Singles:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(np.random.SeedSequence(self._seeds[0]))
        if any(options != self._options[0] for options in self._options):
            self._reset_options()
            raise ValueError("These envs share one link. Give all of them the same options.")
        options = self._options[0]
        self._reset_seeds()
        self._reset_options()
        self._apply_options(options)
        self._batch.restart(self._rng, np.arange(self.num_envs), self._settings)
        self.weights = np.ones(self.num_envs)
        self.reset_infos = [dict(self._batch.first_info) for _ in range(self.num_envs)]
        return self._batch.observations.copy()

    def step_async(self, actions: Any) -> None:
        self._actions = self._batch.checked_actions(actions)

    def step_wait(self) -> VecEnvStepReturn:
        rewards, done, columns = self._batch.step(self._rng, self._actions)
        # A literal is twice as quick as dict(zip(…)), and these infos are most of a step's time.
        values = [columns[key].tolist() for key in ("power", "energy", "cost", "weight")]
        infos: list[dict[str, Any]] = [
            {"power": power, "energy": energy, "cost": cost, "weight": weight}
            for power, energy, cost, weight in zip(*values, strict=True)
        ]
        if "length" in columns:
            for info, length in zip(infos, columns["length"].tolist(), strict=True):
                info["length"] = length
        ended = np.flatnonzero(done)
        for env, last in zip(ended.tolist(), self._batch.observations[ended], strict=True):
            infos[env]["terminal_observation"] = last
        self._batch.restart(self._rng, ended, self._settings)
        self.weights = np.where(done, 1.0, columns["weight"])
        self._count(self.num_envs)
        scaled = (self.reward_scale * rewards).astype(np.float32)
        return self._batch.observations.copy(), scaled, done, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name not in SETTABLE or len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(
                f"Cannot set {attr_name!r} on these envs: they share their settings. Set "
                "'link' or 'outage_penalty' for all of them, or make a new sb3_vec_env."
            )
        setattr(self, attr_name, value)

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
