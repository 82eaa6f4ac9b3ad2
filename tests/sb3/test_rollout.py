from types import SimpleNamespace

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box

from baselines.agents.vec_env import Step
from baselines.sb3.rollout import WeightedRollout

ENVS = 200


def one_hot(round_):
    return np.tile(np.eye(2)[round_], (ENVS, 1))


def filled_buffer(surprise, gae_lambda):
    """Two-round episodes, whose last reward is proportional to their weight but for a surprise.

    The rollout begins in the middle of an episode.
    """
    rng, envs = np.random.default_rng(0), SimpleNamespace()
    spaces = Box(0, 1, (2,)), Box(-1, 1, (1,))
    buffer = WeightedRollout(
        3, *spaces, "cpu", gae_lambda=gae_lambda, gamma=1, n_envs=ENVS, envs=envs, rounds=2
    )
    zeros = torch.zeros(ENVS)
    for rollout in range(2):
        buffer.reset()
        for step in range(3 * rollout, 3 * rollout + 3):
            if step % 2:
                rewards = -1e9 * envs.last_step.weights * (1 + surprise)
            else:
                rewards, weights = -np.ones(ENVS), 1e-9 * rng.lognormal(0, 2, ENVS)
            envs.last_step = Step(rewards, weights, np.zeros(ENVS, bool), one_hot(1))
            starts = np.full(ENVS, step % 2 == 0)
            buffer.add(one_hot(step % 2), np.zeros(ENVS), rewards, starts, zeros, zeros)
        buffer.compute_returns_and_advantage(zeros, np.full(ENVS, step % 2 == 1))
    return buffer


@pytest.mark.parametrize("gae_lambda", [0, 0.3, 1])
def test_the_weight_alone_is_no_surprise_to_the_critic(gae_lambda):
    buffer = filled_buffer(0, gae_lambda)
    assert np.abs(buffer.returns[[0, 2]]).max() < 1e-5  # of the last rounds


def test_a_costlier_episode_is_disadvantaged_and_each_round_is_normalised_apart():
    surprise = np.resize([0.5, -0.5], ENVS)
    found = filled_buffer(surprise, 0.3).advantages
    assert (np.sign(found[[0, 2]]) == -np.sign(surprise)).all()
    assert np.mean(found[[0, 2]] ** 2) == pytest.approx(1) == np.mean(found[1] ** 2)
