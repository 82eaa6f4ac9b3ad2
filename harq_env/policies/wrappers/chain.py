"""The layers of an env, a Gymnasium vector env or a Stable-Baselines3 VecEnv.

The libraries' classes are known by name, so that neither SB3 nor a recent Gymnasium is needed.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium
from gymnasium.vector import SyncVectorEnv, VectorEnv, VectorWrapper

from harq_env.episodes import labelled_link
from harq_env.problem import Problem

LIBRARIES, PACKAGES = ("gymnasium.", "stable_baselines3."), ("harq_env.", "baselines.")
RENDERING = ("HumanRendering", "RecordVideo", "RenderCollection", "VecVideoRecorder")
# The libraries' wrappers that leave observations and actions as they are
PASSIVE = frozenset(
    """
    Autoreset OrderEnforcing PassiveEnvChecker TimeLimit DictInfoToList VecCheckNan
    Monitor VecMonitor RecordEpisodeStatistics ArrayConversion NumpyToTorch
    ClipReward NormalizeReward TransformReward VectorizeTransformReward
    """.split()  # noqa: SIM905
).union(RENDERING)
PLAYING = frozenset({"reset", "step", "step_async", "step_wait"})  # the methods that play an env


def is_env(thing: Any) -> bool:
    """Whether it is an env of any of the three sorts."""
    return issubclass(type(thing), gymnasium.Env | VectorEnv) or is_a(thing, "VecEnv")


def layers_of(env: Any) -> list[Any]:
    """The env and all that lies within it, from the outside in. Of several envs, the first."""
    if not is_env(env):
        raise TypeError(
            f"{env!r:.80} is not an env. Give the one that the policy learned in, with its "
            "wrappers: a Gymnasium env or vector env, or a Stable-Baselines3 VecEnv."
        )
    layers = [env]
    while parts := parts_of(layers[-1]):
        layers.append(parts[0])
    return layers


def every_layer(env: Any) -> Iterator[Any]:
    """The same with every one of several envs."""
    yield env
    for part in parts_of(env):
        yield from every_layer(part)


def parts_of(env: Any) -> list[Any]:
    """The envs of this process that lie directly within an env."""
    if holds_single_envs(env):
        return list(env.envs)
    if is_wrapper(env):
        return [inside(env)]
    return [env._vector_env] if is_a(env, "BatchedVecEnv") else []


def holds_single_envs(env: Any) -> bool:
    return isinstance(env, SyncVectorEnv) or is_a(env, "DummyVecEnv")


def is_remote(env: Any) -> bool:
    """Whether its single envs are in subprocesses."""
    return is_a(env, "SubprocVecEnv") or is_a(env, "AsyncVectorEnv")


def is_wrapper(env: Any) -> bool:
    return isinstance(env, gymnasium.Wrapper | VectorWrapper) or is_a(env, "VecEnvWrapper")


def is_active(layer: Any) -> bool:
    """Whether it is a wrapper that may change something."""
    return is_wrapper(layer) and library_name(layer) not in PASSIVE


def is_plain(env: Any) -> bool:
    """Whether none of its layers can change observations, actions or the link."""
    return not any(is_active(layer) or users_classes(layer) for layer in every_layer(env))


def inside(wrapper: Any) -> Any:
    """The env that a wrapper wraps."""
    return wrapper.venv if is_a(wrapper, "VecEnvWrapper") else wrapper.env


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The spaces of one observation and of one action."""
    if isinstance(env, VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def problem_of(base: Any) -> Problem | None:
    """What an innermost env poses: it is ours, has our label, or holds an env of ours."""
    if is_a(base, "HasSettings"):
        own: Problem = base.problem
        return own
    held = (problem_of(layers_of(each)[-1]) for each in vars(base).values() if is_env(each))
    return labelled_link(spaces_of(base)[1]) or next(filter(None, held), None)


def users_classes(layer: Any) -> list[type]:
    """Those of its classes that are neither ours nor a library's."""
    known = (*LIBRARIES, *PACKAGES, "builtins.", "abc.", "typing.")
    return [kind for kind in type(layer).__mro__ if not f"{kind.__module__}.".startswith(known)]


def overrides_playing(layer: Any) -> bool:
    """Whether the user has written its `step` or its `reset`."""
    return any(PLAYING & vars(kind).keys() for kind in users_classes(layer))


def library_name(wrapper: Any) -> str | None:
    """The name of its class, if Gymnasium or Stable-Baselines3 defines that very class."""
    return type(wrapper).__name__ if type(wrapper).__module__.startswith(LIBRARIES) else None


def is_a(thing: Any, name: str) -> bool:
    """`isinstance` for a class of those libraries or of ours, without importing it."""
    return any(
        kind.__name__ == name and kind.__module__.startswith(LIBRARIES + PACKAGES)
        for kind in type(thing).__mro__
    )
