"""From a recipe to a Stable-Baselines3 model on the batched env."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import VectorizedActionNoise

from baselines.agents.exporting import LogFeatures, as_network_policy
from baselines.agents.task import Task
from baselines.sb3.hyperparameters import ON_POLICY
from baselines.sb3.replay import REFRESH_STEPS, WeightedReplay
from baselines.sb3.rollout import WeightedRollout
from harq_env.episodes import Layout
from harq_env.physics import SLOPES
from harq_env.policies import Policy
from harq_env.problem import Problem

CURVE_POINTS = 20
CLOSEST_POINTS = 5000  # in steps: any closer, and scoring takes longer than learning
ON_POLICY_ADAM_EPSILON = 1e-5  # Stable-Baselines3's own
LEAST_RATE = 0.01  # the share of the learning rate at which its ramps begin and end


def learned_policy(task: Task, algo: str, settings: dict[str, Any]) -> Policy:
    """Train a built-in algorithm on the task."""
    link = _with_headroom(task.link) if algo in ON_POLICY else task.link
    model, steps = build_model(task, link, algo, settings), max(task.steps - task.steps_taken, 1)
    callbacks: list[BaseCallback] = [Reports(task, link)]
    if settings.get("log_std_final") is not None:
        callbacks.append(SigmaSchedule(settings["log_std_init"], settings["log_std_final"], steps))
    model.learn(steps, callbacks, log_interval=None)  # type: ignore[arg-type]
    return as_network_policy(link, model)


def _with_headroom(link: Problem) -> Problem:
    """The link, with its reference far enough under the cap that the scale has one slope.

    Close to the cap the upper half of the actions spans so little that exploration finds nothing
    there. SAC and TD3 are better off with that, since their tanh never quite reaches the cap.
    """
    highest = link.base.max_power * math.exp(-SLOPES[0])
    return link.around(min(link.base.reference_power or highest, highest))


class Reports(BaseCallback):
    """Reports the policy to the task at even intervals."""

    def __init__(self, task: Task, link: Problem) -> None:
        super().__init__()
        self._task, self._link, self._due = task, link, 0.0

    def _on_rollout_start(self) -> None:
        task = self._task
        if task.steps_taken >= self._due:
            task.report(as_network_policy(self._link, self.model))
            self._due = task.steps_taken + max(task.steps / CURVE_POINTS, CLOSEST_POINTS)

    def _on_step(self) -> bool:
        return True


class SigmaSchedule(BaseCallback):
    """Lowers the exploration's ln σ linearly over the run, in place of learning it.

    An outage is so convex in the power that a noisy policy must aim above the best noiseless one.
    """

    def __init__(self, first: float, last: float, steps: int) -> None:
        super().__init__()
        self._first, self._last, self._steps = first, last, steps

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps / self._steps
        log_std: Any = self.model.policy.log_std
        log_std.requires_grad_(False).fill_(self._first + done * (self._last - self._first))

    def _on_step(self) -> bool:
        return True


def build_model(
    task: Task, link: Problem, algo: str, hyperparameters: dict[str, Any]
) -> BaseAlgorithm:
    """An untrained model, in the actions of `link`. It starts at the task's reference power."""
    settings, rounds = dict(hyperparameters), task.link.rounds
    env = task.sb3_vec_env(settings.pop("n_envs"))
    env.link = link
    network: dict[str, Any] = {
        "net_arch": settings.pop("net_arch"),
        "activation_fn": {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}[settings.pop("activation")],
        "features_extractor_class": LogFeatures,
        "features_extractor_kwargs": {"logged": _logged_columns(task.link)},
    }
    settings["learning_rate"] = partial(_rate, settings["learning_rate"], settings.pop("warm_up"))
    actor_rate = settings.pop("actor_rate", None)
    if algo in ON_POLICY:
        del settings["log_std_final"]
        network["log_std_init"] = settings.pop("log_std_init")
        if not settings.get("use_rms_prop"):
            network["optimizer_kwargs"] = {"fused": True, "eps": ON_POLICY_ADAM_EPSILON}
        if task.sampling == "rare_event":
            settings["rollout_buffer_class"] = WeightedRollout
            settings["rollout_buffer_kwargs"] = {"envs": env, "rounds": rounds}
    else:
        network["optimizer_kwargs"] = {"fused": True, "weight_decay": settings.pop("weight_decay")}
        settings["buffer_size"] = max(settings["buffer_size"], 4 * REFRESH_STEPS * env.num_envs)
        settings["replay_buffer_class"] = WeightedReplay
        settings["replay_buffer_kwargs"] = {"rounds": rounds, "gamma": settings["gamma"]}
        shape = (env.num_envs, Layout(task.link).action_size)
        settings["action_noise"] = BatchNoise(settings["action_noise"], shape)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: BaseAlgorithm = getattr(sb3, algo.upper())(
            "MlpPolicy", env, policy_kwargs=network, seed=task.seed, device="cpu", **settings
        )
    if link != task.link:
        output: Any = model.policy.action_net
        output.bias.data[0] = link.base.action(task.link.reference_power)
    if actor_rate is not None:
        _tie_rates(model, actor_rate)
    model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    return model


def _tie_rates(model: Any, share: float) -> None:
    """Keep the actor's learning rate at a share of the critic's. SB3 gives both the same one."""

    def before_step(optimizer: torch.optim.Optimizer, *_: Any) -> None:
        optimizer.param_groups[0]["lr"] = share * model.critic.optimizer.param_groups[0]["lr"]

    model.actor.optimizer.register_step_pre_hook(before_step)


def _logged_columns(link: Problem) -> tuple[int, ...]:
    """A NACK's real numbers. The best power, and the cost to come, go about as powers of them."""
    layout = Layout(link)
    return () if layout.feedback.levels else tuple(range(layout.news.start, layout.place.start))


def _rate(peak: float, warm_up: float, remaining: float) -> float:
    """The learning rate: it falls linearly, and is ramped up over the first `warm_up` of a run."""
    ramp = min(LEAST_RATE + (1 - remaining) / warm_up, 1) if warm_up else 1
    return peak * ramp * max(remaining, LEAST_RATE)


class BatchNoise(VectorizedActionNoise):
    """Gaussian exploration for all envs in one draw, where SB3's own loops over them."""

    def __init__(self, deviation: float, shape: tuple[int, int]) -> None:
        self._deviation, self._shape = deviation, shape

    def reset(self, indices: Any = None) -> None:
        """It has no state."""

    def __call__(self) -> Any:
        return np.random.normal(0, self._deviation, self._shape)  # noqa: NPY002
