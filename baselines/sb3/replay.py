"""A replay buffer that lets SAC and TD3 bootstrap through weighted episodes.

Under rare-event sampling an action changes the weight of every later reward, and the observation
hides that weight, so a plain one-step target misses the effect. Here a transition's reward is
divided by the weight w from before it, and its discount is w'/w: the chance that the round fails.
Drawn in proportion to w, such transitions give the natural env's Bellman equation.

Natural values grow by orders of magnitude from round to round. So each round's are multiplied by
that round's mean weight, and all by one over the mean cost, which leaves the best action alone.
"""

import warnings
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from baselines.sb3.stepping import require_powers
from harq_env.episodes import coming_round
from harq_env.inputs import TINY

REFRESH_STEPS = 16  # the means and the odds are recomputed after this many vector steps at most


def weighted_replay(envs: Any, gamma: float = 1.0) -> dict[str, Any]:
    """The arguments that give SAC or TD3 this buffer and this γ, for any VecEnv of these envs.

    Example:
        >>> from stable_baselines3 import SAC
        >>> from baselines import sb3, sb3_vec_env
        >>> from harq_env import Link
        >>> envs = sb3_vec_env(Link(), 64, sampling="rare_event")
        >>> model = SAC("MlpPolicy", envs, buffer_size=10_000, **sb3.weighted_replay(envs))
        >>> model.learn(640).num_timesteps
        640
    """
    require_powers("weighted_replay", envs.action_space)
    own = {"rounds": envs.get_attr("link", 0)[0].rounds, "gamma": gamma}
    if envs.get_attr("sampling", 0)[0] == "splitting":  # its rewards hold no weight
        own["weighted"] = False
    return {"replay_buffer_class": WeightedReplay, "replay_buffer_kwargs": own, "gamma": gamma}


class WeightedReplay(ReplayBuffer):
    """Replays the env's own rewards, with the `weight` from its info."""

    _weighted = True  # for stored buffers

    def __init__(
        self, *args: Any, rounds: int, gamma: float, weighted: bool = True, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        if self.optimize_memory_usage:
            raise ValueError(
                "weighted_replay needs every transition's next observation. Leave "
                "optimize_memory_usage=True out."
            )
        self._rounds, self._gamma, self._added = rounds, gamma, 0
        self._before, self._after = np.zeros((2, self.buffer_size, self.n_envs))
        self._round = np.zeros((self.buffer_size, self.n_envs), dtype=np.intp)
        self._weight, self._weighted = np.ones(self.n_envs), weighted
        self._interval = min(REFRESH_STEPS, max(self.buffer_size // 4, 1))
        self._refreshed = -self._interval

    def reset(self) -> None:
        super().reset()
        self._weight = np.ones(self.n_envs)
        self._refreshed = self._added - self._interval

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: Any) -> None:
        if self._were_reset(obs):
            self._weight = np.ones(self.n_envs)
        after = np.array([info["weight"] if self._weighted else 1.0 for info in infos])
        self._before[self.pos], self._after[self.pos] = self._weight, after
        self._round[self.pos] = coming_round(obs, self._rounds)
        self._weight = np.where(done, 1.0, after)
        self._added += 1
        super().add(obs, next_obs, action, reward, done, infos)

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        if env is not None and env.norm_reward:
            warnings.warn(
                "weighted_replay learns from the envs' own rewards, which it scales itself, and "
                "not from those of VecNormalize. Give it norm_reward=False.",
                stacklevel=2,
            )
        if self._added - self._refreshed >= self._interval:
            self._refresh()
        # numpy's global generator is the one that SB3 seeds.
        drawn = np.sort(np.random.random(batch_size)) * self._odds[-1]  # noqa: NPY002
        at = np.divmod(np.searchsorted(self._odds, drawn), self.n_envs)
        round_, before = self._round[at], np.maximum(self._before[at], TINY)
        next_round = coming_round(self.next_observations[at], self._rounds)
        terminated = self.dones[at] * (1 - self.timeouts[at])  # a truncated episode would go on
        relative = self._means[round_] / before
        rewards = self.rewards[at] * relative / self._cost
        discounts = self._gamma * self._after[at] * relative / self._means[next_round]
        columns = [column[:, None] for column in (terminated, rewards, discounts)]
        seen: Any = self._normalize_obs(self.observations[at], env)
        next_seen: Any = self._normalize_obs(self.next_observations[at], env)
        arrays = [seen, self.actions[at], next_seen, *columns]
        return ReplayBufferSamples(*(self.to_torch(array.astype(np.float32)) for array in arrays))

    def _were_reset(self, observations: Any) -> bool:
        """Whether the running episodes were dropped, as by `set_env`, `load` or a new `learn`."""
        running = self.dones[self.pos - 1] == 0
        expected = self.next_observations[self.pos - 1]
        return not np.array_equal(observations[running], expected[running])

    def _refresh(self) -> None:
        filled = self.size()
        round_, before = self._round[:filled].ravel(), self._before[:filled].ravel()
        counts = np.bincount(round_, minlength=self._rounds)
        totals = np.bincount(round_, before, minlength=self._rounds)
        self._means = np.where(totals > 0, totals / np.maximum(counts, 1), 1.0)
        self._cost = max(-float(self.rewards[:filled].sum()) / max(int(counts[0]), 1), 1e-30)
        odds = (before / self._means[round_]).reshape(filled, self.n_envs)
        if self.full:  # these rows are overwritten before the next refresh
            odds[(self.pos + np.arange(self._interval)) % filled] = 0
        self._odds, self._refreshed = np.cumsum(odds), self._added
