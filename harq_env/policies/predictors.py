"""Every kind of policy, behind Stable-Baselines3's `predict`. Neither library is imported here."""

import contextlib
import inspect
import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from harq_env.episodes import many_actions
from harq_env.inputs import Floats, Indices, Singles
from harq_env.policies.base import Predictor


def predictor(policy: Any) -> Predictor:
    """The policy as an object with `predict`. Anything that is no policy is refused."""
    if isinstance(policy, type):
        raise TypeError(f"{policy.__name__} is a class, not a policy. Give an instance of it.")
    if hasattr(policy, "predict"):
        _check_signature(policy.predict)
        found: Predictor = Sb3Predictor(policy) if is_sb3(policy) else policy
        return found
    if not callable(policy):
        raise TypeError(
            f"{policy!r:.80} is not a policy. Give an object with predict(), a function from "
            "observations to actions, or Schedule(link, powers)."
        )
    if inspect.isfunction(policy) and policy.__code__.co_varnames[:1] == ("link",):
        raise TypeError(f"{policy.__name__} is not a policy. Call it: {policy.__name__}(link).")
    if "torch" in sys.modules and isinstance(policy, sys.modules["torch"].nn.Module):
        return ModulePredictor(policy)
    if inspect.isfunction(policy):
        _warn_if_it_hides_a_model(policy)
    return FunctionPredictor(policy)


def predicted(
    policy: Predictor, observations: Any, state: Any, starts: Any, deterministic: bool
) -> tuple[Any, Any]:
    """A policy's actions and next state."""
    answer = policy.predict(
        observations, state=state, episode_start=starts, deterministic=deterministic
    )
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise ValueError(
            f"The policy's predict() returned a {type(answer).__name__}. "
            "Return the pair (actions, state), with None if there is no state."
        )
    return answer


def answer_of(
    policy: Predictor,
    observations: Singles,
    size: int,
    state: Any,
    starts: Any,
    deterministic: bool,
) -> tuple[Floats, Any]:
    """The same for a policy of the plain env: its actions checked, in the shape (N, size)."""
    answer, state = predicted(policy, observations, state, starts, deterministic)
    actions = many_actions(answer, len(observations), size, "The policy returned")
    _warn_if_indices(answer)
    return actions, state


def is_sb3(policy: Any) -> bool:
    """Whether it is a model of Stable-Baselines3 or sb3-contrib, or such a model's `policy`."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(policy).__mro__)


def _warn_if_indices(actions: Any) -> None:
    """Whole numbers above 1 would be clipped to the cap, but are likelier to number choices."""
    if "int" in str(getattr(actions, "dtype", "")) and actions.max() > 1:
        warnings.warn(
            "The policy returned whole numbers above 1, which all count as full power. If they "
            "number discrete actions, score harq_env.Wrapped(policy, env) with its wrapped env.",
            stacklevel=2,
        )


class FunctionPredictor:
    """A function from a batch of observations to a batch of actions."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        try:
            actions = self._actions(observation, deterministic)
        except (ValueError, TypeError, IndexError, AttributeError) as error:
            error.add_note(
                f"The policy was given a batch: an array of shape {np.shape(observation)}. "
                "If it takes something else, give a function that converts it."
            )
            raise
        if isinstance(actions, tuple) and len(actions) == 2 and actions[1] is None:
            raise ValueError(
                "The policy returned (actions, None), as predict() does. Give the object that "
                "has predict(), or return the actions alone."
            )
        return actions, None

    def _actions(self, observations: Any, deterministic: bool) -> Any:
        return self._function(observations)


class ModulePredictor(FunctionPredictor):
    """A `torch.nn.Module` that returns actions, or their distribution. It runs in eval mode."""

    def _actions(self, observations: Any, deterministic: bool) -> Any:
        torch, module = sys.modules["torch"], self._function
        held = itertools.chain(module.parameters(), module.buffers())
        like = next((tensor for tensor in held if tensor.is_floating_point()), torch.zeros(0))
        with torch.no_grad(), _modes_kept(module):
            module.eval()
            try:
                answer = module(torch.tensor(observations, dtype=like.dtype, device=like.device))
            except (TypeError, AttributeError) as error:
                try:  # some modules make their own tensors
                    answer = module(observations)
                except (TypeError, AttributeError):
                    raise error from None
            if isinstance(answer, torch.distributions.Distribution):
                return answer.mode if deterministic else answer.sample()
        return answer


class Exploring(NamedTuple):
    """The state of a model with state-dependent exploration (gSDE)."""

    own: Any  # the model's own state
    matrices: Any  # each message's noise
    rounds: Indices  # that each message has sent


class Sb3Predictor:
    """A model whose random actions are independent from message to message.

    Left to itself, SB3 gives a whole batch one gSDE noise matrix, or one ε-greedy coin.
    """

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
        with _modes_kept(network), _attributes_kept(law):
            if not deterministic and hasattr(law, "exploration_matrices"):
                return self._with_own_noise(network, law, observation, state, episode_start)
            if not deterministic and hasattr(model, "exploration_rate"):
                return self._epsilon_greedy(observation, state, episode_start)
            return predicted(model, observation, state, episode_start, deterministic)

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
        actions, own = predicted(self._model, observations, own, starts, False)
        return actions, Exploring(own, law.exploration_matrices, rounds + 1)

    def _epsilon_greedy(self, observations: Any, state: Any, starts: Any) -> tuple[Any, Any]:
        greedy, state = predicted(self._model, observations, state, starts, True)
        explores = np.random.random(greedy.shape) < self._model.exploration_rate  # noqa: NPY002
        any_action = np.random.randint(self._model.action_space.n, size=greedy.shape)  # noqa: NPY002
        return np.where(explores, any_action, greedy), state


def _warn_if_it_hides_a_model(function: Any) -> None:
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


def _check_signature(predict: Any) -> None:
    try:
        inspect.signature(predict).bind(0, state=0, episode_start=0, deterministic=0)
    except TypeError as error:
        raise TypeError(
            f"The policy's predict() does not fit: {error}. Define it as "
            "predict(self, observation, state=None, episode_start=None, deterministic=True)."
        ) from None
    except ValueError:
        pass  # compiled code may have no signature to check


@contextlib.contextmanager
def _modes_kept(network: Any) -> Iterator[None]:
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
