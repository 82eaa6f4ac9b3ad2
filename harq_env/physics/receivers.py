"""Receivers: how rounds are combined, and the SNR below which the next one fails.

With U(γ, D) from the decoder, round m fails if

    incremental redundancy    U(γ_1, D_1) + … + U(γ_m, D_m) < q      the paper's `En`
    chase combining           U(γ_1 + … + γ_m, D) < q                with one D for the message
    no combining              U(γ_m, D_m) < q
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from harq_env.inputs import Flag, Floats, Real, Size
from harq_env.physics.decoders import Decoder
from harq_env.physics.state import State

# Rounding can take a forced failure exactly to q; the receiver then still misses this much.
LEAST_MISSING = 1e-12
# Times 1/L, the tilt of D that suits the paper's link
NOISE_LEAN = 1.2


class Reception(NamedTuple):
    """What the receiver holds after a round."""

    missing: Real
    combined_snr: Real
    failed: Flag


class Receiver(Protocol):
    """How rounds are combined and judged. Each is judged with a draw of noise, called D."""

    remembers: tuple[str, ...]  # the fields of the State that it needs, besides `missing`
    least_missing: float  # of a message that is not decoded, in nats
    accumulates: bool  # whether a round that fails helps the next
    noise_lean: float  # times 1/L, a tilt of D that suits the envs

    def noise(self, rng: Generator, state: State, length: Real, size: Size) -> Real:
        """Draw D."""

    def tilted_noise(
        self, rng: Generator, state: State, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        """Draw D from its law times e^(−tilt·D); return it and the log-likelihood ratio."""

    def tilt_for(self, lengths: Floats, means: Floats) -> Floats:
        """By round, the tilt under which D has this mean."""

    def noise_from(
        self, rng: Generator, state: State, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        """Make D of standard normal variables. Return it, and their log-ratio turned into D's."""

    def noise_variance(self, length: float, share: float) -> float:
        """What the noise adds to the variance of `length` symbols' information, at γ/(1 + γ)."""

    def shortfall(self, state: State, length: Real, snr: Real, noise: Real, needed: Real) -> Real:
        """The nats that later rounds must bring, after one whose SNR is below `needed`."""

    def threshold(self, state: State, length: Real, noise: Real) -> Real:
        """The SNR below which the round fails."""

    def receive(self, state: State, length: Real, snr: Real, noise: Real) -> Reception:
        """Take in a round at this SNR, and try to decode."""


class DecodingReceiver:
    """What the receivers share that decode by an information density."""

    remembers: tuple[str, ...] = ()
    least_missing = LEAST_MISSING
    accumulates = True
    noise_lean = NOISE_LEAN

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    def noise(self, rng: Generator, state: State, length: Real, size: Size) -> Real:
        return self.decoder.noise(rng, length, size)

    def tilted_noise(
        self, rng: Generator, state: State, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        return self.decoder.tilted_noise(rng, length, tilt, size)

    def tilt_for(self, lengths: Floats, means: Floats) -> Floats:
        return self.decoder.tilt_for(lengths, means)

    def noise_from(
        self, rng: Generator, state: State, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        return self.decoder.noise_from(rng, length, normals, log_ratio)

    def noise_variance(self, length: float, share: float) -> float:
        return length * self.decoder.variance * float(self.decoder.amplitude(share)) ** 2

    def shortfall(self, state: State, length: Real, snr: Real, noise: Real, needed: Real) -> Real:
        return state.missing - self.decoder.information(length, snr, noise)

    def threshold(self, state: State, length: Real, noise: Real) -> Real:
        return self.decoder.threshold(length, state.missing, noise)


class IncrementalRedundancy(DecodingReceiver):
    """Each round sends new symbols, and their information adds up."""

    def receive(self, state: State, length: Real, snr: Real, noise: Real) -> Reception:
        missing = state.missing - self.decoder.information(length, snr, noise)
        return Reception(missing, 0.0, missing > 0)


class NoCombining(DecodingReceiver):
    """Type-I ARQ: each round is judged alone, so all of q is missing after any that fails."""

    accumulates = False

    def receive(self, state: State, length: Real, snr: Real, noise: Real) -> Reception:
        failed = np.less(self.decoder.information(length, snr, noise), state.missing)
        return Reception(state.missing, 0.0, failed)


class ChaseCombining(DecodingReceiver):
    """Each round resends one codeword, so the SNRs add up, and D is drawn once for the message.

    `missing` is q − L·ln(1+Γ). It leaves D out, and so can be negative after a round that fails.
    """

    remembers: tuple[str, ...] = ("combined_snr", "noise")
    noise_lean = 2 * NOISE_LEAN  # the one draw bears on every round

    def __init__(self, decoder: Decoder, length: int) -> None:
        super().__init__(decoder)
        self.least_missing = -decoder.reach(length)

    def noise(self, rng: Generator, state: State, length: Real, size: Size) -> Real:
        return np.where(state.round == 0, self.decoder.noise(rng, length, size), state.noise)

    def tilted_noise(
        self, rng: Generator, state: State, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        noise, log_ratio = self.decoder.tilted_noise(rng, length, tilt, size)
        first = state.round == 0
        return np.where(first, noise, state.noise), np.where(first, log_ratio, 0.0)

    def noise_from(
        self, rng: Generator, state: State, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        noise, ratio = self.decoder.noise_from(rng, length, normals, log_ratio)
        first = state.round == 0
        return np.where(first, noise, state.noise), np.where(first, ratio, 0.0)

    def shortfall(self, state: State, length: Real, snr: Real, noise: Real, needed: Real) -> Real:
        # Later rounds add SNR, so it counts at its worth where they would decode, and so does D.
        nats, enough = self._message_nats(state, length), state.combined_snr + needed
        worth = length * np.exp(-nats / length)
        lacking = worth * (np.expm1(nats / length) - state.combined_snr - snr)
        shortfall: Real = lacking - self.decoder.amplitude(enough / (1 + enough)) * noise
        return shortfall

    def threshold(self, state: State, length: Real, noise: Real) -> Real:
        needed = self.decoder.threshold(length, self._message_nats(state, length), noise)
        snr: Real = np.maximum(needed - state.combined_snr, 0)
        return snr

    def receive(self, state: State, length: Real, snr: Real, noise: Real) -> Reception:
        nats, combined = self._message_nats(state, length), state.combined_snr + snr
        failed = np.less(self.decoder.information(length, combined, noise), nats)
        return Reception(nats - length * np.log1p(combined), combined, failed)

    def _message_nats(self, state: State, length: Real) -> Real:
        nats: Real = state.missing + length * np.log1p(state.combined_snr)
        return nats
