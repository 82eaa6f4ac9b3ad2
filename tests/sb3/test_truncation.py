"""Buffers and critics in an env that is truncated and never terminates, whose values are known."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO, TD3

from baselines import sb3
from baselines.agents.vec_env import BatchedVecEnv
from baselines.kinds import kind_of
from baselines.sb3.lagrangian import Learner
from harq_env import Link

GAMMA, COSTS, LENGTH, ENVS = 0.9, np.array([1.0, 3.0]), 3, 4
# V_0 = 1 + γ·V_1 and V_1 = 3 + γ·V_0
VALUES = (COSTS + GAMMA * COSTS[::-1]) / (1 - GAMMA**2)


class Alternating:
    """Two rounds take turns for ever. An episode is cut off after three steps."""

    num_envs, sampling, bin_count = ENVS, "rare_event", 2
    problem = link = Link(blocklengths=(10, 10))
    single_observation_space, single_action_space = Box(0, 1, (2,)), Box(-1, 1, (1,))

    def __init__(self, resets_itself=False):
        self.resets_itself = resets_itself

    def seen(self):
        return np.tile(np.eye(2, dtype=np.float32)[self.time % 2], (ENVS, 1))

    def bin_of(self, seen):
        return seen.argmax(axis=-1)

    def infos(self):
        zeros = dict.fromkeys(("power", "energy", "cost"), np.zeros(ENVS))
        return {**zeros, "weight": np.ones(ENVS)}

    def reset(self, seed=None, options=None):
        self.time = 0
        return self.seen(), self.infos()

    def step(self, actions):
        rewards, infos = np.full(ENVS, -COSTS[self.time % 2]), self.infos()
        self.time += 1
        truncated = np.full(ENVS, self.time == LENGTH)
        if self.resets_itself and truncated.any():
            infos |= {"final_obs": self.seen(), "final_info": self.infos()}
            self.reset()
        return self.seen(), rewards, np.zeros(ENVS, bool), truncated, infos


def test_the_adapter_marks_a_truncation_and_keeps_its_last_observation():
    envs = BatchedVecEnv(Alternating())
    envs.reset()
    for _ in range(LENGTH):
        observations, _, done, infos = envs.step(np.zeros((ENVS, 1)))
    assert done.all() and observations[0].tolist() == [1, 0]
    assert infos[0]["TimeLimit.truncated"] and infos[0]["terminal_observation"].tolist() == [0, 1]


@pytest.mark.parametrize("gae_lambda", [0, 0.6, 1])
def test_the_logarithmic_critic_finds_the_endless_values(gae_lambda):
    envs = BatchedVecEnv(Alternating())
    settings = {"n_steps": 7, "batch_size": 28, "gamma": GAMMA, "gae_lambda": gae_lambda}
    model = PPO(
        "MlpPolicy", envs, learning_rate=0, seed=0, **settings, **sb3.weighted_rollouts(envs)
    )
    buffer = model.learn(28).rollout_buffer
    logs = model.policy.predict_values(torch.eye(2)).detach().numpy().ravel()
    assert np.abs(logs).min() > 0.01  # so that taking one for a value would show
    assert -buffer._constants * np.exp(logs) == pytest.approx(VALUES, rel=1e-4)
    assert buffer.returns.ravel() == pytest.approx(buffer.values.ravel(), abs=1e-4)


def test_the_replay_buffer_bootstraps_through_a_truncation():
    envs = BatchedVecEnv(Alternating())
    model = TD3("MlpPolicy", envs, buffer_size=400, seed=0, **sb3.weighted_replay(envs, GAMMA))
    drawn = model.learn(12 * ENVS).replay_buffer.sample(200)
    assert not drawn.dones.any() and drawn.discounts.ravel().tolist() == pytest.approx(
        [GAMMA] * 200
    )
    assert (drawn.observations + drawn.next_observations == 1).all()


@pytest.mark.slow
def test_the_lagrangian_critic_finds_the_endless_values():
    link = Alternating.link
    task = SimpleNamespace(problem=link, seed=0, sampling="rare_event")
    task.make_vec = lambda count, **_: Alternating(resets_itself=True)
    changes = {"gamma": GAMMA, "headroom": False, "n_envs": ENVS, "n_steps": 7, "batch_size": 8}
    settings = kind_of(link).defaults("ppo_lagrangian", "rare_event", 1000) | changes
    learner = Learner(task, settings | {"gradient_steps": 1, "learning_rate": 1e-12})
    for _ in range(60):
        learner.improve(0.5)
    shapes = learner._shapes(np.eye(2, dtype=np.float32), np.ones(2))
    assert (shapes * np.exp(learner.levels))[:, 0] == pytest.approx(VALUES, rel=0.01)
