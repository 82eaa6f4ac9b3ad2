"""The env as a batched Stable-Baselines3 VecEnv."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from harq_env.arrays import Singles
from harq_env.env import FIRST_INFO
from harq_env.episodes import MAX_ENVS, Layout, Messages, action_space, many_actions
from harq_env.link import Link, checked_link
from harq_env.optimum import outage_penalty_of
from harq_env.parsing import seed_value, whole
from harq_env.physics import Dynamics, sampling_name


def sb3_vec_env(
    link: Link,
    n_envs: int = 512,
    seed: int = 0,
    sampling: str = "natural",
    *,
    outage_penalty: float | None = None,
) -> VecEnv:
    """`n_envs` envs for Stable-Baselines3, stepped as arrays. Different seeds share no stream."""
    env = BatchedVecEnv(checked_link(link), n_envs, sampling, outage_penalty)
    env.seed(seed_value(seed))
    return env


class BatchedVecEnv(VecEnv):
    """Resets an env in the step that ends it, and puts its last observation in the info."""

    render_mode = None

    def __init__(
        self,
        link: Link,
        n_envs: int,
        sampling: str,
        outage_penalty: float | None,
        reward_scale: float = 1.0,
        count: Callable[[int], None] = lambda steps: None,
    ) -> None:
        self.link, self.sampling = link, sampling_name(sampling)
        self.num_envs = whole("n_envs", n_envs, 1, MAX_ENVS)
        self.outage_penalty = outage_penalty_of(link, outage_penalty)
        self.reward_scale, self._count = reward_scale, count
        super().__init__(self.num_envs, Layout(link).space(), action_space())
        self._messages = Messages(Dynamics.sampled(link, self.sampling), self.num_envs)
        self._rng = np.random.default_rng()
        self._actions = np.zeros(self.num_envs)

    def reset(self) -> Singles:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(np.random.SeedSequence(self._seeds[0]))
        self._reset_seeds()
        self._messages.restart(slice(None))
        self.reset_infos = [dict(FIRST_INFO) for _ in range(self.num_envs)]
        return self._messages.observations.copy()

    def step_async(self, actions: Any) -> None:
        self._actions = many_actions(actions, self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        sent = self._messages.step(self._rng, self._actions)
        columns = (sent.power, sent.energy, sent.cost, self._messages.weight)
        infos: list[dict[str, Any]] = [
            {"power": power, "energy": energy, "cost": cost, "weight": weight}
            for power, energy, cost, weight in zip(*(c.tolist() for c in columns), strict=True)
        ]
        ended = np.flatnonzero(sent.done)
        for env, last in zip(ended.tolist(), self._messages.observations[ended], strict=True):
            infos[env]["terminal_observation"] = last
        self._messages.restart(ended)
        self._count(self.num_envs)
        rewards = (self.reward_scale * sent.reward(self.outage_penalty)).astype(np.float32)
        return self._messages.observations.copy(), rewards, sent.done, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name != "outage_penalty" or len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(
                f"Cannot set {attr_name!r} on these envs: they share their settings. Set "
                "'outage_penalty' for all of them, or make a new sb3_vec_env."
            )
        self.outage_penalty = outage_penalty_of(self.link, value)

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
