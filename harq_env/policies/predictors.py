"""Every kind of policy, behind one interface: Stable-Baselines3's `predict`.

A function or a `torch.nn.Module` gets a thin object with that method, and anything that has it
already is used as it is. PyTorch is not imported here: a module can exist only once it is loaded.
"""

import inspect
import itertools
import sys
import warnings
from typing import Any

import numpy as np

from harq_env.episodes import many_actions
from harq_env.inputs import Floats, Singles
from harq_env.policies.base import Predictor, call_predict
from harq_env.policies.sb3_models import Sb3Predictor, is_sb3, modes_kept, warn_if_it_hides_a_model
from harq_env.policies.signatures import signature_of


def as_predictor(policy: Any) -> Predictor:
    """The policy as an object with `predict`. Anything that is not a policy is refused."""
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
    function = inspect.unwrap(policy) if inspect.isfunction(policy) else None
    if inspect.isfunction(function) and function.__code__.co_varnames[:1] == ("link",):
        raise TypeError(f"{policy.__name__} is not a policy. Call it: {policy.__name__}(link).")
    if "torch" in sys.modules and isinstance(policy, sys.modules["torch"].nn.Module):
        return ModulePredictor(policy)
    if inspect.isfunction(policy):
        warn_if_it_hides_a_model(policy)
    return FunctionPredictor(policy)


def checked_actions(
    policy: Predictor,
    observations: Singles,
    size: int,
    state: Any,
    starts: Any,
    deterministic: bool,
) -> tuple[Floats, Any]:
    """A policy's actions in a plain env, clipped and of shape (N, size), and its next state."""
    answer, state = call_predict(policy, observations, state, starts, deterministic)
    actions = many_actions(answer, len(observations), size, "The policy returned")
    _warn_if_indices(answer)
    return actions, state


def _warn_if_indices(actions: Any) -> None:
    """Whole numbers above 1 would be clipped to the cap, but are likelier to number choices."""
    if "int" in str(getattr(actions, "dtype", "")) and actions.max() > 1:
        warnings.warn(
            "The policy returned whole numbers above 1, which all count as full power. If they "
            "are the indices of discrete actions, score harq_env.Wrapped(policy, env) with its "
            "wrapped env.",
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
        with torch.no_grad(), modes_kept(module):
            module.eval()
            try:
                answer = module(torch.tensor(observations, dtype=like.dtype, device=like.device))
            except (TypeError, AttributeError) as error:
                try:  # some modules make their own tensors
                    answer = module(observations)
                except TypeError, AttributeError:
                    raise error from None
            if isinstance(answer, torch.distributions.Distribution):
                return answer.mode if deterministic else answer.sample()
        return answer


def _check_signature(predict: Any) -> None:
    try:
        signature = signature_of(predict, follow_wrapped=True)
        signature.bind(0, state=0, episode_start=0, deterministic=0)
    except TypeError as error:
        raise TypeError(
            f"The policy's predict() has the wrong signature: {error}. Define it as "
            "predict(self, observation, state=None, episode_start=None, deterministic=True)."
        ) from None
    except ValueError:
        pass  # compiled code may have no signature to check
