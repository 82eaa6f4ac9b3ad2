"""The built-in PPO, A2C and DQN for a scenario's actions: Stable-Baselines3's own.

This is a plug-in like any other. It uses public names only, and a test holds it to that.
"""

import warnings
from typing import TYPE_CHECKING, Any

import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from baselines import sb3

if TYPE_CHECKING:
    from baselines import Task

ACTIVATION_LAYERS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}


def learn(task: "Task", algo: str, hyperparameters: dict[str, Any]) -> BaseAlgorithm:
    """Train for the steps that are left. What is not popped here goes to the model's class."""
    settings, steps = dict(hyperparameters), max(task.steps - task.steps_taken, 1)
    envs = task.sb3_vec_env(settings.pop("n_envs"))
    settings["learning_rate"] = sb3.falling_rate(settings["learning_rate"], settings.pop("warm_up"))
    network = {
        "net_arch": settings.pop("net_arch"),
        "activation_fn": ACTIVATION_LAYERS[settings.pop("activation")],
        **(sb3.log_features(task) if settings.pop("log_features") else {}),
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: BaseAlgorithm = getattr(stable_baselines3, algo.upper())(
            "MlpPolicy", envs, policy_kwargs=network, seed=task.seed, device="cpu", **settings
        )
    model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    return model.learn(steps, sb3.LearningCurve(task), log_interval=None)  # type: ignore[arg-type]
