"""A copy of a user's env, ready to be played as it is."""

import pickle
import random
import sys
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv
from numpy.random import Generator

from harq_env.episodes import labelled_sampling
from harq_env.policies.wrappers.chain import (
    every_layer,
    holds_single_envs,
    is_a,
    is_plain,
    is_remote,
    layers_of,
    problem_of,
    spaces_of,
)
from harq_env.policies.wrappers.copies import Copy, frozen_copy, writing_nothing
from harq_env.policies.wrappers.drivers import Outcome, autoreset_mode_of, driver_of
from harq_env.policies.wrappers.stand_ins import plain_rules

SUMMED = ("energy", "cost")  # over the rounds that a wrapper sends in one step


class Playable:
    """A copy of an env with frozen statistics, all of whose random numbers come from `rng`.

    Attributes:
        env: The copy. Envs of subprocesses are copied into this one.
        problem, sampling: Those of its innermost env.
        most_steps: The usual length of the problem's episodes, if they are endless.
    """

    def __init__(self, env: Any, rng: Generator) -> None:
        base = layers_of(env)[-1]
        local = {id(base): _local_copy(base)} if is_remote(base) else {}
        twin = frozen_copy(env, {key: each.env for key, each in local.items()}, shares=True)
        self.env = twin.env
        for generator in (x for each in (twin, *local.values()) for x in each.generators):
            _reseed(generator, int(rng.integers(2**32)))
        for space in (x for layer in every_layer(self.env) for x in spaces_of(layer)):
            space.seed(int(rng.integers(2**32)))
        self._seed, base = int(rng.integers(2**31)), layers_of(self.env)[-1]
        problem = problem_of(base)
        if problem is None:
            raise TypeError(
                f"{base!r:.80} is not an env of harq-env, so its infos cannot be read. Give one of "
                "those, a subclass of one, or wrappers around one."
            )
        self.problem, rules = problem, plain_rules(base)
        self.sampling = labelled_sampling(spaces_of(base)[1]) or "natural"
        self.most_steps: int | None = rules.most_steps
        self._audits: list[Audit] = []
        for holder in filter(holds_single_envs, list(every_layer(self.env))):
            holder.envs = list(map(self._audited, holder.envs))
        played = self._audited(self.env) if isinstance(self.env, gymnasium.Env) else self.env
        self._driver = driver_of(played, list(rules.first_info))
        self.count = self._driver.count

    @property
    def steps_are_rounds(self) -> bool:
        """Whether no wrapper has been seen to send several rounds in one step."""
        return not any(audit.repeats for audit in self._audits)

    def reset(self) -> Any:
        with writing_nothing():
            return self._driver.reset(self._seed)

    def step(self, actions: Any) -> Outcome:
        with writing_nothing():
            return self._driver.step(actions)

    def warn_of_open_messages(self) -> None:
        """Say how the episodes were counted whose info did not tell their end."""
        if count := sum(audit.abandoned for audit in self._audits):
            warnings.warn(
                f"{count:,} episodes were terminated before their message was decoded, with no "
                "info['cost']. They count as lost. Set that cost to 1 where a message is given up.",
                stacklevel=2,
            )

    def _audited(self, env: Any) -> Any:
        if not is_a(env.unwrapped, "HarqEnv") or is_plain(env):
            return env
        self._audits.append(Audit(env, not self.most_steps, self.sampling == "natural"))
        return self._audits[-1]


class Audit(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Mends what a single env's wrappers hide from the info: rounds, and undelivered messages."""

    def __init__(self, env: Any, terminates: bool, is_natural: bool) -> None:
        super().__init__(env)
        self._terminates, self._can_sum = terminates, terminates and is_natural
        self._base, self._infos = env.unwrapped, list[dict[str, Any]]()
        self.repeats, self.abandoned, step = False, 0, self._base.step

        def noted_step(action: Any) -> Any:
            result = step(action)
            self._infos.append(dict(result[-1]))
            return result

        self._base.step = noted_step

    def step(self, action: Any) -> Any:
        steps_before = self._base._steps
        seen, reward, terminated, truncated, info = self.env.step(action)
        infos, self._infos = self._infos, []
        if len(infos) > 1:
            info = self._summed(info, infos)
        is_open = self._base._running and self._base._steps > steps_before
        if terminated and is_open and self._terminates and not info.get("cost"):
            terminated, truncated, self.abandoned = False, True, self.abandoned + 1
        return seen, reward, terminated, truncated, info

    def _summed(self, info: dict[str, Any], infos: list[dict[str, Any]]) -> dict[str, Any]:
        if not self._can_sum:
            raise ValueError(
                f"A wrapper of {self.env} takes several steps for one, and the info describes only "
                "the last. Leave it out, and let the policy repeat its actions."
            )
        self.repeats = True
        untold = [key for key in SUMMED if info.get(key) == infos[-1].get(key) is not None]
        return {**info, **{key: sum(each[key] for each in infos) for key in untold}}


def _local_copy(envs: Any) -> Copy:
    """The single envs of subprocesses, copied into a vector env of this process."""
    call = envs.env_method if is_a(envs, "VecEnv") else envs.call
    if envs.closed or getattr(envs, "waiting", False):
        raise ValueError(
            f"This {type(envs).__name__} is closed, or in the middle of a step. Make a new one."
        )
    if not all(call("has_wrapper_attr", "_pickled_with_wrappers")):
        raise TypeError(f"This {type(envs).__name__} does not hold envs of harq-env. Give those.")
    answers = call("_pickled_with_wrappers")
    if failures := [answer for answer in answers if isinstance(answer, str)]:
        raise ValueError(
            f"The envs of this {type(envs).__name__} cannot be copied out of their subprocesses "
            f"({failures[0]}). Build the env again in this process, and give that one."
        )
    copies = list(map(pickle.loads, answers))
    makers: list[Any] = [lambda env=env: env for env, _ in copies]
    if isinstance(envs, VectorEnv):
        local = SyncVectorEnv(makers, autoreset_mode=autoreset_mode_of(envs))
    else:
        local = sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
    return Copy(local, [generator for _, generators in copies for generator in generators])


def _reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.RandomState | random.Random):
        generator.seed(seed)
    else:
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
