"""A rollout buffer that gives PPO and A2C a sharp baseline in weighted episodes.

Under rare-event sampling the rewards to come are proportional to the episode's weight w, which
the observation hides. They also span orders of magnitude from one observation to the next. So here
the critic's output y is a logarithm, and a state's value is c·w·e^y. The constant c, one for each
round, is the one that makes the values add up to the rewards.

A late round holds little of the return, but its power matters as much. So each round's advantages
are normalised apart, which leaves the best action alone.

Where an episode is truncated, the value of its last observation stands in for the rest.

Under splitting the rewards hold no weight, but values span many decades from bin to bin. So bins
take the place of the rounds, and c·e^y is what a queue's messages add to an empty queue's value.
"""

import warnings
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from baselines.agents.vec_env import BatchedVecEnv, Step, step_of
from baselines.sb3.stepping import require_powers
from harq_env.inputs import Flags, Floats, Indices

WIDEST_LOG = 30.0  # of the critic's output, so that an untrained one cannot overflow
# The critic's target is its error as a share of the value. This share of the round's mean value is
# added to that value, so that states which hardly matter do not drown those which do.
SOFTENING = 0.3
LARGEST_ERROR, BLURRED_LOG = 5.0, 0.1
# Under splitting, a rare bin has few steps in a rollout, so its past counts as this many more.
INERTIA = 1000
# Messages can only cost. So a constant keeps this share of its last value, or has this of a reward.
LEAST_KEPT, FIRST_SHARE = 0.3, 0.01
CRITIC_NOISE = 0.7  # the changes to y in a bin with rare losses are scaled down to this spread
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
    inner = getattr(envs, "unwrapped", envs)
    if not isinstance(inner, BatchedVecEnv):
        raise TypeError(
            f"The buffer reads the rewards and weights of an sb3_vec_env, and this is a "
            f"{type(inner).__name__}. Give task.sb3_vec_env(n), or baselines.sb3_vec_env(link, n)."
        )
    require_powers("weighted_rollouts", inner.action_space)
    own = {"rounds": inner.link.rounds}
    kind = SplitRollout if inner.sampling == "splitting" else WeightedRollout
    return {"rollout_buffer_class": kind, "rollout_buffer_kwargs": own}


class WeightedRollout(RolloutBuffer):
    """Reads each step's weight and round from the envs that made it.

    It holds no envs, so its model can be saved, loaded and given other ones. Models that earlier
    releases saved pass a copy of theirs as `envs`, which is not used.
    """

    def __init__(self, *args: Any, rounds: int, envs: object = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._constants = np.zeros(rounds)  # c

    def reset(self) -> None:
        super().reset()
        self._steps: list[Step] = []

    def add(
        self, obs: Any, action: Any, reward: Any, episode_start: Any, *others: Any, **named: Any
    ) -> None:
        if self.pos:  # these are the `dones` of the step before
            self._steps.append(_step(episode_start))
        super().add(obs, action, reward, episode_start, *others, **named)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        steps = [*self._steps, _step(dones)]

        def stacked(name: str) -> Any:
            return np.stack([np.broadcast_to(getattr(step, name), self.n_envs) for step in steps])

        truncated, own_rewards = stacked("truncated"), stacked("rewards")
        _check_rewards(self.rewards, own_rewards, truncated)
        # On a truncation SB3 has added γ·y to the reward, taking the logarithm y for a value.
        last_logs = (self.rewards - own_rewards) / (self.gamma or 1)
        # Beside a large penalty, float32 keeps nothing of y.
        blurred = np.spacing(np.abs(own_rewards)) > BLURRED_LOG
        last_logs = np.where(blurred, self.values, last_logs)
        self.rewards[:] = own_rewards
        goes_on = 1.0 - np.vstack([self.episode_starts[1:], dones])
        next_logs = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()])
        next_logs = np.where(truncated, last_logs, next_logs)
        discounts = self.gamma * (goes_on + truncated)
        shapes = stacked("weights_before") * _exp(self.values)
        next_shapes = discounts * stacked("weights") * _exp(next_logs)
        bins, next_bins = stacked("bins"), stacked("last_bins")
        values, errors = self._values_and_errors(bins, next_bins, shapes, next_shapes, discounts)

        advantages, later = np.zeros_like(errors), np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            onward = self.gae_lambda * self.gamma * goes_on[step]
            later = advantages[step] = errors[step] + onward * later

        # No value is above 0.
        typical = values + SOFTENING * _bin_means(bins, values) - SQUARABLE_TINY
        changes, gains = self._lessons(bins, advantages, typical)
        targets = self.values + changes.clip(-LARGEST_ERROR, LARGEST_ERROR)
        self.returns = targets.astype(np.float32)
        self.advantages = gains.astype(np.float32)

    def _values_and_errors(
        self,
        bins: Indices,
        next_bins: Indices,
        shapes: Floats,
        next_shapes: Floats,
        discounts: Floats,
    ) -> tuple[Floats, Floats]:
        """Fit the constants. Return each step's c·w·e^y, and its temporal-difference error."""
        self._fit_constants(bins, next_bins, shapes, next_shapes)
        values = self._constants[bins] * shapes
        return values, self.rewards + self._constants[next_bins] * next_shapes - values

    def _lessons(self, bins: Indices, advantages: Floats, typical: Floats) -> tuple[Floats, Floats]:
        """The change that the critic should make to each y, and the actor's advantages."""
        spreads = np.sqrt(_bin_means(bins, advantages**2)) + SQUARABLE_TINY
        return advantages / typical, advantages / spreads

    def _fit_constants(
        self, rounds: Indices, next_rounds: Indices, shapes: Floats, next_shapes: Floats
    ) -> None:
        """Make each round's values add up to its rewards and the values that follow it.

        That is a linear system, and a triangular one unless a message follows another within an
        episode. A round that this rollout lacks keeps its constant.
        """
        count, each_round = self._constants.size, rounds.ravel()
        here = np.bincount(each_round, shapes.ravel(), count)
        rewards = np.bincount(each_round, self.rewards.ravel(), count)
        moves = each_round * count + next_rounds.ravel()
        onward = np.bincount(moves, next_shapes.ravel(), count**2).reshape(count, count)
        seen = here > SQUARABLE_TINY
        known = rewards[seen] + onward[seen][:, ~seen] @ self._constants[~seen]
        shares = onward[seen][:, seen] / here[seen]  # of each round's total value
        if np.abs(np.linalg.eigvals(shares)).max(initial=0) < 1:
            totals = np.linalg.solve(np.eye(len(shares)) - shares, known)
        else:  # by this rollout the values have no bound, so take one step from the last ones
            totals = known + shares @ (self._constants * here)[seen]
        self._constants[seen] = totals / here[seen]


