"""A trained policy's network as plain arrays, so that it runs and is stored without PyTorch."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from harq_env.arrays import Singles

ACTIVATIONS: dict[str, Callable[[Singles], Singles]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron from observations to one action each."""

    weights: tuple[Singles, ...]  # of shape (inputs, outputs)
    biases: tuple[Singles, ...]
    activation: str
    squashed: bool  # whether a tanh follows the last layer

    @classmethod
    def of_model(cls, model: Any) -> Self:
        """A copy of the deterministic policy of a Stable-Baselines3 model."""
        policy = model.policy
        if hasattr(policy, "actor"):  # SAC and TD3
            parts = [getattr(policy.actor, "latent_pi", None), policy.actor.mu]
        else:
            parts = [policy.mlp_extractor.policy_net, policy.action_net]
        modules = [module for part in parts if part is not None for module in part.modules()]
        layers = [module for module in modules if type(module).__name__ == "Linear"]
        return cls(
            tuple(layer.weight.detach().numpy().T.copy() for layer in layers),
            tuple(layer.bias.detach().numpy().copy() for layer in layers),
            policy.activation_fn.__name__.lower(),
            bool(policy.squash_output),
        )

    def __call__(self, observations: Singles) -> Singles:
        values = observations
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = ACTIVATIONS[self.activation](values @ weights + biases)
        actions: Singles = (values @ self.weights[-1] + self.biases[-1])[:, 0]
        return np.tanh(actions) if self.squashed else actions
