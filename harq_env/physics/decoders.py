"""Decoders: the information U, in nats, that a round of L channel uses at SNR γ delivers.

The paper has U = L·(C + W) (`Um`), with the capacity C = ln(1 + γ) (`C_j`) and a mean W of L noise
terms (`W_j`). Each term is a Laplace variable of scale sqrt(γ/(1 + γ)), so

    U = L·C + amplitude(s)·D,    s = γ/(1 + γ) = 1 − e^−C

where the noise D is symmetric and does not depend on γ. A decoder is a choice of D and amplitude:

| decoder   | D                             | amplitude(s)  | in the paper                     |
| --------- | ----------------------------- | ------------- | -------------------------------- |
| `Density` | a sum of L Laplace variables  | sqrt(s)       | its model, `condpdfW`            |
| `Normal`  | N(0, L)                       | sqrt(s·(2−s)) | `eq:Qnapprox` and `eq:vm`        |
| `Shannon` | 0                             |               | the limit of infinite L          |

Given D, U crosses any positive level at exactly one SNR. That `threshold` is what lets a round be
forced to fail.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from harq_env.inputs import Floats, Real, Size, plain, sqrt
from harq_env.physics import laplace_sum
from harq_env.physics.fading import LARGE_BATCH, TAIL_NATS

MAX_CAPACITY = 100.0  # nats per channel use: beyond any link, and e^c is still far from overflow
MOST_STEPS = 50  # of Newton's method, which needs about four
ROUGH_STEPS = 3  # of Newton's method. They leave one more to do, as a rule.


class Decoder(ABC):
    """A decoder whose noise has amplitude sqrt(1 − (1+γ)^−order)."""

    order: Literal[1, 2]
    variance: float  # of D, per channel use

    @abstractmethod
    def noise(self, rng: Generator, length: Real, size: Size) -> Real:
        """Draw D."""

    @abstractmethod
    def tilted_noise(
        self, rng: Generator, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        """Draw D from its law times e^(−tilt·D); return it and the log-likelihood ratio."""

    @abstractmethod
    def noise_from(
        self, rng: Generator, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        """Make D of standard normal variables. Return it, and their log-ratio turned into D's."""

    @abstractmethod
    def tilt_for(self, length: Floats, mean: Floats) -> Floats:
        """The tilt under which D has this mean."""

    @abstractmethod
    def reach(self, length: int) -> float:
        """A size that |D| exceeds with negligible probability."""

    @abstractmethod
    def log_tail(self, length: int, x: Floats, integrals: int) -> Floats:
        """For x ≥ 0: ln P(D > x) with one integral, and ln E[max(D − x, 0)] with two."""

    def amplitude(self, share: Real) -> Real:
        """The factor on D, given s: the signal's share of the received power."""
        return sqrt(share if self.order == 1 else share * (2 - share))

    def information(self, length: Real, snr: Real, noise: Real) -> Real:
        """U, in nats."""
        received = 1 + snr  # log is quicker than log1p, and within 2e-16 nats a symbol of it
        capacity = plain(np.log(received))
        return length * capacity + self.amplitude(snr / received) * noise

    def threshold(self, length: Real, missing: Real, noise: Real) -> Real:
        """The SNR at which U equals `missing` (> 0). The round fails exactly below it."""
        # The amplitude is at most 1 and at most sqrt(order·c). Each bound gives a first guess,
        # on the side from which Newton's method closes in monotonically.
        scaled = math.sqrt(self.order) * noise
        total = np.sqrt(scaled**2 + 4 * length * missing) + np.abs(scaled)
        capacity = np.where(
            noise > 0,
            np.maximum((2 * missing / total) ** 2, (missing - noise) / length),
            np.minimum((total / (2 * length)) ** 2, (missing - noise) / length),
        )
        if capacity.size >= LARGE_BATCH:
            capacity = self._roughly(capacity, length, missing, noise)
        for _ in range(MOST_STEPS):
            step = self._newton_step(capacity, -np.expm1(-capacity), length, missing, noise)
            capacity = capacity - step
            if (np.abs(step) < 1e-4 * capacity).all():  # the error left is its square
                break
        snr: Real = np.expm1(np.minimum(capacity, MAX_CAPACITY))
        return snr

    def _roughly(self, guess: Floats, *values: Real) -> Floats:
        """The first steps in float32, where numpy is several times as quick."""
        capacity: Any = guess.astype(np.float32)
        rounded = [np.asarray(each, np.float32) for each in values]
        for _ in range(ROUGH_STEPS):
            half_angle = np.tanh(capacity / 2)  # unlike expm1, it has vector instructions
            share = 2 * half_angle / (1 + half_angle)
            capacity = capacity - self._newton_step(capacity, share, *rounded)
        return np.asarray(capacity, np.float64)

    def _newton_step(
        self, capacity: Any, share: Any, length: Any, missing: Any, noise: Any
    ) -> Floats:
        """Towards the capacity at which U equals `missing`, in the precision of its arguments."""
        amplitude = self.amplitude(share)
        slope = length + noise * (self.order / 2) * (1 / amplitude - amplitude)
        step: Floats = (length * capacity + amplitude * noise - missing) / slope
        return step


