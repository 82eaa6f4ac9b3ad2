"""A rollout buffer that gives PPO and A2C a sharp baseline in weighted episodes.

Under rare-event sampling the rewards to come are proportional to the episode's weight w, which
the observation hides. They also span orders of magnitude from one observation to the next. So here
the critic's output y is a logarithm, and a state's value is c·w·e^y. The constant c, one for each
round, is the one that makes the values add up to the rewards.

A late round holds little of the return, but its power matters as much. So each round's advantages
are normalised apart, which leaves the best action alone.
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


class WeightedRollout(RolloutBuffer):
    """Reads each step's weight from the envs, and its round from the observation."""

    def __init__(self, *args: Any, envs: BatchedVecEnv, rounds: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._envs = envs
        self._weights = np.ones((self.buffer_size + 1, self.n_envs))  # from before each step
        self._constants = np.zeros(rounds + 1)  # c; the last is for after round M

    def add(self, *args: Any, **kwargs: Any) -> None:
        if self.pos == 0:
            self._weights[0] = self._weights[-1]
        self._weights[self.pos + 1] = self._envs.weights
        super().add(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        rounds = self.observations[..., : self._constants.size - 1].argmax(axis=-1)
        discounts = self.gamma * (1.0 - np.vstack([self.episode_starts[1:], dones]))
        logs = np.vstack([self.values, last_values.numpy().ravel()]).astype(np.float64)
        shapes = self._weights * np.exp(logs.clip(-WIDEST_LOG, WIDEST_LOG))
        self._fit_constants(rounds, shapes[:-1], discounts * shapes[1:])
        values = self._constants[rounds] * shapes[:-1]
        errors = self.rewards + discounts * self._constants[rounds + 1] * shapes[1:] - values

        advantages, later = np.zeros_like(errors), np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            later = advantages[step] = errors[step] + self.gae_lambda * discounts[step] * later

        typical = (
            values + SOFTENING * _round_means(rounds, values) - SQUARABLE_TINY
        )  # no value is above 0
        targets = self.values + np.clip(advantages / typical, -LARGEST_ERROR, LARGEST_ERROR)
        spreads = np.sqrt(_round_means(rounds, advantages**2)) + SQUARABLE_TINY
        self.returns = targets.astype(np.float32)
        self.advantages = (advantages / spreads).astype(np.float32)

    def _fit_constants(self, rounds: Indices, shapes: Floats, next_shapes: Floats) -> None:
        """From the last round back. A round that this rollout lacks keeps its constant."""
        here, rewards, onward = (
            np.bincount(rounds.ravel(), each.ravel())
            for each in (shapes, self.rewards, next_shapes)
        )
        for round_ in np.flatnonzero(here > SQUARABLE_TINY)[::-1]:
            total = rewards[round_] + self._constants[round_ + 1] * onward[round_]
            self._constants[round_] = total / here[round_]


def _round_means(rounds: Indices, values: Floats) -> Floats:
    """For each entry, the mean over those of its round."""
    counts = np.maximum(np.bincount(rounds.ravel()), 1)
    means: Floats = (np.bincount(rounds.ravel(), values.ravel()) / counts)[rounds]
    return means
