"""Jakes' fading: the scattered parts of rounds k apart have the correlation J0(2π·k·f_d·τ).

Unlike ρ^k, that is no Markov chain: every earlier round tells something of the next. With C the
Cholesky factor of the correlations, and w_j independent CN(0, 1) innovations on each antenna,

    h_m = sqrt(K/(K+1)) + Σ_(j≤m) C_mj·w_j/sqrt(K+1)

So given the earlier rounds, h_m is Gaussian about a forecast, with the deviation C_mm. A message's
`channel` holds the forecasts of all its rounds, and each round adds its innovation to them.

The channel has 2N real dimensions, but m rounds and the line of sight span only m + 1 of them. The
rest of an innovation is taken as the next axis, so at most M + 1 are kept for any N.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from harq_env.inputs import TINY, Complex, Floats, Indices, Real, Size, Whole
from harq_env.physics.fading.ball import draw_in_ball

# At low speeds the correlations are singular to rounding. This, times M², is the share of the
# scattered power that is made independent instead: under 1e-13 for five rounds.
INDEPENDENT_SHARE = 1e-15
# A round that cannot fail is forced to all the same, with a weight of 0. Its innovation is cut to
# this many deviations, so that the later forecasts stay finite.
LARGEST_INNOVATION = 60.0


class Jakes:
    """Rician fading on N antennas. `channel` has two last axes: the round, and the dimension.

    Attributes:
        effects: By round, what a real innovation of 1 adds to each round's forecast.
        first_forecasts: Of a new message, which are the line of sight.
    """

    quantile_count = 2
    remembers = True

    def __init__(self, rician_k: float, antennas: int, doppler: float, rounds: int) -> None:
        self.antennas, self._doppler, self.frozen = antennas, doppler, doppler == 0
        correlations = linalg.toeplitz(self.correlation_at(np.arange(rounds)))
        correlations += INDEPENDENT_SHARE * rounds**2 * np.eye(rounds)
        self.effects = np.linalg.cholesky(correlations).T * math.sqrt(0.5 / (rician_k + 1))
        self._deviations = np.diag(self.effects)
        self._axes = np.arange(min(2 * antennas, rounds + 1))
        self.first_forecasts = np.zeros((rounds, self._axes.size))
        self.first_forecasts[:, 0] = math.sqrt(antennas * rician_k / (rician_k + 1))
        self.first_channel: Complex = self.first_forecasts

    def correlation_at(self, lags: Indices) -> Floats:
        return np.asarray(special.j0(2 * math.pi * self._doppler * lags), dtype=np.float64)

    def draw(
        self, rng: Generator, round_: Whole, channel: Complex, size: Size
    ) -> tuple[Real, Complex]:
        forecast, deviation = self.forecast(round_, channel)
        innovation = self._innovation(rng, round_, () if size is None else (size,))
        fade = forecast + deviation[..., None] * innovation
        return _dot(fade, fade), self._updated(round_, channel, innovation)

    def draw_below(
        self,
        rng: Generator,
        round_: Whole,
        channel: Complex,
        limit: Real,
        quantiles: Sequence[Real],
    ) -> tuple[Real, Complex, Real]:
        return self.draw_about(rng, round_, *self.forecast(round_, channel), limit, quantiles)

    def draw_about(
        self,
        rng: Generator,
        round_: Whole,
        forecast: Floats,
        deviation: Floats,
        limit: Real,
        quantiles: Sequence[Real],
    ) -> tuple[Real, Floats, Real]:
        """`draw_below`, from the Gaussian law with this mean and deviation."""
        distance = np.sqrt(_dot(forecast, forecast))
        along, across, ratio = draw_in_ball(
            rng, self.antennas, distance / deviation, limit / deviation**2, quantiles
        )
        # A forecast of 0 has the line of sight's direction. The one across is uniform.
        ahead = np.where(distance[..., None] > 0, forecast, self._axes == 0)
        ahead /= np.sqrt(_dot(ahead, ahead))[..., None]
        aside = self._innovation(rng, round_, np.shape(along))
        aside -= _dot(aside, ahead)[..., None] * ahead
        aside *= np.sqrt(across / (_dot(aside, aside) + TINY))[..., None]
        fade = (np.expand_dims(along, -1) * ahead + aside) * deviation[..., None]
        return (along**2 + across) * deviation**2, fade, ratio

    def remembered(self, round_: Whole, channel: Complex, fade: Complex) -> Complex:
        forecast, deviation = self.forecast(round_, channel)
        innovation = (np.asarray(fade) - forecast) / deviation[..., None]
        return self._updated(
            round_, channel, innovation.clip(-LARGEST_INNOVATION, LARGEST_INNOVATION)
        )

    def forecast(self, round_: Whole, channel: Complex) -> tuple[Floats, Floats]:
        """The coming round's mean, and its deviation in each dimension."""
        forecasts = np.asarray(channel)
        messages = np.arange(len(forecasts)) if np.ndim(round_) else ...
        return forecasts[messages, round_, :], np.asarray(self._deviations[round_])

    def _innovation(self, rng: Generator, round_: Whole, shape: tuple[int, ...]) -> Floats:
        """A standard normal vector. All of it that lies outside the axes in use is the next one."""
        normals = rng.standard_normal((*shape, self._axes.size))
        if self.antennas == 1:  # both dimensions are kept from the start
            return normals
        new_axis = np.expand_dims(round_, -1) + 1
        freedom = np.maximum(2 * self.antennas - new_axis, 0)
        rest = np.sqrt(2 * rng.standard_gamma(freedom / 2, (*shape, 1)))
        return np.where(self._axes < new_axis, normals, rest * (self._axes == new_axis))

    def _updated(self, round_: Whole, channel: Complex, innovation: Floats) -> Complex:
        changes: Floats = self.effects[round_][..., None] * innovation[..., None, :]
        changes += np.asarray(channel, dtype=np.float64)
        return changes


def _dot(one: Floats, other: Floats) -> Floats:
    products: Floats = np.einsum("...d,...d->...", one, other)
    return products
