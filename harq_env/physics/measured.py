"""The receiver of a measured code."""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.arrays import Floats, Real, Size
from harq_env.fitted_code import Code
from harq_env.physics.decoders import MAX_CAPACITY
from harq_env.physics.gains import LEAST, TAIL_NATS
from harq_env.physics.receivers import Reception
from harq_env.physics.state import State

REACH = math.sqrt(2 * TAIL_NATS)  # deviations, beyond which a curve counts as 0


class MeasuredCode:
    """Round m adds α_m·ln(1 + γ/β_m) to I, and fails if I + σ_m·D < q_m, with D ~ N(0, 1).

    `missing` is q − I. It leaves D out, and so can be negative after a round that fails.
    """

    remembers: tuple[str, ...] = ()
    accumulates = True
    noise_lean = 0.0

    def __init__(self, code: Code, message_nats: float) -> None:
        self.slopes, self.snr_gaps = np.array(code.slopes), np.array(code.snr_gaps)
        self._deviations = np.array(code.deviations)
        self._surplus = np.array(code.thresholds) - message_nats  # what round m needs beyond q
        self.least_missing = min(-float(np.max(self._surplus + REACH * self._deviations)), 0.0)

    def failure(self, round_: int, missing: Floats) -> Floats:
        """The probability that a round fails, given what is missing after it."""
        failure: Floats = special.ndtr((missing + self._surplus[round_]) / self._deviations[round_])
        return failure

    def noise(self, rng: Generator, state: State, length: Real, size: Size) -> Real:
        return rng.standard_normal(size)

    def tilted_noise(
        self, rng: Generator, state: State, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        # Above this D the round decodes at any SNR, so a forced failure draws below it.
        highest = self._shortfall(state, state.missing, 0.0) / self._deviations[state.round]
        below = np.maximum(special.ndtr(highest + tilt), LEAST)
        noise = special.ndtri(np.maximum(rng.random(size) * below, LEAST)) - tilt
        return noise, tilt * noise + tilt**2 / 2 + np.log(below)

    def tilt_for(self, lengths: Floats, means: Floats) -> Floats:
        return -means

    def threshold(self, state: State, length: Real, noise: Real) -> Real:
        capacity = self._shortfall(state, state.missing, noise) / self.slopes[state.round]
        snr: Real = self.snr_gaps[state.round] * np.expm1(np.clip(capacity, 0, MAX_CAPACITY))
        return snr

    def receive(self, state: State, length: Real, snr: Real, noise: Real) -> Reception:
        added = self.slopes[state.round] * np.log1p(snr / self.snr_gaps[state.round])
        missing = state.missing - added
        return Reception(missing, 0.0, np.greater(self._shortfall(state, missing, noise), 0))

    def _shortfall(self, state: State, missing: Real, noise: Real) -> Real:
        """q_m − I − σ_m·D."""
        nats: Real = missing + self._surplus[state.round] - self._deviations[state.round] * noise
        return nats
