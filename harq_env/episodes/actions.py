"""What an action means, and the checks on the actions that come in."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium.spaces import Box

from harq_env.arrays import Floats, Real, Whole
from harq_env.link import Link, length_scale_of


class Actions(Protocol):
    """An action's first entry is always the power, on the link's scale. This gives the length."""

    size: int  # the entries of one action

    def length(self, action: Sequence[Real], round_: Whole, time_left: Real) -> Real:
        """L of the coming round, for a clipped action given entry by entry."""

    def of(self, powers: Floats, lengths: Floats) -> Floats:
        """The action, in a last axis, that sends each power at its length."""


class PowerOnly:
    """The rounds have the link's blocklengths."""

    size = 1

    def __init__(self, link: Link) -> None:
        self._link = link
        self._lengths = np.array(link.blocklengths, dtype=np.float64)
        # numpy draws gamma variates faster for one shape than for an array of them.
        self._common_length = float(self._lengths[0]) if len(set(link.blocklengths)) == 1 else None

    def length(self, action: Sequence[Real], round_: Whole, time_left: Real) -> Real:
        length: Real = self._common_length or self._lengths[round_]
        return length

    def of(self, powers: Floats, lengths: Floats) -> Floats:
        return np.asarray(self._link.action(powers))[..., None]


class PowerAndLength:
    """The second entry chooses a whole number of slots, which is cut to those that are left."""

    size = 2

    def __init__(self, link: Link) -> None:
        self._link, self._scale = link, length_scale_of(link)

    def length(self, action: Sequence[Real], round_: Whole, time_left: Real) -> Real:
        slot = self._link.slot
        # Simulations step on past a message's end, where no slot is left.
        longest = np.maximum(np.floor(time_left / slot), 1) * slot
        length: Real = np.minimum(self._scale.length(action[1]), longest)
        return length

    def of(self, powers: Floats, lengths: Floats) -> Floats:
        return self._link.action(powers, lengths)


def actions_of(link: Link) -> Actions:
    """What the link's actions mean."""
    return PowerOnly(link) if link.deadline is None else PowerAndLength(link)


def action_space(size: int = 1) -> Box:
    return Box(-1.0, 1.0, (size,), dtype=np.float32)


def one_action(action: Any, size: int = 1) -> Sequence[float]:
    """Check one action, and return its entries, clipped."""
    if size == 1 and type(action) is np.ndarray and action.size == 1 and action.dtype.kind == "f":
        value: float = action.item()
        if value == value:  # the usual case, without the cost of array operations
            return (max(-1.0, min(value, 1.0)),)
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
