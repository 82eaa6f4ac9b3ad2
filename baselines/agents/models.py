"""From a recipe to a Stable-Baselines3 model on the batched env."""

import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import VectorizedActionNoise

from baselines.agents.agent import NetworkPolicy
from baselines.agents.network import Network
from baselines.agents.recipe import Recipe
from baselines.agents.replay import REFRESH_STEPS, WeightedReplay

if TYPE_CHECKING:
    from baselines.agents.task import Task

CURVE_POINTS = 20
LEAST_RATE = 0.01  # the share of the learning rate at which its ramps begin and end


def learned_policy(task: "Task", recipe: Recipe) -> NetworkPolicy:
    """Train a built-in algorithm on the task."""
    model = build_model(task, recipe)
    model.learn(recipe.steps, Reports(task), log_interval=None)  # type: ignore[arg-type]
    return NetworkPolicy(task.link, Network.of_model(model))


class Reports(BaseCallback):
    """Reports the policy to the task at even intervals."""

    def __init__(self, task: "Task") -> None:
        super().__init__()
        self._task, self._due = task, 0.0

    def _on_rollout_start(self) -> None:
        task = self._task
        if task.steps_taken >= self._due:
            task.report(NetworkPolicy(task.link, Network.of_model(self.model)))
            self._due = task.steps_taken + task.steps / CURVE_POINTS

    def _on_step(self) -> bool:
        return True


def build_model(task: "Task", recipe: Recipe) -> BaseAlgorithm:
    """An untrained model."""
    link, settings = task.link, dict(recipe.hyperparameters)
    env = task.sb3_vec_env(settings.pop("n_envs"))
    network: dict[str, Any] = {
        "net_arch": settings.pop("net_arch"),
        "activation_fn": {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}[settings.pop("activation")],
    }
    settings["learning_rate"] = partial(_rate, settings["learning_rate"], settings.pop("warm_up"))
    if recipe.algo in ("ppo", "a2c"):
        network["log_std_init"] = settings.pop("log_std_init")
    else:
        network["optimizer_kwargs"] = {"fused": True}
        settings["buffer_size"] = max(settings["buffer_size"], 4 * REFRESH_STEPS * env.num_envs)
        settings["replay_buffer_class"] = WeightedReplay
        settings["replay_buffer_kwargs"] = {"rounds": link.rounds}
    if recipe.algo == "td3":
        settings["action_noise"] = BatchNoise(settings["action_noise"], env.num_envs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: BaseAlgorithm = getattr(sb3, recipe.algo.upper())(
            "MlpPolicy", env, policy_kwargs=network, seed=recipe.seed, device="cpu", **settings
        )
    model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    return model


def _rate(peak: float, warm_up: float, remaining: float) -> float:
    """The learning rate: it falls linearly, and is ramped up over the first `warm_up` of a run."""
    ramp = min(LEAST_RATE + (1 - remaining) / warm_up, 1) if warm_up else 1
    return peak * ramp * max(remaining, LEAST_RATE)


class BatchNoise(VectorizedActionNoise):
    """Gaussian exploration for all envs in one draw, where SB3's own loops over them."""

    def __init__(self, deviation: float, count: int) -> None:
        self._deviation, self._count = deviation, count

    def reset(self, indices: Any = None) -> None:
        """It has no state."""

    def __call__(self) -> Any:
        return np.random.normal(0, self._deviation, (self._count, 1))  # noqa: NPY002
