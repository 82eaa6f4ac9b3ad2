"""Subclasses and wrappers as users write them."""

import sys
import threading

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper

from harq_env import HarqEnv, HarqVectorEnv, Link

# Its messages are lost often enough for a short run to count them.
WEAK = Link(blocklengths="3x10", pathloss_to_noise=60, outage_target=0.05)
FREE = {"outage_penalty": 0}
SILENCE = np.float32([-1])


def full(seen):
    return np.ones(len(seen))


def in_subprocesses(*makers):
    return SubprocVecEnv(makers, "fork" if sys.platform == "linux" else "spawn")


class Erasing(HarqEnv):
    """Sends nothing in a share of the rounds."""

    share = 0.2

    def step(self, action):
        return super().step(SILENCE if self.np_random.random() < self.share else action)


class RarelyErasing(Erasing):
    share = 1e-9


class ErasingEnvs(HarqVectorEnv):
    def step(self, actions):
        return super().step(np.where(self.np_random.random((self.num_envs, 1)) < 0.2, -1, actions))


class Counting(HarqEnv):
    steps = 0

    def step(self, action):
        self.steps += 1
        return super().step(action)


class CountingEnvs(HarqVectorEnv):
    steps = 0

    def step(self, actions):
        self.steps += 1
        return super().step(actions)


class Holding(gym.Env):
    """A wrapper in all but its class."""

    def __init__(self, env):
        self.held = env
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def reset(self, **arguments):
        return self.held.reset(**arguments)

    def step(self, action):
        return self.held.step(action - 0.1)


class Shadowed(gym.Wrapper):
    """Gives every fifth stretch of `stretch` messages the SNR 20, and the others 60."""

    resets, stretch = 0, 1

    def reset(self, *, seed=None, options=None):
        self.resets += 1
        ratio = 20 if self.resets // self.stretch % 5 == 4 else 60
        return self.env.reset(seed=seed, options={"pathloss_to_noise": ratio})


class Jammed(gym.Wrapper):
    """Silences a share of the rounds, by a generator of its own."""

    def __init__(self, env, share=0.2):
        super().__init__(env)
        self.share, self.rng = share, np.random.default_rng(0)

    def step(self, action):
        return self.env.step(SILENCE if self.share and self.rng.random() < self.share else action)


class Curriculum(gym.Wrapper):
    """Does nothing for its first million messages."""

    resets = 0

    def reset(self, **arguments):
        self.resets += 1
        if self.resets > 10**6:
            self.unwrapped.link = Link(blocklengths="3x10", pathloss_to_noise=20)
        return self.env.reset(**arguments)


class Milestone(gym.Wrapper):
    """Weakens the link at one reset, and does nothing at any other."""

    def __init__(self, env, at=3000):
        super().__init__(env)
        self.resets, self.at = 0, at

    def reset(self, **arguments):
        self.resets += 1
        return self.env.reset(options={"pathloss_to_noise": 20} if self.resets == self.at else None)


class Battery(gym.Wrapper):
    """Is silent once its energy has run out."""

    def __init__(self, env):
        super().__init__(env)
        self.left = 1e6

    def step(self, action):
        result = self.env.step(action if self.left > 0 else SILENCE)
        self.left -= result[-1]["energy"]
        return result


class Remembering(gym.Wrapper):
    """Records its rewards and their sum. A harmful one is silent once it has many."""

    def __init__(self, env, is_harmful):
        super().__init__(env)
        self.rewards, self.total, self.is_harmful = [], 0.0, is_harmful

    def step(self, action):
        result = self.env.step(
            SILENCE if self.is_harmful and len(self.rewards) > 20_000 else action
        )
        self.rewards.append(result[1])
        self.total += result[1]
        return result


class Periodic(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.counts = {"steps": 0}

    def step(self, action):
        self.counts["steps"] += 1
        return self.env.step(action if self.counts["steps"] % 50_000 else SILENCE)


class Exploring(gym.Wrapper):
    def step(self, action):
        other = self.action_space.sample()
        return self.env.step(other if abs(other) < 1e-7 else action)


class GivingUp(gym.Wrapper):
    """Ends each message after its second round."""

    def step(self, action):
        seen, reward, terminated, *rest = self.env.step(action)
        return seen, reward, terminated or bool(seen[2]), *rest


class Dearer(gym.Wrapper):
    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, {**info, "energy": 2 * info["energy"]}


class OneChannel(gym.Wrapper):
    def reset(self, **arguments):
        return self.env.reset(seed=7)


class Scripted(gym.Wrapper):
    """Reads from what cannot be copied."""

    def __init__(self, env):
        super().__init__(env)
        self.silences = (True for _ in iter(int, 1))

    def step(self, action):
        return self.env.step(SILENCE if next(self.silences) else action)


class Logging(gym.Wrapper):
    """Only records: to an open file and to a path, behind a lock."""

    def __init__(self, env, file):
        super().__init__(env)
        self.file, self.path, self.lock, self.steps = file, file.name, threading.Lock(), 0

    def step(self, action):
        result = self.env.step(action)
        self.steps += 1
        with self.lock, open(self.path, "a") as again:  # noqa: PTH123
            print(result[-1]["energy"], file=self.file, flush=True)
            print(result[-1].get("episode", ""), self.unwrapped.link.rounds, file=again)
        return result


class Capped(gym.Wrapper):
    def step(self, action):
        return self.env.step(np.minimum(action, 0))


class VecShadowed(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        result = self.venv.step_wait()
        if result[2].any():
            self.venv.set_attr("link", Link(blocklengths="3x10", pathloss_to_noise=20))
        return result


class VecRecording(VecEnvWrapper):
    def reset(self):
        self.returns = []
        return self.venv.reset()

    def step_wait(self):
        result = self.venv.step_wait()
        ended = [info for info, done in zip(result[3], result[2], strict=True) if done]
        self.returns += [(info["episode"]["r"], self.get_attr("link")[0]) for info in ended]
        return result
