"""A policy's answer, as the batch of actions that a wrapped env takes."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete


def as_array(answer: Any) -> Any:
    """A numpy copy of an array or a tensor."""
    return np.array(answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer)


def as_batch(answer: Any, shape: tuple[int, ...] | None, count: int) -> Any:
    """`count` actions of this shape. Dictionaries and tuples, which have none, stay as they are."""
    if shape is None:
        return answer
    array, shape = as_array(answer), (count, *shape)
    if array.size != np.prod(shape) or array.shape[:1] != shape[:1]:
        raise ValueError(
            f"The policy returned actions of shape {array.shape}. Give one of the wrapped "
            f"env's actions per observation: shape {shape}."
        )
    return array.reshape(shape)


def choices_in(space: Any) -> range:
    """The actions of a discrete space. Any other has none."""
    return range(space.start, space.start + space.n) if isinstance(space, Discrete) else range(0)


def as_probabilities(answer: Any, choices: range, count: int) -> Any:
    """The answer as an array, if it is a row of probabilities for each observation; else None."""
    if len(choices) < 2 or np.shape(answer) != (count, len(choices)):
        return None
    rows = as_array(answer).astype(np.float64)
    if not ((rows >= 0).all() and np.allclose(rows.sum(axis=1), 1, atol=1e-4)):
        raise ValueError(
            f"The policy returned a row of {len(choices)} numbers for each observation, and they "
            "are not probabilities. Return those, which sum to 1, or the number of one action."
        )
    return rows / rows.sum(axis=1, keepdims=True)
