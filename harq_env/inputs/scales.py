"""Which power an action stands for. Actions here are already checked, and clipped to [−1, 1].

The paper's constraint is 0 ≤ p ≤ P. Both scales map [−1, 1] onto that, about logarithmically,
since the outage goes as a power of p. `action` is the inverse of `power`.
"""

from typing import Protocol

import numpy as np

from harq_env.inputs.arrays import TINY, Real, plain

# Of ln(power) against the action, at the reference. The more room there is above the reference, the
# further below it the first rounds belong. Beyond 3, exploration swamps the useful powers.
SCALE_SLOPES = (2.0, 3.0)


class PowerScale(Protocol):
    """A rising map from actions to powers: −1 is silence, and 1 is exactly the cap."""

    def power(self, action: Real) -> Real: ...

    def action(self, power: Real) -> Real: ...


def power_scale(
    pathloss_to_noise: Real, max_power: float, reference_power: Real | None
) -> PowerScale:
    """The scale of a link with these fields. With a reference, they may differ by message."""
    if reference_power is None:
        return CapacityScale(float(pathloss_to_noise), max_power)
    return CentredScale(reference_power, max_power)


class CapacityScale:
    """Linear in the capacity at the mean gain: p = ((1 + S·P)^((a+1)/2) − 1)/S."""

    def __init__(self, pathloss_to_noise: float, max_power: float) -> None:
        self._pathloss_to_noise, self._max_power = pathloss_to_noise, max_power
        self._capacity = float(np.log1p(pathloss_to_noise * max_power))
        self._top = float(self._snr(self._capacity))

    def power(self, action: Real) -> Real:
        # Dividing by the top of the same curve, not by S, makes the action 1 give exactly P.
        return self._snr((action + 1) * (self._capacity / 2)) / self._top * self._max_power

    def action(self, power: Real) -> Real:
        action: Real = 2 * np.log1p(self._pathloss_to_noise * power) / self._capacity - 1
        return action

    def _snr(self, capacity: Real) -> Real:
        # exp is quicker. On a scale that spans a nat, it loses no more than action + 1 has lost.
        return plain(np.exp(capacity)) - 1 if self._capacity > 1 else plain(np.expm1(capacity))


class CentredScale:
    """About logarithmic around a reference power p₀, which is the action 0.

    With the headroom h = ln(P/p₀), and the slope s = h kept within `SCALE_SLOPES`:

    - below 0, p = p₀·(1 + a)^s, which fades to silence;
    - above 0, ln(p/p₀) = min(s, h)·a + max(h − s, 0)·a².

    So a step in the action is a modest factor on the power however far away the cap is. And the
    curve never flattens towards the cap, so that a clipped action holds a round exactly there.
    """

    def __init__(self, reference_power: Real, max_power: float) -> None:
        self._reference, self._max_power = reference_power, max_power
        self._headroom = np.log(max_power / reference_power)
        self._slope = np.clip(self._headroom, *SCALE_SLOPES)
        self._linear = np.minimum(self._slope, self._headroom)
        self._quadratic = self._headroom - self._linear

    def power(self, action: Real) -> Real:
        # Counted down from the cap, so that the action 1 gives exactly P
        under_cap = (1 - action) * (self._headroom + self._quadratic * action)
        above = self._max_power * np.exp(-np.maximum(under_cap, 0))
        below = self._reference * (1 + action) ** self._slope
        power: Real = np.where(action > 0, above, below)[()]
        return power

    def action(self, power: Real) -> Real:
        ratio = power / self._reference
        rise = np.log(np.maximum(ratio, 1))
        root = np.sqrt(self._linear**2 + 4 * self._quadratic * rise)
        above = 2 * rise / np.maximum(self._linear + root, TINY)
        below = ratio ** (1 / self._slope) - 1
        action: Real = np.where(power >= self._max_power, 1.0, np.where(ratio > 1, above, below))[
            ()
        ]
        return action