class Density(Decoder):
    """The information density of Gaussian symbols: D = G1 − G2, with G1, G2 ~ Gamma(L, 1)."""

    order, variance = 1, 2.0

    def noise_from(
        self, rng: Generator, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        # D = sqrt(2·G)·x. Where |D| is large, G is about L + x²/2, so it is stretched to that.
        gamma, growth = rng.standard_gamma(length, normals.shape), normals**2 / (2 * length)
        noise = np.sqrt(2 * gamma * (1 + growth)) * normals
        return noise, log_ratio + length * np.log1p(growth) - gamma * growth

    def noise(self, rng: Generator, length: Real, size: Size) -> Real:
        if size and size >= LARGE_BATCH and isinstance(length, float):
            return laplace_sum.draw_many(rng, int(length), size)
        return sqrt(2 * rng.standard_gamma(length, size)) * rng.standard_normal(size)

    def tilted_noise(
        self, rng: Generator, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        # In law this is G1/(1+θ) − G2/(1−θ), for one gamma draw in place of two.
        variance = rng.standard_gamma(length, size) * (2 / (1 - tilt**2))
        noise = sqrt(variance) * rng.standard_normal(size) - tilt * variance
        return noise, tilt * noise - length * np.log1p(-(tilt**2))

    def tilt_for(self, length: Floats, mean: Floats) -> Floats:
        return -mean / (length + np.hypot(length, mean))

    def reach(self, length: int) -> float:
        return laplace_sum.reach(length)

    def log_tail(self, length: int, x: Floats, integrals: int) -> Floats:
        return laplace_sum.log_tail(length, x, integrals)


class Normal(Decoder):
    """Polyanskiy's normal approximation, without its ½·ln L term: D ~ N(0, L)."""

    order, variance = 2, 1.0

    def noise_from(
        self, rng: Generator, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        return sqrt(length) * normals, log_ratio

    def noise(self, rng: Generator, length: Real, size: Size) -> Real:
        return sqrt(length) * rng.standard_normal(size)

    def tilted_noise(
        self, rng: Generator, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        noise = self.noise(rng, length, size) - tilt * length
        return noise, tilt * noise + length * tilt**2 / 2

    def tilt_for(self, length: Floats, mean: Floats) -> Floats:
        return -mean / length

    def reach(self, length: int) -> float:
        return math.sqrt(2 * length * TAIL_NATS)

    def log_tail(self, length: int, x: Floats, integrals: int) -> Floats:
        from scipy.special import erfcx

        z = x / math.sqrt(length)
        scaled = erfcx(z / math.sqrt(2)) / 2
        if integrals == 2:
            scaled = math.sqrt(length) * (1 / math.sqrt(2 * math.pi) - z * scaled)
        result: Floats = np.log(scaled) - z**2 / 2
        return result


class Shannon(Decoder):
    """Infinite blocklength: D = 0."""

    order, variance = 1, 0.0

    def noise_from(
        self, rng: Generator, length: Real, normals: Floats, log_ratio: Floats
    ) -> tuple[Floats, Real]:
        return np.zeros_like(normals), 0.0

    def noise(self, rng: Generator, length: Real, size: Size) -> Real:
        return 0.0

    def tilted_noise(
        self, rng: Generator, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        return 0.0, 0.0

    def tilt_for(self, length: Floats, mean: Floats) -> Floats:
        return np.zeros_like(mean)

    def reach(self, length: int) -> float:
        return 0.0

    def log_tail(self, length: int, x: Floats, integrals: int) -> Floats:
        return np.full_like(x, -np.inf)


DECODERS: dict[str, Decoder] = {"density": Density(), "normal": Normal(), "shannon": Shannon()}
