"""A policy for discrete actions may answer with a row of probabilities for each observation."""

from typing import Any

import numpy as np
from numpy.random import Generator

from harq_env.episodes import as_array
from harq_env.inputs import Floats, Indices

SUM_SLACK = 1e-4  # by which a row of probabilities may miss 1, as a long one in float32 does
LEAST_PROBABILITY = 1e-15  # a softmax never gives 0, but below this an action is never taken


def as_probabilities(answer: Any, count: int, actions: int) -> Floats | None:
    """The answer as checked rows of probabilities, or None if it does not have their shape."""
    laws = as_array(answer)
    if (
        laws.shape != (count, actions)
        or laws.dtype.kind not in "fiub"
        or (actions == 1 and not laws.any())
    ):
        return None
    totals = laws.sum(axis=1, keepdims=True, dtype=np.float64)
    valid = (np.abs(totals[:, 0] - 1) <= SUM_SLACK) & (laws.min(axis=1) >= 0)
    if not valid.all():
        raise ValueError(
            f"The policy returned the row {laws[valid.argmin()].round(4).tolist()!r:.100}, which "
            "is not a probability distribution. For logits or values, return their softmax, or the "
            "index of the largest."
        )
    normalised: Floats = np.where(laws < LEAST_PROBABILITY, 0.0, laws / totals)
    return normalised


def drawn_actions(rng: Generator, laws: Floats) -> Indices:
    """One action from each row of probabilities."""
    totals = laws.cumsum(axis=1)
    actions: Indices = (totals > rng.random((len(laws), 1)) * totals[:, -1:]).argmax(axis=1)
    return actions
