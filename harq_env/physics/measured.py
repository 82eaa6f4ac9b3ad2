"""The receiver of a measured code, from the curves that `Code` defines.

Round m fails with probability F_m(I_m)/F_m(I_(m−1)), where I is the information gathered. With a
noise D ~ N(0, 1), that is the event Φ(D) ≤ F_m(I_m)/F_m(I_(m−1)). So, as with a decoder, each D
has one SNR below which the round fails, and forced rounds need nothing new.
"""

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import Code, Floats, Real, Size, Whole, skewed
from harq_env.physics.decoders import MAX_CAPACITY
from harq_env.physics.receivers import Reception
from harq_env.physics.state import State

REACH = 8.0  # a curve counts as 0 below Φ(−this), which is 1e-15


class MeasuredCode:
    """Round m fails if the receiver's information I_m is less than the round needs.

    That need has the round's curve as its tail, cut off below I_(m−1), which proved too little. The
    noise D ~ N(0, 1) picks its quantile, and a low D is a high need. `missing` is q − I. It leaves
    D out, and so can be negative after a round that fails.
    """

    remembers: tuple[str, ...] = ()
    accumulates = True
    noise_lean = 0.0

    def __init__(self, code: Code, message_nats: float) -> None:
        self._slopes, self._snr_gaps = np.array(code.slopes), np.array(code.snr_gaps)
        self._thresholds, self._deviations = np.array(code.thresholds), np.array(code.deviations)
        self._nats, self._adds_snrs = message_nats, code.combining == "chase"
        self._skew = code.skew
        most_needed = float(np.max(self._needed(np.arange(self._slopes.size), -REACH)))
        self.least_missing = min(message_nats - most_needed, 0.0)

    def gathered(self, round_: Whole, before: Real, snr: Real) -> Floats:
        """I after a round at this SNR."""
        slope, gap = self._slopes[round_], self._snr_gaps[round_]
        if self._adds_snrs:  # α·ln(1 + Γ/β) grows as though β were β + Γ
            snr = snr * np.exp(-before / slope)
        after: Floats = before + slope * np.log1p(snr / gap)
        return after

    def snr_for(self, round_: Whole, before: Real, after: Real) -> Floats:
        """The SNR at which a round takes I from `before` to `after`."""
        slope, gap = self._slopes[round_], self._snr_gaps[round_]
        if self._adds_snrs:
            gap = gap * np.exp(np.minimum(before / slope, MAX_CAPACITY))
        snr: Floats = gap * np.expm1(np.clip((after - before) / slope, 0, MAX_CAPACITY))
        return snr

    def log_curve(self, round_: Whole, gathered: Real) -> Floats:
        """ln F_m(I)."""
        margin = (self._thresholds[round_] - gathered) / self._deviations[round_]
        logs: Floats = special.log_ndtr(skewed(margin, self._skew))
        return logs

    def log_failure(self, round_: Whole, before: Real, after: Real) -> Floats:
        """The logarithm of the probability that a round fails which takes I this far."""
        return self.log_curve(round_, after) - self.log_curve(round_, before)

    def log_undecoded(self, snrs: Floats) -> Floats:
        """By message and round m, the logarithm of the probability that rounds 1 … m all fail."""
        gathered, logs = np.zeros(len(snrs)), []
        for round_, snr in enumerate(snrs.T):
            before, gathered = gathered, self.gathered(round_, gathered, snr)
            logs.append(self.log_failure(round_, before, gathered))
        return np.cumsum(logs, axis=0).T

    def noise(self, rng: Generator, state: State, length: Real, size: Size) -> Real:
        return rng.standard_normal(size)

    def tilted_noise(
        self, rng: Generator, state: State, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        noise = rng.standard_normal(size) - tilt
        return noise, tilt * noise + tilt**2 / 2

    def tilt_for(self, lengths: Floats, means: Floats) -> Floats:
        return -means

    def noise_from(
        self, rng: Generator, state: State, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        return normals, log_ratio

    def noise_variance(self, length: float, share: float) -> float:
        return float(self._deviations[-1]) ** 2

    def shortfall(self, state: State, length: Real, snr: Real, noise: Real, needed: Real) -> Real:
        return self._nats - self.gathered(state.round, self._nats - state.missing, snr)

    def threshold(self, state: State, length: Real, noise: Real) -> Real:
        before = self._nats - state.missing
        probit = special.ndtri_exp(self.log_curve(state.round, before) + special.log_ndtr(noise))
        return self.snr_for(state.round, before, self._needed(state.round, probit))

    def receive(self, state: State, length: Real, snr: Real, noise: Real) -> Reception:
        before = self._nats - state.missing
        after = self.gathered(state.round, before, snr)
        failed = special.log_ndtr(noise) <= self.log_failure(state.round, before, after)
        return Reception(self._nats - after, 0.0, failed)

    def _needed(self, round_: Whole, probit: Real) -> Floats:
        """The I at which the round's curve is Φ(probit)."""
        margin = skewed(probit, -self._skew)
        needed: Floats = self._thresholds[round_] - self._deviations[round_] * margin
        return needed
