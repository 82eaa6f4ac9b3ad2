"""The networks of a scenario's `ppo_lagrangian`, whose inputs and values may have any size.

They see the observation, standardised, and the logarithm of a price. Standardising is linear, and
a fixed price is a constant input. So both fold into the first layer, and the policy that is
returned is a plain perceptron on the env's own observations.
"""

import copy
import math
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from baselines import sb3

ACTIVATION_TYPES = {"tanh": nn.Tanh, "relu": nn.ReLU}
# No input lies more than this many units from its mean. By its deviation alone, one that is
# seldom other than 0 would be huge when it is.
WIDEST_INPUT = 8.0
# An action this far below the best, in ln(probability), is never drawn. Lower ones would make
# subnormal numbers, which are many times slower.
LEAST_LOG_CHANCE = -40.0
ROWS_AT_ONCE = 4096  # so that a whole rollout's hidden layers are never in memory together


class Inputs:
    """Standardises the features by all that were included, and appends ln(price).

    Attributes:
        log_price: The one that the networks see as 0.
    """

    def __init__(self, features: sb3.LogFeatures) -> None:
        self.features, self.log_price, self.rollouts = features, 0.0, 0
        self.means = torch.zeros(features.features_dim)
        self.units, self.variances = torch.ones_like(self.means), self.means.double()
        self.low, self.high = self.means + math.inf, self.means - math.inf

    def __call__(self, observations: Any, log_prices: Any) -> torch.Tensor:
        """The inputs for observations of shape (…, envs, size), and each env's price."""
        standard = (self._features(observations) - self.means) / self.units
        standard = standard.reshape(*observations.shape[:-1], -1)
        prices = torch.from_numpy(log_prices - self.log_price).float()
        return torch.cat([standard, prices.expand(standard.shape[:-1])[..., None]], dim=-1)

    def include(self, observations: Any) -> None:
        """Count one rollout's observations in the means and the units."""
        seen = self._features(observations)
        self.rollouts += 1
        share, means = 1 / self.rollouts, seen.mean(dim=0)
        within, between = (seen - means).square().mean(dim=0), (means - self.means).double() ** 2
        self.variances = (1 - share) * (self.variances + share * between) + share * within
        self.low, self.high = self.low.minimum(seen.amin(0)), self.high.maximum(seen.amax(0))
        self.means = self.means.lerp(means, share).clamp(self.low, self.high)
        units = self.variances.sqrt().float().maximum((self.high - self.low) / WIDEST_INPUT)
        self.units = torch.where(self.high > self.low, units, self.means.abs().clamp(min=1))

    def _features(self, observations: Any) -> Any:
        return self.features(torch.from_numpy(observations).flatten(0, -2))


class Perceptron:
    """A network on those inputs, whose outputs start at 0."""

    def __init__(self, inputs: Inputs, hidden: list[int], activation: str, outputs: int) -> None:
        widths = [len(inputs.means) + 1, *hidden, outputs]
        linears = [nn.Linear(*pair) for pair in pairwise(widths)]
        self.inputs, self.first, self.last = inputs, linears[0], linears[-1]
        self.layers, self.units = nn.Sequential(), np.zeros(outputs)
        for linear in linears:
            nn.init.orthogonal_(linear.weight, 0 if linear is self.last else math.sqrt(2))
            nn.init.zeros_(linear.bias)
            self.layers.append(linear)
            if linear is not self.last:
                self.layers.append(ACTIVATION_TYPES[activation]())
        self.first.weight.data[:, -1] = 0  # so that what the price changes is learned, not chance

    def follow(self, move: float) -> None:
        """Keep its outputs at each price, as the inputs' `log_price` moves by this much."""
        self.first.bias.data += move * self.first.weight.data[:, -1]


class Actor(Perceptron):
    """Its outputs are the actions' logits."""

    def log_chances(self, inputs: torch.Tensor) -> torch.Tensor:
        """Of shape (actions, envs): a softmax over a short last axis is several times slower."""
        logits: torch.Tensor = self.layers(inputs).T.contiguous()
        below_best = logits - logits.detach().amax(dim=0)
        return below_best.clamp(min=LEAST_LOG_CHANCE).log_softmax(dim=0)

    @torch.no_grad()
    def draw(self, observations: Any, log_prices: Any) -> tuple[Any, Any]:
        """An action for each env, and the logarithm of its probability."""
        logs = self.log_chances(self.inputs(observations, log_prices))
        sums = logs.exp().cumsum(dim=0)
        actions = (sums[:-1] <= sums[-1] * torch.rand(len(observations))).sum(dim=0)
        return actions.numpy(), logs.gather(0, actions[None])[0].numpy()

    def plain(self, log_price: float) -> nn.Sequential:
        """The policy at one price, from the env's observations to the actions' probabilities."""
        inputs, first = self.inputs, copy.deepcopy(self.first)
        weights = first.weight.data[:, :-1] / inputs.units
        first.bias.data += (log_price - inputs.log_price) * first.weight.data[:, -1]
        first.bias.data -= weights @ inputs.means
        first.weight, first.in_features = nn.Parameter(weights), len(inputs.means)
        return nn.Sequential(inputs.features, first, *list(self.layers)[1:], nn.Softmax(dim=-1))


class Critic(Perceptron):
    """Its outputs are values, each in a unit that follows their spread."""

    @torch.no_grad()
    def values(self, inputs: torch.Tensor) -> Any:
        rows = torch.split(inputs.flatten(0, -2), ROWS_AT_ONCE)
        outputs = torch.cat([self.layers(each) for each in rows]).reshape(*inputs.shape[:-1], -1)
        return self.units * outputs.numpy()

    def targets(self, returns: Any, memory: float) -> torch.Tensor:
        """The outputs that would give these values. The units move first, and keep the values."""
        squares, before = returns.var(axis=(0, 1)), self.units
        self.units = np.sqrt(np.where(before, memory * before**2 + (1 - memory) * squares, squares))
        units = np.where(self.units, self.units, 1.0)
        factors = torch.from_numpy(before / units).float()
        self.last.weight.data *= factors[:, None]
        self.last.bias.data *= factors
        self.last.bias.data -= torch.from_numpy(returns.mean(axis=(0, 1)) / units).float()
        return torch.from_numpy((returns - returns.mean(axis=(0, 1))) / units).float()
