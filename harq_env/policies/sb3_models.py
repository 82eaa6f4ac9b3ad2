"""Stable-Baselines3's models, asked about a batch of independent messages.

SB3 gives a whole batch one gSDE noise matrix, or one ε-greedy coin, which would make the messages
of a simulated score depend on each other. Here each message draws its own, and the model is left
as it was found. SB3 is not imported: its models are known by their classes' modules.
"""

import contextlib
import inspect
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import Indices
from harq_env.policies.base import call_predict


def is_sb3(policy: Any) -> bool:
    """Whether it is a model of Stable-Baselines3 or sb3-contrib, or such a model's `policy`."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(policy).__mro__)


class Exploring(NamedTuple):
    """The state of a model with state-dependent exploration (gSDE)."""

    own: Any  # the model's own state
    matrices: Any  # each message's noise
    rounds: Indices  # that each message has sent


class Sb3Predictor:
    """A model whose random actions are independent from message to message."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        model = self._model
        network = getattr(model, "policy", model)
        law = getattr(getattr(network, "actor", network), "action_dist", None)
        with modes_kept(network), _attributes_kept(law):
            if not deterministic and hasattr(law, "exploration_matrices"):
                return self._with_own_noise(network, law, observation, state, episode_start)
            if not deterministic and hasattr(model, "exploration_rate"):
                return self._epsilon_greedy(observation, state, episode_start)
            return call_predict(model, observation, state, episode_start, deterministic)

    def _with_own_noise(
        self, network: Any, law: Any, observations: Any, state: Exploring | None, starts: Any
    ) -> tuple[Any, Exploring]:
        """Each message draws its noise when it begins, and again every `sde_sample_freq` rounds."""
        own, matrices = None, None
        rounds = np.zeros(_count(observations), dtype=np.intp)
        if state is not None:
            own, matrices = state.own, state.matrices
            rounds = np.where(False if starts is None else starts, 0, state.rounds)
        period = getattr(self._model, "sde_sample_freq", -1)
        kept = rounds % period > 0 if period > 0 else rounds > 0
        with sys.modules["torch"].no_grad():
            network.reset_noise(rounds.size)
            if matrices is not None:
                law.exploration_matrices[kept] = matrices[kept]
        law.exploration_mat = law.exploration_matrices[0]  # a batch of one reads this
        actions, own = call_predict(self._model, observations, own, starts, False)
        return actions, Exploring(own, law.exploration_matrices, rounds + 1)

    def _epsilon_greedy(self, observations: Any, state: Any, starts: Any) -> tuple[Any, Any]:
        greedy, state = call_predict(self._model, observations, state, starts, True)
        explores = np.random.random(greedy.shape) < self._model.exploration_rate  # noqa: NPY002
        any_action = np.random.randint(self._model.action_space.n, size=greedy.shape)  # noqa: NPY002
        return np.where(explores, any_action, greedy), state


def warn_if_it_hides_a_model(function: Any) -> None:
    """A function around a model's `predict` drops an LSTM's state, and freezes gSDE's noise."""
    code = function.__code__
    if "predict" not in code.co_names:
        return
    named = inspect.getclosurevars(function)
    is_deterministic = any(constant is True for constant in code.co_consts)
    for model in filter(is_sb3, (*named.nonlocals.values(), *named.globals.values())):
        network = getattr(model, "policy", model)
        has_noise = getattr(model, "use_sde", False) and "reset_noise" not in code.co_names
        if hasattr(network, "lstm_actor") or (has_noise and not is_deterministic):
            warnings.warn(
                "A function cannot pass on an LSTM's state, or draw gSDE's noise for each message. "
                "Give the model itself, and for its random actions deterministic=False.",
                stacklevel=2,
            )


def _count(observations: Any) -> int:
    """The size of a batch."""
    first = next(iter(observations.values())) if isinstance(observations, dict) else observations
    return len(first) if np.ndim(first) > 1 else 1


@contextlib.contextmanager
def modes_kept(network: Any) -> Iterator[None]:
    """Leave each of a network's modules in the mode, training or not, that it was in."""
    modes = [(module, module.training) for module in network.modules()]
    try:
        yield
    finally:
        for module, training in modes:
            module.training = training


@contextlib.contextmanager
def _attributes_kept(holder: Any) -> Iterator[None]:
    attributes = getattr(holder, "__dict__", {})
    before = dict(attributes)
    try:
        yield
    finally:
        attributes.clear()
        attributes.update(before)
