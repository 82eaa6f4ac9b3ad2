"""From a PyTorch policy to its network's plain arrays, where it is no more than a perceptron.

The arrays are read off the model's structure, which a subclass or a hook can belie. So the copy is
taken only if it acts as the model does on played episodes, which are forced through every round.
"""

import dataclasses
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, FlattenExtractor

from baselines.agents.network import (
    MOST_LAYERS,
    MOST_WEIGHTS,
    Network,
    log_feature,
    network_policy,
)
from harq_env import HarqVectorEnv
from harq_env.kinds import kind_of
from harq_env.policies import Policy, Predictor
from harq_env.problem import Problem

ACTIVATION_NAMES = {torch.nn.Tanh: "tanh", torch.nn.ReLU: "relu"}
PROBE_ENVS, PROBE_EPISODES = 512, 2  # on which a copy is held to its model
FLOAT32_SLACK = 1e-4  # the two libraries round their float32 sums differently


class LogFeatures(BaseFeaturesExtractor):
    """The observation, followed by the `log_feature` of some of its columns.

    Example:
        >>> import torch
        >>> from gymnasium.spaces import Box
        >>> from baselines import sb3
        >>> sb3.LogFeatures(Box(0, 1, (2,)), logged=(1,))(torch.tensor([[1.0, 0.99]]))
        tensor([[1.0000, 0.9900, 1.0000]])
    """

    def __init__(self, observation_space: Box, logged: tuple[int, ...]) -> None:
        super().__init__(observation_space, observation_space.shape[0] + len(logged))
        self.logged = logged

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        if not self.logged:
            return observations
        return torch.cat([observations, log_feature(observations[:, self.logged], torch)], dim=1)


def as_network_policy(problem: Problem, policy: Policy) -> Policy:
    """A copy of the policy that runs on numpy, if one acts the same. Otherwise the policy."""
    layout = kind_of(problem).layout()
    try:
        network = network_of(policy)
    except AttributeError, TypeError:  # built otherwise than SB3's own, as SBX's models are
        return policy
    if network is None or not network.fits(layout.size, layout.outputs):
        return policy
    copy = network_policy(problem, network)
    return copy if _act_alike(problem, policy, copy) else policy


class UnpricedEnvs(HarqVectorEnv):
    """Envs whose rewards are not read, so that no optimum need be solved for them."""

    _priced = False


def _act_alike(problem: Problem, policy: Policy, copy: Predictor) -> bool:
    """Half of the envs follow the policy. The others stray from it, as they will under a shift."""
    kind = kind_of(problem)
    envs = UnpricedEnvs(
        PROBE_ENVS, problem, sampling=kind.samplings[-1], autoreset_mode="same_step"
    )
    original, copied = kind.runner(policy), kind.runner(copy)
    observations = envs.reset(seed=0)[0]
    envs.action_space.seed(0)
    for step in range(PROBE_EPISODES * (problem.base.rounds + 1)):
        answers = original(observations, step == 0)
        if original.state is not None:
            return False
        if np.abs(copied(observations) - answers).max() >= FLOAT32_SLACK:
            return False
        actions = copy.predict(observations)[0]
        actions[::2] = envs.action_space.sample()[::2]
        observations = envs.step(actions)[0]
    return True


def network_of(policy: Any) -> Network | None:
    """The deterministic actor of a Stable-Baselines3 model, or a `Sequential`, if it is plain."""
    if isinstance(policy, BaseAlgorithm):
        if policy.get_vec_normalize_env() is not None:
            return None
        policy = policy.policy
    if isinstance(policy, torch.nn.Sequential):
        modules = _leaves([policy])
        logged = modules.pop(0).logged if modules and type(modules[0]) is LogFeatures else ()
        draws = bool(modules) and type(modules[-1]) is torch.nn.Softmax
        network = _perceptron(modules[:-1] if draws else modules, logged)
        return network and dataclasses.replace(network, softmax=draws)
    if not isinstance(policy, BasePolicy) or hasattr(policy, "lstm_actor"):
        return None
    actor: Any = getattr(policy, "actor", getattr(policy, "q_net", policy))
    if type(actor.features_extractor) not in (FlattenExtractor, LogFeatures):
        return None
    if hasattr(actor, "latent_pi"):  # SAC
        parts = [actor.latent_pi, actor.mu, torch.nn.Tanh()]
    elif hasattr(actor, "mu"):  # TD3
        parts = [actor.mu]
    elif hasattr(actor, "q_net"):  # DQN
        parts = [actor.q_net]
    elif hasattr(actor, "mlp_extractor"):  # PPO and A2C
        parts = [actor.mlp_extractor.policy_net, actor.action_net]
    else:
        return None
    return _perceptron(_leaves(parts), getattr(actor.features_extractor, "logged", ()))


def _leaves(parts: list[Any]) -> list[Any]:
    """The modules in the order in which they run."""
    leaves = []
    for part in parts:
        leaves += _leaves(list(part)) if type(part) is torch.nn.Sequential else [part]
    return leaves


def _perceptron(modules: list[Any], logged: tuple[int, ...]) -> Network | None:
    """Linear layers with one kind of activation between them, and perhaps a tanh at the end."""
    squashed = bool(modules) and type(modules[-1]) is torch.nn.Tanh
    modules = modules[:-1] if squashed else modules
    layers, activations = modules[::2], {ACTIVATION_NAMES.get(type(m)) for m in modules[1::2]}
    if len(modules) % 2 == 0 or len(activations) > 1 or None in activations:
        return None
    if any(type(layer) is not torch.nn.Linear or layer.bias is None for layer in layers):
        return None
    if len(layers) > MOST_LAYERS or sum(layer.weight.numel() for layer in layers) > MOST_WEIGHTS:
        return None
    if any(layer.weight.dtype != torch.float32 or not layer.weight.is_cpu for layer in layers):
        return None
    return Network(
        tuple(layer.weight.detach().numpy().T.copy() for layer in layers),
        tuple(layer.bias.detach().numpy().copy() for layer in layers),
        next(iter(activations), None) or "tanh",
        squashed,
        logged,
    )
