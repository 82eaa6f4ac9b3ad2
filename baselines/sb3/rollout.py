"""A rollout buffer that gives PPO and A2C a sharp baseline in weighted episodes.

Under rare-event sampling the rewards to come are proportional to the episode's weight w, which
the observation hides. They also span orders of magnitude from one observation to the next. So here
the critic's output y is a logarithm, and a state's value is c·w·e^y. The constant c, one for each
round, is the one that makes the values add up to the rewards.

A late round holds little of the return, but its power matters as much. So each round's advantages
are normalised apart, which leaves the best action alone.

Where an episode is truncated, the value of its last observation stands in for the rest.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from baselines.agents.vec_env import BatchedVecEnv
from harq_env.inputs import Floats, Indices

WIDEST_LOG = 30.0  # of the critic's output, so that an untrained one cannot overflow
# The critic's target is its error as a share of the value. This share of the round's mean value is
# added to that value, so that states which hardly matter do not drown those which do.
SOFTENING = 0.3
LARGEST_ERROR = 5.0
SQUARABLE_TINY = 1e-150  # stands in for 0 in a divisor, and can be squared


def weighted_rollouts(envs: Any) -> dict[str, Any]:
    """The arguments that give PPO or A2C this buffer, for an `sb3_vec_env` and its own rewards.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from baselines import sb3, sb3_vec_env
        >>> from harq_env import Link
        >>> envs = sb3_vec_env(Link(), 64, sampling="rare_event")
        >>> model = PPO("MlpPolicy", envs, n_steps=10, gamma=1, **sb3.weighted_rollouts(envs))
        >>> model.learn(640).num_timesteps
        640
    """
    if not isinstance(envs, BatchedVecEnv):
        raise TypeError(
            f"The buffer reads the rewards and weights of an sb3_vec_env, and this is a "
            f"{type(envs).__name__}. Give task.sb3_vec_env(n), with no wrapper around it."
        )
    own = {"envs": envs, "rounds": envs.link.rounds}
    return {"rollout_buffer_class": WeightedRollout, "rollout_buffer_kwargs": own}


class WeightedRollout(RolloutBuffer):
    """Reads each step's weight from the envs, and its round from the observation."""

    def __init__(self, *args: Any, envs: BatchedVecEnv, rounds: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._envs, self._rounds = envs, rounds
        shape = (self.buffer_size, self.n_envs)
        self._weights = np.ones(shape)  # after each step
        self._first_weights = np.ones(self.n_envs)  # before the rollout's first step
        self._next_rounds = np.zeros(shape, dtype=np.intp)
        self._last_logs = np.full(shape, np.nan)  # y at the end of a truncated episode
        self._constants = np.zeros(rounds)  # c

    def add(self, obs: Any, action: Any, reward: Any, *others: Any, **named: Any) -> None:
        step = self._envs.last_step
        if self.pos == 0:
            self._first_weights = self._weights[-1].copy()
        self._weights[self.pos] = step.weights
        self._next_rounds[self.pos] = step.last_observations[:, : self._rounds].argmax(axis=1)
        # On a truncation SB3 has added γ·y to the reward, taking the logarithm y for a value.
        last_logs = (reward - step.rewards) / (self.gamma or 1)
        self._last_logs[self.pos] = np.where(step.truncated, last_logs, np.nan)
        super().add(obs, action, step.rewards, *others, **named)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        rounds = self.observations[..., : self._rounds].argmax(axis=-1)
        goes_on = 1.0 - np.vstack([self.episode_starts[1:], dones])
        truncated = ~np.isnan(self._last_logs)
        next_logs = np.vstack([self.values[1:], last_values.numpy().ravel()])
        next_logs = np.where(truncated, self._last_logs, next_logs)
        before = np.vstack([self._first_weights, self._weights[:-1]])
        shapes = np.where(self.episode_starts, 1.0, before) * _exp(self.values)
        next_shapes = self.gamma * (goes_on + truncated) * self._weights * _exp(next_logs)
        self._fit_constants(rounds, shapes, next_shapes)
        values = self._constants[rounds] * shapes
        errors = self.rewards + self._constants[self._next_rounds] * next_shapes - values

        advantages, later = np.zeros_like(errors), np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            onward = self.gae_lambda * self.gamma * goes_on[step]
            later = advantages[step] = errors[step] + onward * later

        # No value is above 0.
        typical = values + SOFTENING * _round_means(rounds, values) - SQUARABLE_TINY
        targets = self.values + np.clip(advantages / typical, -LARGEST_ERROR, LARGEST_ERROR)
        spreads = np.sqrt(_round_means(rounds, advantages**2)) + SQUARABLE_TINY
        self.returns = targets.astype(np.float32)
        self.advantages = (advantages / spreads).astype(np.float32)

    def _fit_constants(self, rounds: Indices, shapes: Floats, next_shapes: Floats) -> None:
        """Make each round's values add up to its rewards and the values that follow it.

        That is a linear system, and a triangular one unless a message follows another within an
        episode. A round that this rollout lacks keeps its constant.
        """
        count, each_round = self._rounds, rounds.ravel()
        here = np.bincount(each_round, shapes.ravel(), count)
        rewards = np.bincount(each_round, self.rewards.ravel(), count)
        moves = each_round * count + self._next_rounds.ravel()
        onward = np.bincount(moves, next_shapes.ravel(), count**2).reshape(count, count)
        seen = here > SQUARABLE_TINY
        known = rewards[seen] + onward[seen][:, ~seen] @ self._constants[~seen]
        shares = onward[seen][:, seen] / here[seen]  # of each round's total value
        if np.abs(np.linalg.eigvals(shares)).max(initial=0) < 1:
            totals = np.linalg.solve(np.eye(len(shares)) - shares, known)
        else:  # by this rollout the values have no bound, so take one step from the last ones
            totals = known + shares @ (self._constants * here)[seen]
        self._constants[seen] = totals / here[seen]


def _exp(logs: Floats) -> Floats:
    values: Floats = np.exp(logs.astype(np.float64).clip(-WIDEST_LOG, WIDEST_LOG))
    return values


def _round_means(rounds: Indices, values: Floats) -> Floats:
    """For each entry, the mean over those of its round."""
    counts = np.maximum(np.bincount(rounds.ravel()), 1)
    means: Floats = (np.bincount(rounds.ravel(), values.ravel()) / counts)[rounds]
    return means
