"""The plug-ins whose policies `stored/plugins-v2` holds, each of a kind that is pickled."""

import gymnasium as gym
import numpy as np

import baselines
from harq_env import Link, Schedule, Wrapped, calibrate

SMALL = {"pathloss_to_noise": 100, "message_bits": 16, "blocklengths": (8, 8)}
LINK = Link(**SMALL, outage_target=1e-2, feedback="information")
TINY_NETWORK = {"net_arch": [4]}


def schedule(task):
    return Schedule(task.link, [0.1, 0.3])


def closure(task):
    slope = 0.4

    def policy(observations):
        return slope * observations[:, 1:2] + 0.1 * observations[:, 2:] + task.seed

    return policy


def agent(task):
    return baselines.train(LINK, closure)


def optimum(task):
    return baselines.best_adaptive(task.link)


def calibrated(task):
    return calibrate(task.link, closure(task))


def converted(task):
    """A policy from another power scale."""
    return calibrate(task.link, baselines.best_adaptive(LINK))


def normalised(task):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    envs = VecFrameStack(VecNormalize(task.sb3_vec_env(4)), 2)
    return PPO("MlpPolicy", envs, n_steps=16, policy_kwargs=TINY_NETWORK, seed=0).learn(64)


class LastAction(gym.Wrapper):
    """Adds the last action to the observation."""

    def reset(self, **arguments):
        return self.env.reset(**arguments)

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation + np.float32(0.1) * action, *rest


def wrapped(task):
    env = gym.wrappers.RescaleAction(LastAction(task.make()), np.float32(0), np.float32(1))
    env = gym.wrappers.TransformObservation(env, np.tanh, env.observation_space)
    env = gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2))
    return Wrapped(lambda seen: 0.5 + 0.2 * seen[:, 4:5] + 0.1 * seen[:, 5:], env)


PLUGINS = [schedule, closure, agent, optimum, calibrated, converted, normalised, wrapped]
