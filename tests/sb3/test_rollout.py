import numpy as np
import pytest
import torch
from gymnasium.spaces import Box

from baselines.agents.vec_env import BatchedVecEnv
from baselines.sb3.rollout import WeightedRollout
from harq_env import Link

ENVS = 200


def one_hot(round_):
    return np.tile(np.eye(2)[round_], (ENVS, 1))


class TwoRounds:
    """Two-round episodes, whose last reward is proportional to their weight but for a surprise."""

    num_envs, sampling = ENVS, "rare_event"
    problem = link = Link(blocklengths=(10, 10))
    single_observation_space, single_action_space = Box(0, 1, (2,)), Box(-1, 1, (1,))

    def __init__(self, surprise):
        self.surprise, self.rng = surprise, np.random.default_rng(0)

    def bin_of(self, seen):
        return seen.argmax(axis=-1)

    def infos(self):
        return {
            **dict.fromkeys(("power", "energy", "cost"), np.zeros(ENVS)),
            "weight": self.weights,
        }

    def reset(self, seed=None, options=None):
        self.is_last, self.weights = False, np.ones(ENVS)
        return one_hot(0), self.infos()

    def step(self, actions):
        ended, self.is_last = np.full(ENVS, self.is_last), True
        if ended.all():
            rewards = -1e9 * self.weights * (1 + self.surprise)
        else:
            rewards, self.weights = -np.ones(ENVS), 1e-9 * self.rng.lognormal(0, 2, ENVS)
        return one_hot(1), rewards, ended, np.zeros(ENVS, bool), self.infos()


def filled_buffer(surprise, gae_lambda):
    """The rollout begins in the middle of an episode."""
    envs, zeros = BatchedVecEnv(TwoRounds(surprise)), torch.zeros(ENVS)
    spaces = envs.observation_space, envs.action_space
    buffer = WeightedRollout(3, *spaces, "cpu", gae_lambda, gamma=1, n_envs=ENVS, rounds=2)
    seen, starts = envs.reset(), np.ones(ENVS, bool)
    for _ in range(2):
        buffer.reset()
        for _ in range(3):
            following, rewards, dones, _ = envs.step(None)
            buffer.add(seen, np.zeros(ENVS), rewards, starts, zeros, zeros)
            seen, starts = following, dones
        buffer.compute_returns_and_advantage(zeros, dones)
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
