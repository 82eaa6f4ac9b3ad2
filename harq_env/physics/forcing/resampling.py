"""Forced rounds for links with much diversity: draw many ways to fail, and keep one.

With many antennas or a strong line of sight, an outage needs bad luck in the noise and in the gain
at once, and how much of each depends on the powers. No fixed tilt suits that. So a round draws J
candidates that all fail, spread from ordinary luck to very bad luck, with likelihood ratios r_j. It
keeps candidate j with a probability π_j, and multiplies the weight by r_j/(J·π_j). That leaves
every expectation as it is, whatever π is (Horvitz and Thompson's estimator).

The best π_j is r_j times the chance of an outage from there on, which the policy decides. It goes
about as e^(θ·x) in the shortfall x that the round leaves. The slope θ is near 0 for a policy that
makes up for what is missing, and near that of `saddle_point` for a schedule. So π is a mixture over
a few slopes. A message carries the probability of each, given its rounds so far, so that it keeps
to one slope and pays for the mixture only once. Under chase combining one draw of the noise lasts
the whole message, so three more parts of the mixture favour a low draw and nothing else.

The constants were found by trial. They move the variance, and no mean.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import TINY, Flag, Floats, Indices, Size
from harq_env.link import Link
from harq_env.physics.choices import fading_of, receiver_of
from harq_env.physics.fading import BELOW_ONE
from harq_env.physics.forcing.saddle import persistence, saddle_point
from harq_env.physics.state import LEAST_SNR, Failure, State, Transmission

CANDIDATES = 32
# Candidates draw each standard normal variable from N(this mean, this deviation²) instead.
LUCK_MEAN, LUCK_DEVIATION = -1.5, 2.0
# Candidate j has the quantiles j/J times these, shifted at random: they cover the cube evenly.
LATTICE_STEPS = (1, 7, 13)
SLOPES = np.linspace(0, 1.4, 6)  # in units of the saddle point's
NOISE_DEPTHS = np.array([0.3, 0.55, 0.8])  # in units of sqrt(2·ln(1/ε)) deviations
FLAT_SHARE = 0.25  # of the mixture has the slope 0, which also serves the energy
SWITCHING = 0.1  # the share of messages that move to another part of the mixture on their way


class Resampling:
    """The forced rounds of one link.

    Attributes:
        first_belief: The share of each part of the mixture.
    """

    def __init__(self, link: Link) -> None:
        self._fading, self._receiver = fading_of(link), receiver_of(link)
        self._persistence, self._switching = persistence(link), SWITCHING / link.rounds
        self._slopes = SLOPES * saddle_point(link).slope * self._receiver.accumulates
        self._depths: Floats | None = None
        self._noise_mean = LUCK_MEAN
        if "noise" in self._receiver.remembers:
            deepest = math.sqrt(-2 * math.log(link.outage_target))
            self._slopes = np.append(self._slopes, 0 * NOISE_DEPTHS)
            self._depths = np.append(0 * SLOPES, deepest * NOISE_DEPTHS)
            self._noise_mean = -deepest / 2
        others = self._slopes.size - 1
        self.first_belief = np.append(FLAT_SHARE, np.full(others, (1 - FLAT_SHARE) / others))

    def failure(
        self, rng: Generator, state: State, sent: Transmission, last: Flag, size: Size
    ) -> Failure:
        """Draw one failure for each message. Inside, arrays have a first axis of candidates."""
        shape = () if size is None else (size,)
        noise_step, *gain_steps = LATTICE_STEPS[: 1 + self._fading.quantile_count]
        luck, luck_ratio = _spread_normals(rng, noise_step, self._noise_mean, shape)
        noise, log_ratio = self._receiver.noise_from(rng, state, sent.length, luck, luck_ratio)
        quantiles = []
        for step in gain_steps:
            normal, normal_ratio = _spread_normals(rng, step, LUCK_MEAN, shape)
            quantiles.append(special.ndtr(normal))
            log_ratio = log_ratio + normal_ratio
        needed = self._receiver.threshold(state, sent.length, noise)
        gain, fade, below = self._fading.draw_below(
            rng, state.round, state.channel, needed / (sent.mean_snr + LEAST_SNR), quantiles
        )
        ratios = np.asarray(below * np.exp(log_ratio))

        snr = sent.mean_snr * gain
        shortfall = self._receiver.shortfall(state, sent.length, snr, noise, needed)
        if self._fading.remembers:  # a deep fade also takes from the rounds to come
            faded = self._receiver.shortfall(state, sent.length, snr, 0.0, needed)
            shortfall = shortfall + self._persistence[state.round] * faded
        log_outlooks = np.multiply.outer(self._slopes, shortfall)
        if self._depths is not None:
            log_outlooks -= np.multiply.outer(self._depths, luck * (state.round == 0))
        log_outlooks *= np.logical_not(last)  # after the last round, every failure is an outage
        kept, chance, belief = self._kept(rng, np.log(ratios + TINY) + log_outlooks, state, shape)

        weight = state.weight * ratios[kept] / (CANDIDATES * chance)
        if self._fading.remembers:
            fade = np.asarray(fade)[kept]
        return Failure(noise[kept], np.asarray(gain)[kept], fade, weight, belief)

    def _kept(
        self, rng: Generator, logs: Floats, state: State, shape: tuple[int, ...]
    ) -> tuple[tuple[Indices, ...], Floats, Floats]:
        """Pick by scores, whose logarithms go by part of the mixture, candidate and message.

        Return the index of each message's candidate, its π, and the message's new belief.
        """
        joint = np.exp(logs - logs.max(axis=1, keepdims=True))
        belief = np.broadcast_to(state.belief, (*shape, self._slopes.size)).T
        joint *= (belief / joint.sum(axis=1))[:, None]
        chances = joint.sum(axis=0)
        running = chances.cumsum(axis=0)
        candidate = (running <= BELOW_ONE * rng.random(shape) * running[-1]).sum(axis=0)
        kept = (candidate, *np.indices(shape))
        belief = (joint[(slice(None), *kept)] / chances[kept]).T
        return kept, chances[kept], belief + self._switching * (self.first_belief - belief)


def _spread_normals(
    rng: Generator, step: int, mean: float, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """One standard normal variable of each candidate, and its log-likelihood ratio."""
    places = np.add.outer(np.arange(CANDIDATES) * step / CANDIDATES, rng.random(shape))
    drawn = special.ndtri(np.maximum(places - np.floor(places), 1 - BELOW_ONE))
    normal = mean + LUCK_DEVIATION * drawn
    return normal, math.log(LUCK_DEVIATION) + (drawn**2 - normal**2) / 2
