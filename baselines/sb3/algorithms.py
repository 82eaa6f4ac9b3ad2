"""The built-in PPO, A2C, SAC and TD3: Stable-Baselines3's own, with the aids of `baselines.sb3`.

This is a plug-in like any other. It uses public names only, and a test holds it to that.
"""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import VectorizedActionNoise

from baselines import sb3

if TYPE_CHECKING:
    from baselines import Task

ON_POLICY_ADAM_EPSILON = 1e-5  # Stable-Baselines3's own
ACTIVATION_LAYERS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}


def learn(task: "Task", algo: str, hyperparameters: dict[str, Any]) -> BaseAlgorithm:
    """Train for the steps that are left. What is not popped here goes to the model's class."""
    settings, steps = dict(hyperparameters), max(task.steps - task.steps_taken, 1)
    start = task.leave_headroom() if settings.pop("headroom") else 0.0
    splitting = settings.pop("splitting", False)
    envs = task.sb3_vec_env(settings.pop("n_envs"), splitting=splitting)
    equal_start, actor_rate = settings.pop("equal_start"), settings.pop("actor_rate", None)
    settings["learning_rate"] = sb3.falling_rate(settings["learning_rate"], settings.pop("warm_up"))
    network = {
        "net_arch": settings.pop("net_arch"),
        "activation_fn": ACTIVATION_LAYERS[settings.pop("activation")],
        **(sb3.log_features(task) if settings.pop("log_features") else {}),
    }
    callbacks: list[BaseCallback] = [sb3.LearningCurve(task)]
    if algo in ("ppo", "a2c"):
        network["log_std_init"] = settings.pop("log_std_init")
        if (final := settings.pop("log_std_final")) is not None:
            callbacks.append(sb3.SigmaSchedule(network["log_std_init"], final))
        if splitting:
            callbacks.append(sb3.BatchBootstrap())
        if not settings.get("use_rms_prop"):
            network["optimizer_kwargs"] = {"fused": True, "eps": ON_POLICY_ADAM_EPSILON}
        if settings.pop("weighted_buffer"):
            settings |= sb3.weighted_rollouts(envs)
    else:
        network["optimizer_kwargs"] = {"fused": True, "weight_decay": settings.pop("weight_decay")}
        shape = (envs.num_envs, *(envs.action_space.shape or ()))
        settings["action_noise"] = BatchNoise(settings["action_noise"], shape)
        if settings.pop("weighted_buffer"):
            settings |= sb3.weighted_replay(envs, settings["gamma"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: BaseAlgorithm = getattr(stable_baselines3, algo.upper())(
            "MlpPolicy", envs, policy_kwargs=network, seed=task.seed, device="cpu", **settings
        )
    if equal_start:
        sb3.start_at(model, start)
    if actor_rate is not None:
        _tie_rates(model, actor_rate)
    model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    return model.learn(steps, callbacks, log_interval=None)  # type: ignore[arg-type]


def _tie_rates(model: Any, share: float) -> None:
    """Keep the actor's learning rate at a share of the critic's. SB3 gives both the same one."""

    def before_step(optimizer: torch.optim.Optimizer, *_: Any) -> None:
        optimizer.param_groups[0]["lr"] = share * model.critic.optimizer.param_groups[0]["lr"]

    model.actor.optimizer.register_step_pre_hook(before_step)


class BatchNoise(VectorizedActionNoise):
    """Gaussian exploration for all envs in one draw, where SB3's own loops over them."""

    def __init__(self, deviation: float, shape: tuple[int, ...]) -> None:
        self._deviation, self._shape = deviation, shape

    def reset(self, indices: Any = None) -> None:
        """It has no state."""

    def __call__(self) -> Any:
        return np.random.normal(0, self._deviation, self._shape)  # noqa: NPY002
