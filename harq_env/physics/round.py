"""One round of HARQ. Both envs, the SB3 adapter and the simulated scores all step through here."""

from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.random import Generator

from harq_env.arrays import Each
from harq_env.link import Link, PowerScale
from harq_env.parsing import choice
from harq_env.physics.decoders import decoder_of
from harq_env.physics.fading import fading_of
from harq_env.physics.tilts import Tilts

Sampling = Literal["natural", "rare_event"]

# Rounding can take a forced failure exactly to q; the receiver then still misses this much.
LEAST_MISSING = 1e-12


def sampling_name(value: Any) -> Sampling:
    """Read the name of a sampling."""
    names: tuple[Sampling, ...] = get_args(Sampling)
    return choice("sampling", value, names)


class Round(NamedTuple):
    """What a round did, and the state that it leaves."""

    power: Each
    energy: Each  # p·L
    spent: Each  # the energy, times the weight from before the round
    cost: Each  # 1 on an outage, times the weight from after it
    done: Each
    gain: Each
    missing: Each  # q minus the information gathered, in nats
    memory: Each  # the fading's
    weight: Each  # the likelihood ratio of the episode so far
    luck: Each  # of a forced round, (D, the logs of the gain's quantiles): tilts are fitted to it

    def reward(self, outage_penalty: float) -> Each:
        return -self.spent - outage_penalty * self.cost


class Dynamics:
    """The step function of a link: natural, or with every round forced to fail if given tilts."""

    def __init__(self, link: Link, tilts: Tilts | None = None) -> None:
        self.link, self.tilts = link, tilts
        self._fading, self._decoder = fading_of(link), decoder_of(link)
        self._scale = PowerScale(link)
        self._last = link.rounds - 1
        self._lengths = np.array(link.blocklengths, dtype=np.float64)
        # numpy draws gamma variates faster for one shape than for an array of them.
        self._common_length = float(self._lengths[0]) if len(set(link.blocklengths)) == 1 else None

    @classmethod
    def sampled(cls, link: Link, sampling: Sampling) -> "Dynamics":
        """The dynamics of an env."""
        return cls(link, Tilts.standard(link) if sampling == "rare_event" else None)

    def step(
        self,
        rng: Generator,
        round_: Each,
        action: Each,
        missing: Each,
        memory: Each,
        weight: Each,
        size: int | None = None,
    ) -> Round:
        """Send round `round_` (from 0) of `size` messages, or of a lone one, at clipped actions."""
        length = self._common_length or self._lengths[round_]
        power = self._scale.power(action)
        energy = power * length
        mean_snr = self.link.pathloss_to_noise * power
        last = round_ == self._last

        if self.tilts is None:
            noise = self._decoder.noise(rng, length, size)
            gain, memory = self._fading.draw(rng, round_, memory, size)
            missing = missing - self._decoder.information(length, mean_snr * gain, noise)
            failed = missing > 0
            cost, done = (last & failed) * weight, last | ~failed
            return Round(power, energy, energy, cost, done, gain, missing, memory, weight, None)

        noise, noise_ratio = self._decoder.tilted_noise(rng, length, self.tilts.noise[round_], size)
        log_quantiles, fading_ratio = self.tilts.log_quantiles(rng, round_, size)
        # At power 0 any gain fails; the tiny SNR keeps that limit finite.
        limit = self._decoder.threshold(length, missing, noise) / (mean_snr + 1e-60)
        quantiles = [np.exp(log_quantile) for log_quantile in log_quantiles]
        gain, memory, below = self._fading.draw_below(rng, round_, memory, limit, quantiles)
        missing = missing - self._decoder.information(length, mean_snr * gain, noise)
        missing = np.maximum(missing, LEAST_MISSING)
        spent, weight = weight * energy, weight * below * np.exp(noise_ratio + fading_ratio)
        luck = (noise, log_quantiles)
        return Round(power, energy, spent, last * weight, last, gain, missing, memory, weight, luck)
