"""Seeded episodes of the released ids, as one array each. `stored/env-v0` holds their record."""

import gymnasium as gym
import numpy as np

import harq_env  # noqa: F401

RECORDS = {
    "episodes.npz": ["AckNack", "SoftFeedback", "UltraReliable", "LineOfSight", "SlowFading"],
    "episodes-2.npz": ["Urllc", "TwoBit", "Deadline", "AnyLink", "Ldpc"],
    "episodes-3.npz": ["Queue", "ReliableQueue"],
}
# (rows, autoreset mode). From 256 rows on, the decoder's noise is drawn in another way.
VECTORS = {"few": (3, "next_step"), "same_step": (3, "same_step"), "many": (700, "next_step")}
KINDS = ["single", *VECTORS]
INFO = ["power", "energy", "cost", "weight"]
STEPS = 24


def samplings(name):
    return ["natural"] if "Queue" in name else ["natural", "rare_event"]


def played(name, sampling, kind):
    """A line for each step: the observation, the reward, the end and the info of the last row."""
    env_id, rng = f"harq/{name}-v0", np.random.default_rng(1)
    if kind == "single":
        env = gym.make(env_id, sampling=sampling)
    else:
        rows, mode = VECTORS[kind]
        env = gym.make_vec(env_id, rows, sampling=sampling, autoreset_mode=mode)
    env.reset(seed=5)
    lines = []
    for actions in rng.uniform(-1.3, 1.2, (STEPS, *env.action_space.shape)).astype(np.float32):
        observation, reward, ended, _, info = env.step(actions)
        lines.append(
            np.column_stack([np.atleast_2d(observation), reward, ended, *map(info.get, INFO)])[-1]
        )
        if kind == "single" and ended:
            env.reset()
    return np.array(lines)


def bounds(name):
    """The lower and the upper ends of the observation and of the action."""
    env = gym.make(f"harq/{name}-v0")
    spaces = (env.observation_space, env.action_space)
    return np.concatenate([[space.low, space.high] for space in spaces], axis=1)
