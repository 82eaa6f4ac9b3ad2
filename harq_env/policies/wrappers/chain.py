"""The wrappers around an env, a Gymnasium vector env or a Stable-Baselines3 VecEnv.

The libraries' classes are known by name, so that neither SB3 nor a recent Gymnasium is needed.
"""

import re
import warnings
from typing import Any, NamedTuple

import gymnasium
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper

# The libraries' wrappers that leave observations and actions as they are
PASSIVE = frozenset(
    """
    Autoreset OrderEnforcing PassiveEnvChecker TimeLimit DictInfoToList VecCheckNan
    Monitor VecMonitor RecordEpisodeStatistics ArrayConversion NumpyToTorch
    ClipReward NormalizeReward TransformReward VectorizeTransformReward
    HumanRendering RecordVideo RenderCollection VecVideoRecorder
    """.split()  # noqa: SIM905
)


class Chain(NamedTuple):
    """An env, and those of its wrappers that may change something, from the innermost out.

    Of several single envs, it is the first.
    """

    base: Any
    wrappers: list[Any]


def chain_of(env: Any) -> Chain:
    """Take an env apart."""
    if not (isinstance(env, gymnasium.Env | VectorEnv) or is_a(env, "VecEnv")):
        raise TypeError(
            f"{env!r:.80} is not an env. Give the one that the policy learned in, with its "
            "wrappers: a Gymnasium env or vector env, or a Stable-Baselines3 VecEnv."
        )
    wrappers: list[Any] = []
    while True:
        if isinstance(env, SyncVectorEnv) or is_a(env, "DummyVecEnv"):
            env = env.envs[0]
        elif isinstance(env, gymnasium.Wrapper | VectorWrapper) or is_a(env, "VecEnvWrapper"):
            if library_name(env) not in PASSIVE:
                wrappers.insert(0, env)
            env = inside(env)
        else:
            _warn_of_hidden_wrappers(env)
            return Chain(env, wrappers)


def inside(wrapper: Any) -> Any:
    """The env that a wrapper wraps."""
    return wrapper.venv if is_a(wrapper, "VecEnvWrapper") else wrapper.env


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The spaces of one observation and of one action."""
    if isinstance(env, VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def library_name(wrapper: Any) -> str | None:
    """The name of its class, if Gymnasium or Stable-Baselines3 defines that very class."""
    return _library_name(type(wrapper))


def is_a(thing: Any, name: str) -> bool:
    """`isinstance` for a class of those libraries, without importing it."""
    return name in map(_library_name, type(thing).__mro__)


def _library_name(kind: type) -> str | None:
    is_theirs = kind.__module__.startswith(("gymnasium.", "stable_baselines3."))
    return kind.__name__ if is_theirs else None


def _warn_of_hidden_wrappers(env: Any) -> None:
    """Wrappers in other processes cannot be copied, but they tell their names."""
    if is_a(env, "SubprocVecEnv") and not (env.closed or env.waiting):
        description = env.env_method("__str__", indices=0)[0]
    elif isinstance(env, AsyncVectorEnv) and not env.closed:
        description = env.call("__str__")[0]
    else:
        return
    names = re.findall(r"<(\w+)(?=<\w+[< ])", description)  # <Outer<Inner<HarqEnv<id>>>>
    if hidden := [name for name in names if name not in PASSIVE]:
        warnings.warn(
            f"The wrappers in the env's subprocesses ({', '.join(hidden)}) are not applied. If "
            "they change observations or actions, build the env again in this process, and "
            "score harq_env.Wrapped(policy, env).",
            stacklevel=2,
        )
