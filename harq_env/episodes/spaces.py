"""What an agent sees and sends: the observation's layout, and the checks on actions."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from harq_env.arrays import Each, Floats, Singles
from harq_env.link import Link

# The gathered information falls below −x with probability at most e^−x.
DEPTH_NATS = 30.0
# sqrt(g/N) exceeds this with probability at most e^−64.
MAX_AMPLITUDE = 8.0


class Layout:
    """A link's observation: the round as M one-hot entries, and then what the feedback tells."""

    def __init__(self, link: Link) -> None:
        self._rounds, self._feedback = link.rounds, link.feedback
        self._nats, self._antennas = link.message_nats, link.antennas
        self._most_missing = 1 + DEPTH_NATS / link.message_nats
        # (low, high, value before the first round) of each entry that follows the round
        told = {
            "ack": [(-1.0, 1.0, 0.0)] * link.rounds,
            "information": [(0.0, self._most_missing, 1.0)],
            "csi": [(0.0, self._most_missing, 1.0), (0.0, MAX_AMPLITUDE, 1.0)],
        }[link.feedback]
        entries = [(0.0, 1.0, float(m == 0)) for m in range(link.rounds)] + told
        self._low, self._high, self.first = np.array(entries, dtype=np.float32).T.copy()
        self.size = len(entries)

    def space(self) -> Box:
        return Box(self._low, self._high, dtype=np.float32)

    def advance(
        self, flat: Singles, start: Each, round_: Each, action: Each, missing: Each, gain: Each
    ) -> None:
        """Move the observations that begin at `flat[start]` past round `round_`, in place."""
        here = start + round_
        flat[here] = 0.0
        flat[here + (round_ < self._rounds - 1)] = 1.0  # the last round has no next one
        if self._feedback == "ack":
            flat[here + self._rounds] = np.float32(action)  # casting first is twice as quick
            return
        fraction = np.minimum(np.maximum(missing / self._nats, 0.0), self._most_missing)
        flat[start + self._rounds] = np.float32(fraction)
        if self._feedback == "csi":
            amplitude = np.minimum(np.sqrt(gain / self._antennas), MAX_AMPLITUDE)
            flat[start + self._rounds + 1] = np.float32(amplitude)

    def informed(self, round_: int, missing: Floats, amplitude: Each = 1.0) -> Singles:
        """Observations for each amount of missing information, where the feedback carries it."""
        observations = np.zeros((missing.size, self.size), dtype=np.float32)
        observations[:, round_] = 1.0
        observations[:, self._rounds] = np.minimum(missing / self._nats, self._most_missing)
        if self._feedback == "csi":
            observations[:, -1] = amplitude
        return observations


def action_space() -> Box:
    return Box(-1.0, 1.0, (1,), dtype=np.float32)


def one_action(action: Any) -> float:
    """Check one action, and return it clipped."""
    if type(action) is np.ndarray and action.size == 1 and action.dtype.kind == "f":
        value: float = action.item()
        if value == value:  # the usual case, without the cost of array operations
            return max(-1.0, min(value, 1.0))
    return float(many_actions(action, 1)[0])


def many_actions(actions: Any, count: int, source: str = "step() was given") -> Floats:
    """Check a batch of actions, and return them clipped, as float64 of shape (count,)."""
    remedy = f"Give one number from -1 to 1 per observation: shape ({count}, 1) or ({count},)."
    if hasattr(actions, "detach"):  # a PyTorch tensor
        actions = actions.detach().cpu().numpy()
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{source} {actions!r:.80}, which is not an array of numbers. {remedy}")
    if array.size != count or (count > 1 and array.shape[0] != count):
        raise ValueError(f"{source} actions of shape {array.shape}. {remedy}")
    clipped: Floats = array.reshape(count).astype(np.float64)
    clipped.clip(-1.0, 1.0, out=clipped)
    if math.isnan(clipped.sum()):
        raise ValueError(f"{source} a NaN action. {remedy}")
    return clipped
