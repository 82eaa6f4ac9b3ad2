"""A policy whose powers are all raised, or all lowered, by one number."""

import math
from typing import Literal, NamedTuple

import numpy as np

from harq_env.inputs import Floats

ShiftKind = Literal["power", "odds", "floor"]


class Shift(NamedTuple):
    """A change to every power, which grows with `amount`.

    - "power" multiplies p by e^amount, up to the cap.
    - "odds" multiplies p/(P − p). That is the same far below the cap, and leaves the cap alone.
    - "floor" lifts p to at least P·e^amount. It alone ends a silence.
    """

    kind: ShiftKind = "power"
    amount: float = 0.0

    def applied(self, powers: Floats, cap: float) -> Floats:
        factor = math.exp(self.amount)
        if self.kind == "floor":
            return np.clip(powers, min(factor, 1) * cap, cap)
        if self.kind == "odds":
            return cap * (factor * powers / (factor * powers + (cap - powers)))
        return np.minimum(factor * powers, cap)
