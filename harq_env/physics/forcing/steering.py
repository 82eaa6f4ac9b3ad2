"""Steering: forced rounds under Jakes' model look ahead to the rounds that follow.

There a fade has a speed as well as a depth. One that is deep now but moving is gone two rounds
later, so an outage needs a fade that is deep and still, and a round that is only forced to fail
hardly ever draws one. So round m draws from its natural law times

    ψ(h_m) = E[exp(−Σ_(k>m) θ_k·g_k) | h_1 … h_m]

which favours a fade that will stay deep. That product is Gaussian again, about another forecast and
with a smaller deviation, and the weight takes the ratio of the two densities. Where the rounds are
independent, ψ is constant and nothing changes.

The slopes θ that suit depend on the powers, so the law is a mixture over several sets of them. A
message carries the probability of each, given its rounds so far. One set is all 0, which bounds
the weight. Any slopes leave every expectation as it is.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.random import Generator

from harq_env.inputs import Floats, Real
from harq_env.physics.fading import BELOW_ONE, Jakes
from harq_env.physics.state import State

# Before any fit, the sets make the fade unlikely by these shares of ln(1/ε), from not at all up.
LADDER = np.linspace(0, 1, 8)
LADDER_SHARES = np.append(0.3, np.full(7, 0.1))  # the unsteered part also serves the energy
# After one, they are multiples of the fitted slopes, and then of their sum in the last round alone.
# Those last sets find the outages of a policy that eases off on a strong fade, which then dives.
MULTIPLES, LAST_MULTIPLES = np.array([0, 0.3, 1]), np.array([0.03, 0.3])
FITTED_SHARES = np.array([0.1, 0.2, 0.35, 0.2, 0.15])
SWITCHING = 0.1  # the share of messages that move to another set on their way
FIT_STEPS, FIT_DAMPING = 40, 0.7
SLOPE_GRID = np.append(0, np.geomspace(1e-4, 1e15, 200))  # spans the SNRs that links may have


class Steering:
    """A mixture of steered laws for one link's fading.

    Attributes:
        first_belief: The share of each set of slopes.
    """

    def __init__(self, fading: Jakes, slopes: Floats, shares: Floats) -> None:
        """`slopes` is θ, by set and round. The first set is all 0."""
        self._fading, self.first_belief = fading, shares
        rounds = np.arange(slopes.shape[1])
        laws = [_tilted(fading.effects[m:], slopes * (rounds > m)) for m in rounds]
        # Of a round's innovation, by round and set: its mean per forecast, and its variance
        self._pulls = np.array([pulls[:, 0] for pulls, _ in laws])
        self._variances = np.array([np.sum(root[:, 0] ** 2, axis=-1) for _, root in laws])

    @classmethod
    def standard(cls, fading: Jakes, outage_target: float) -> Self:
        """The envs' steering: equal slopes in all rounds, for every depth down to the target's."""
        variances, axes = np.linalg.eigh(2 * fading.effects.T @ fading.effects)
        sight = np.sum((axes.T @ fading.first_forecasts) ** 2, axis=1)
        slope, variances = SLOPE_GRID[:, None], np.maximum(variances, 0)
        left = 1 / (1 + slope * variances)  # of each variance, under the tilt
        # The Kullback-Leibler divergence of the tilted fade from the natural one
        costs = fading.antennas * (left - 1 - np.log(left)) + sight * slope * left * (1 - left)
        slopes = np.interp(-math.log(outage_target) * LADDER, costs.sum(axis=1), SLOPE_GRID)
        return cls(fading, np.outer(slopes, np.ones(variances.size)), LADDER_SHARES)

    def refitted(self, gains: Floats) -> "Steering":
        """With the slopes at which exp(−Σθ·g) brings each round's mean gain down to these."""
        fading, gains = self._fading, np.maximum(gains, 1 / SLOPE_GRID[-1])
        slopes = fading.antennas / gains / gains.size
        for _ in range(FIT_STEPS):
            pulls, root = _tilted(fading.effects, slopes)
            means = fading.first_forecasts + fading.effects.T @ pulls @ fading.first_forecasts
            variances = np.sum((fading.effects.T @ root) ** 2, axis=1)
            reached = np.sum(means**2, axis=1) + 2 * fading.antennas * variances
            slopes = slopes * (reached / gains) ** FIT_DAMPING
        last = np.append(0 * slopes[1:], slopes.sum())
        sets = np.vstack([np.outer(MULTIPLES, slopes), np.outer(LAST_MULTIPLES, last)])
        return Steering(fading, sets, FITTED_SHARES)

    def draw_below(
        self, rng: Generator, state: State, limit: Real, quantiles: Sequence[Real]
    ) -> tuple[Real, Floats, Real, Real]:
        """What `Fading.draw_below` returns, and then the message's new belief."""
        fading, shape = self._fading, np.shape(limit)
        forecast, deviation = fading.forecast(state.round, state.channel)
        means = self._pulls[state.round] @ np.asarray(state.channel)  # by set and dimension
        belief = np.broadcast_to(state.belief, (*shape, self.first_belief.size))
        variances = np.broadcast_to(self._variances[state.round], belief.shape)
        running = belief.cumsum(axis=-1)
        drawn = (running <= BELOW_ONE * rng.random((*shape, 1)) * running[..., -1:]).sum(axis=-1)
        own = (*np.indices(shape), drawn)
        steered = forecast + deviation[..., None] * means[own], deviation * np.sqrt(variances[own])
        gain, fade, ratio = fading.draw_about(rng, state.round, *steered, limit, quantiles)

        innovation = (fade - forecast) / deviation[..., None]
        misses = innovation[..., None, :] - means
        squares = np.einsum("...d,...d->...", misses, misses)
        logs = -squares / (2 * variances) - fading.antennas * np.log(variances)
        densities = np.exp(logs - logs.max(axis=-1, keepdims=True))
        joint = belief * densities
        mixed = joint.sum(axis=-1)
        belief = joint / mixed[..., None]
        belief += SWITCHING / len(self._pulls) * (self.first_belief - belief)
        return gain, fade, ratio * densities[..., 0] / mixed, belief


def _tilted(effects: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The law of the innovations w under the tilt exp(−Σθ·h²), where h = forecasts + effectsᵀ·w.

    Their mean is the first matrix times the forecasts, and the second is a root of their
    covariance. Singular values keep both right where the slopes span many decades.
    """
    scales = np.sqrt(2 * slopes)[..., None, :]
    left, values, right = np.linalg.svd(effects * scales, full_matrices=False)
    values = values[..., None, :]
    return -(left * values / (1 + values**2)) @ right * scales, left / np.sqrt(1 + values**2)