class SplitRollout(WeightedRollout):
    """The same for a queue under splitting. The constant of bin 0 is an empty queue's value."""

    _squares: Floats = np.zeros(0)  # by bin, the running mean of the squared advantages

    def _values_and_errors(
        self,
        bins: Indices,
        next_bins: Indices,
        shapes: Floats,
        next_shapes: Floats,
        discounts: Floats,
    ) -> tuple[Floats, Floats]:
        used, places = np.unique(np.append([0], [bins, next_bins]), return_inverse=True)
        (here, there), count = places[1:].reshape(2, -1), used.size
        self._constants = _at_least(self._constants, int(used[-1]) + 1)
        shapes, next_shapes = shapes * (bins > 0), next_shapes * (next_bins > 0)
        # With no discount that value has no bound, and the mean reward of a slot takes its place.
        declines = 1 - discounts * (self.gamma < 1)

        # Each bin's errors add up to 0. Its constant so far counts as some steps of its own.
        own, steps, rewards, ending = (
            np.bincount(here, each, count)
            for each in (shapes.ravel(), None, self.rewards.ravel(), declines.ravel())
        )
        onward = np.bincount(here * count + there, next_shapes.ravel(), count**2)
        before = self._constants[used]
        inertia = np.where(before < 0, INERTIA, 0) * own / np.maximum(steps, 1) + (steps == 0)
        matrix = np.diag(own + inertia) - onward.reshape(count, count)
        matrix[:, 0] += ending
        found = np.linalg.solve(matrix, rewards + inertia * before)
        nearest = np.where(
            before < 0, LEAST_KEPT * before, FIRST_SHARE * np.median(self.rewards) - SQUARABLE_TINY
        )
        self._constants[used] = np.where(steps > 0, np.minimum(found, nearest), before)

        values, empty = self._constants[bins] * shapes, self._constants[0]
        ahead = self._constants[next_bins] * next_shapes - declines * empty
        return values, self.rewards + ahead - values

    def _lessons(self, bins: Indices, advantages: Floats, typical: Floats) -> tuple[Floats, Floats]:
        advantages = advantages * (bins > 0)  # an idle slot's action does nothing
        counts = np.bincount(bins.ravel(), minlength=self._squares.size)
        squares = np.bincount(bins.ravel(), advantages.ravel() ** 2, counts.size)
        # One rollout's own spread would play down a lone loss.
        before = _at_least(self._squares, counts.size)
        memory = np.where(before > 0, INERTIA / (INERTIA + counts), 0)
        self._squares = memory * before + (1 - memory) * squares / np.maximum(counts, 1)
        changes = advantages / typical
        noise = np.sqrt(_bin_means(bins, changes**2))
        spreads = np.sqrt(self._squares[bins]) + SQUARABLE_TINY
        return changes / np.maximum(noise / CRITIC_NOISE, 1), advantages / spreads


def _at_least(values: Floats, size: int) -> Floats:
    """Padded with zeros to this size."""
    return np.pad(values, (0, max(size - values.size, 0)))


def _step(dones: Flags) -> Step:
    step = step_of(dones)
    if step is None:
        raise TypeError(
            "This model has the buffer of weighted_rollouts, which cannot find the weights of its "
            "envs. Give it an sb3_vec_env, under wrappers that return the array `dones` itself, as "
            "those of Stable-Baselines3 do."
        )
    return step


def _check_rewards(given: Floats, own: Floats, truncated: Flags) -> None:
    """Say so if a wrapper has changed the rewards, since the buffer learns from the envs' own."""
    if np.array_equal(given[~truncated], own[~truncated]):
        return
    remedy = "Give VecNormalize norm_reward=False, or remove the wrapper that changes them."
    if truncated.any():
        raise ValueError(
            f"weighted_rollouts needs the envs' own rewards where episodes are truncated. {remedy}"
        )
    warnings.warn(
        "weighted_rollouts learns from the envs' own rewards, which it scales itself, and not from "
        f"those of a wrapper. {remedy}",
        stacklevel=2,
    )


def _exp(logs: Floats) -> Floats:
    values: Floats = np.exp(logs.astype(np.float64).clip(-WIDEST_LOG, WIDEST_LOG))
    return values


def _bin_means(bins: Indices, values: Floats) -> Floats:
    """For each entry, the mean over those of its bin."""
    counts = np.maximum(np.bincount(bins.ravel()), 1)
    means: Floats = (np.bincount(bins.ravel(), values.ravel()) / counts)[bins]
    return means
