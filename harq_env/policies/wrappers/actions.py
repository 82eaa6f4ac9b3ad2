"""A policy's answer, as the batch of actions that a wrapped env takes."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Discrete

from harq_env.episodes import as_array
from harq_env.inputs import Flags, Floats
from harq_env.policies.base import Predictor, call_predict
from harq_env.policies.probabilities import as_probabilities


class Answer(NamedTuple):
    """A policy's next state, and either its actions or the probability of each choice."""

    state: Any
    actions: Any = None
    chances: Floats | None = None


def choices_in(space: Any) -> range:
    """The actions of a discrete space. Any other has none."""
    return range(space.start, space.start + space.n) if isinstance(space, Discrete) else range(0)


def answer_of(
    policy: Predictor,
    shape: tuple[int, ...] | None,
    choices: range,
    observations: Any,
    state: Any,
    starts: Flags,
    deterministic: bool,
) -> Answer:
    """Ask for actions of this shape. Dictionaries and tuples, which have none, stay as they are."""
    if choices and (probabilities := getattr(policy, "probabilities", None)):
        answer = probabilities(observations)
    else:
        answer, state = call_predict(policy, observations, state, starts, deterministic)
    if shape is None:
        return Answer(state, answer)
    chances = as_probabilities(answer, starts.size, len(choices)) if choices else None
    if chances is not None:
        return Answer(state, chances=chances)
    array, shape = as_array(answer).copy(), (starts.size, *shape)
    if array.size != np.prod(shape) or array.shape[:1] != shape[:1]:
        raise ValueError(
            f"The policy returned actions of shape {array.shape}. Give one of the wrapped "
            f"env's actions per observation: shape {shape}."
        )
    return Answer(state, array.reshape(shape))
