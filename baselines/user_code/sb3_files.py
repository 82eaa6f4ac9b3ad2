"""Models that Stable-Baselines3 saved, and what RL Zoo3 saves beside them.

Loading either runs code that is in it.
"""

import importlib
import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.spaces import Box

from baselines.common.files import MEGABYTE, read_bounded
from baselines.user_code.sb3_pickles import LARGEST_DESCRIPTION, loaded_model
from harq_env import Wrapped
from harq_env.policies import saw_plain_observations
from harq_env.user_code import OtherPythonError

LARGEST_STATISTICS = LARGEST_DESCRIPTION  # they too hold the last observation of every env
LARGEST_CONFIG = MEGABYTE
STATISTICS, ZOO_CONFIG = "vecnormalize.pkl", "config.yml"

# The algorithm that loads each module's policies. A2C loads TRPO's too.
LOADERS = {
    "stable_baselines3.common.policies": "A2C",
    "stable_baselines3.dqn.policies": "DQN",
    "stable_baselines3.sac.policies": "SAC",
    "stable_baselines3.td3.policies": "TD3",
    "sb3_contrib.ars.policies": "ARS",
    "sb3_contrib.common.recurrent.policies": "RecurrentPPO",
    "sb3_contrib.crossq.policies": "CrossQ",
    "sb3_contrib.tqc.policies": "TQC",
}


def load_sb3(path: Path, data: Any) -> Any:
    """The model at this path, whose description is `data`, with the wrappers saved beside it."""
    model, zoo = _model(path, data), _zoo_folder(path)
    config = "" if zoo is None else read_bounded(zoo / ZOO_CONFIG, LARGEST_CONFIG).decode("latin-1")
    if re.search(r"^[- ]*(vec_)?env_wrapper\b", config, re.MULTILINE):
        warnings.warn(
            f"The env_wrapper that Zoo3 trained {str(path)!r} behind is not applied. If it changes "
            "observations or actions, build harq_env.Wrapped(model, env) in a file of your own, "
            "and give my_policy.py:policy.",
            stacklevel=2,
        )
    stack = re.search(r"^[- ]*frame_stack\b[:\s-]*(\d+)", config, re.MULTILINE)
    frames = int(stack[1]) if stack else 1
    statistics = None if saw_plain_observations(model) else _statistics_file(path, zoo)
    if statistics is None and frames == 1:
        return model
    return Wrapped(model, _zoo_env(model, statistics, frames))


def _model(path: Path, data: Any) -> Any:
    try:
        module = data["policy_class"]["__module__"]
        name = "PPO" if LOADERS[module] == "A2C" and "clip_range" in data else LOADERS[module]
        library = importlib.import_module(module.partition(".")[0])
        return loaded_model(getattr(library, name), path.read_bytes(), f"The model {str(path)!r}")
    except OtherPythonError:
        raise
    except Exception as error:
        raise ValueError(
            f"{str(path)!r} does not load as a model of SB3 or sb3-contrib ({error!r}). "
            "Load it in a file of your own, and give my_policy.py:model."
        ) from error


def _zoo_folder(path: Path) -> Path | None:
    """The folder, named after the env, that Zoo3 writes beside a run's models."""
    folders = [config.parent for config in path.parent.glob(f"*/{ZOO_CONFIG}")]
    named = [folder for folder in folders if folder.name == path.stem]
    return (named or folders)[0] if len(named or folders) == 1 else None


def _statistics_file(path: Path, zoo: Path | None) -> Path | None:
    """VecNormalize's file: a checkpoint's own, or else the run's."""
    files = [folder / STATISTICS for folder in (zoo, path.with_suffix(""), path.parent) if folder]
    if checkpoint := re.fullmatch(r"(.*)_(\d+_steps)", path.stem):
        files.insert(0, path.with_name(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl"))
    return next((file for file in files if file.is_file()), None)


def _zoo_env(model: Any, statistics: Path | None, frames: int) -> Any:
    """The wrappers in Zoo3's order, around an env that has nothing but its spaces."""
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

    plain: gymnasium.Env[Any, Any] = gymnasium.Env()
    plain.observation_space, plain.action_space = model.observation_space, model.action_space
    if frames > 1 and isinstance(stacked := model.observation_space, Box):
        # VecFrameStack repeats each bound in place.
        plain.observation_space = Box(stacked.low[..., ::frames], stacked.high[..., ::frames])
    env: Any = DummyVecEnv([lambda: plain])
    if statistics is not None:
        try:
            normaliser = pickle.loads(read_bounded(statistics, LARGEST_STATISTICS))
            normaliser.set_venv(env)
        except Exception as error:
            raise ValueError(
                f"{str(statistics)!r} does not hold this model's VecNormalize statistics "
                f"({error!r:.200}). Copy the file from its run again."
            ) from error
        env = normaliser
    return VecFrameStack(env, frames) if frames > 1 else env
