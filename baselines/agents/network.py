"""A trained policy's network as plain arrays, so that it runs and is stored without PyTorch.

A layer is y = f(x·W + b) in float32, as in PyTorch. The last has no f, but may have a tanh.
"""

import dataclasses
from collections.abc import Callable
from itertools import pairwise
from typing import Any, cast

import numpy as np
from scipy.special import softmax

from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Floats, Singles
from harq_env.policies import LinkPolicy, ScenarioPolicy
from harq_env.problem import PowerProblem, Problem

ACTIVATIONS: dict[str, Callable[[Singles], Singles]] = {
    "tanh": lambda x: np.tanh(x, out=x),  # in place: large batches spend their time on new memory
    "relu": lambda x: np.maximum(x, 0, out=x),
}
# The limits on a network, for training and for files.
MOST_LAYERS, WIDEST_LAYER, MOST_WEIGHTS = 32, 4096, 20_000_000
LOG_FLOOR = 0.01  # part of the agent's file format


def log_feature(values: Any, library: Any = np) -> Any:
    """A logarithm that takes 0…1 to about −1…1, in numpy or in PyTorch."""
    return library.log(values.clip(min=0) + LOG_FLOOR) / 2 + 1


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron from observations to actions, or to a logit for each action."""

    weights: tuple[Singles, ...]  # of shape (inputs, outputs)
    biases: tuple[Singles, ...]
    activation: str
    squashed: bool  # whether a tanh follows the last layer
    logged: tuple[int, ...] = ()  # columns whose `log_feature` follows the observation as an input
    offset: float = 0.0  # added to the action: the shift of an agent of format 1
    softmax: bool = False  # whether a scenario's actions are drawn by that, or the largest is taken

    def fits(self, observation_size: int, action_size: int) -> bool:
        """Whether its layers fit each other, these sizes and the limits."""
        widths = [observation_size + len(self.logged), *(len(each) for each in self.biases)]
        return (
            [each.shape for each in self.weights] == list(pairwise(widths))
            and all(
                type(column) is int and 0 <= column < observation_size for column in self.logged
            )
            and widths[-1] == action_size
            and max(widths) <= WIDEST_LAYER
        )

    def __call__(self, observations: Singles) -> Floats:
        values = observations
        if self.logged:
            values = np.hstack([values, log_feature(values[:, self.logged])])
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = values @ weights
            values += biases
            values = ACTIVATIONS[self.activation](values)
        actions = values @ self.weights[-1] + self.biases[-1]
        outputs: Floats = (np.tanh(actions) if self.squashed else actions).astype(
            np.float64
        ) + self.offset
        return outputs


class HasNetwork:
    """A policy that is a plain network, and so has a file."""

    network: Network


class NetworkPolicy(LinkPolicy, HasNetwork):
    """A network on the link, or in the range, that it learned on."""

    def __init__(self, link: PowerProblem, network: Network) -> None:
        self.link, self.network = link, network

    def _actions(self, observations: Singles) -> Floats:
        return self.network(observations)


class ChoiceNetwork(ScenarioPolicy, HasNetwork):
    """A network that chooses among a scenario's actions."""

    def __init__(self, scenario: FrozenScenario, network: Network) -> None:
        super().__init__(scenario)
        self.network = network

    def _probabilities(self, observations: Singles) -> Floats:
        logits = self.network(observations)
        if self.network.softmax:
            return softmax(logits, axis=1)
        return np.asarray(np.arange(logits.shape[1]) == logits.argmax(axis=1)[:, None], np.float64)


def network_policy(problem: Problem, network: Network) -> NetworkPolicy | ChoiceNetwork:
    """The network as a policy for this problem."""
    if isinstance(problem, PowerProblem):
        return NetworkPolicy(problem, network)
    return ChoiceNetwork(cast(FrozenScenario, problem), network)
