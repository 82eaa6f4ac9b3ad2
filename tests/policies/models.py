"""Tiny models, and plain rollouts to hold their scores against."""

import numpy as np
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO

from harq_env import HarqEnv, Link

SOFT = Link(feedback="information")


def plain(link=SOFT):
    return HarqEnv(link, outage_penalty=0)


def discretized(env, bins, **settings):
    return wrappers.DiscretizeAction(env, bins, **settings)


def lively(env, policy="MlpPolicy", **settings):
    """A PPO model that has stepped in the env, and whose actions depend on all that it sees."""
    network = {"net_arch": [8], **settings.pop("policy_kwargs", {})}
    model = PPO(
        policy,
        env,
        n_steps=32,
        batch_size=32,
        n_epochs=1,
        seed=0,
        policy_kwargs=network,
        **settings,
    )
    model.learn(32)
    with torch.no_grad():
        model.policy.action_net.weight *= 40
    return model


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip")


def powers_in(env, policy, episodes=40):
    """Every power that a policy sends in seeded episodes of a single env."""
    powers = []
    for seed in range(episodes):
        seen, state, ended = env.reset(seed=seed)[0], None, False
        while not ended:
            action, state = policy.predict(seen, state, deterministic=True)
            seen, _, ended, _, info = env.step(action)
            powers.append(info["power"])
    return powers


def energies_in(envs, act, rounds=5):
    """The energy of one message in each env of a VecEnv."""
    seen, energies, running = envs.reset(), 0.0, True
    for _ in range(rounds):
        seen, _, ended, infos = envs.step(act(seen))
        energies = energies + running * np.array([info["energy"] for info in infos])
        running = running & ~ended
    return energies


def agrees(score, energies):
    """Whether the score's energy is the rollouts', within four standard errors."""
    own_error = np.ptp(score.energy_interval) / (2 * 1.96)
    error = np.hypot(own_error, energies.std() / np.sqrt(energies.size))
    return abs(score.energy - energies.mean()) < 4 * error
