"""Two aids for a policy's network: what it sees, and where it starts."""

import math
from typing import Any

import torch

from baselines.agents.exporting import LogFeatures
from baselines.agents.task import Task
from baselines.sb3.stepping import require_powers
from harq_env.kinds import kind_of

NEARLY_ONE = 0.99  # the largest action that a tanh can start at and still learn


def log_features(task: Task) -> dict[str, Any]:
    """`policy_kwargs` that also show the network the logarithms of a NACK's real numbers.

    The best power, and the cost to come, go about as powers of those.

    Example:
        >>> from stable_baselines3 import A2C
        >>> from baselines import sb3, train
        >>> from harq_env import Link
        >>> def learn(task):
        ...     return A2C("MlpPolicy", task.make(), policy_kwargs=sb3.log_features(task)).learn(50)
        >>> train(Link(feedback="information"), learn, shift=False).steps
        50
    """
    logged = kind_of(task.problem).layout().real_numbers
    return {
        "features_extractor_class": LogFeatures,
        "features_extractor_kwargs": {"logged": logged},
    }


def start_at(model: Any, action: float) -> None:
    """Make an untrained PPO, A2C, SAC or TD3 begin near this action for the power.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from baselines import sb3
        >>> model = PPO("MlpPolicy", "harq/AckNack-v0", seed=0)
        >>> sb3.start_at(model, 0.5)
        >>> round(model.predict(model.env.reset(), deterministic=True)[0].item(), 1)
        0.5
    """
    require_powers("start_at", model.action_space)
    policy, before_tanh = model.policy, math.atanh(max(-NEARLY_ONE, min(action, NEARLY_ONE)))
    if hasattr(policy, "action_net"):
        policy.action_net.bias.data[0] = before_tanh if policy.squash_output else action
        return
    for actor in (policy.actor, getattr(policy, "actor_target", policy.actor)):
        *_, last = (layer for layer in actor.mu.modules() if isinstance(layer, torch.nn.Linear))
        last.bias.data[0] = before_tanh
