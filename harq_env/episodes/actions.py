"""Actions: their space, and the checks on those that come in.

An action's first entry is the power, on the link's scale. Any second entry is the round's length.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from harq_env.inputs import Floats
from harq_env.link import Link, timing_of


def action_size(link: Link) -> int:
    """The entries of one action."""
    return 1 + timing_of(link).chooses_lengths


def actions_for(link: Link, powers: Floats, lengths: Floats) -> Floats:
    """The actions, in a last axis, that send each power at its length."""
    if timing_of(link).chooses_lengths:
        return link.action(powers, lengths)
    return np.asarray(link.action(powers))[..., None]


def action_space(size: int = 1) -> Box:
    return Box(-1.0, 1.0, (size,), dtype=np.float32)


def one_action(action: Any, size: int = 1) -> Sequence[float]:
    """Check one action, and return its entries, clipped."""
    if size == 1 and type(action) is np.ndarray and action.size == 1 and action.dtype.kind == "f":
        value: float = action.item()
        if -1.0 <= value <= 1.0:  # the usual case, without the cost of array operations
            return (value,)
        if value == value:
            return (math.copysign(1.0, value),)
    entries: list[float] = many_actions(action, 1, size)[0].tolist()
    return entries


def many_actions(
    actions: Any, count: int, size: int = 1, source: str = "step() was given"
) -> Floats:
    """Check a batch of actions, and return them clipped, as float64 of shape (count, size)."""
    if hasattr(actions, "detach"):  # a PyTorch tensor
        actions = actions.detach().cpu().numpy()
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise _refusal(f"{source} {actions!r:.80}, which is not an array of numbers", count, size)
    if array.size != count * size or (count > 1 and array.shape[0] != count):
        raise _refusal(f"{source} actions of shape {array.shape}", count, size)
    clipped: Floats = array.reshape(count, size).astype(np.float64)
    flat = clipped.reshape(-1)
    flat.clip(-1.0, 1.0, out=flat)
    if math.isnan(flat @ flat):  # quicker than a sum
        raise _refusal(f"{source} a NaN action", count, size)
    return clipped


def _refusal(fault: str, count: int, size: int) -> ValueError:
    remedy = f"Give one number from -1 to 1 per observation: shape ({count}, 1) or ({count},)."
    if size > 1:
        remedy = f"Give a power and a length, from -1 to 1, per observation: shape ({count}, 2)."
    return ValueError(f"{fault}. {remedy}")
