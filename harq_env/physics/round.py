"""One round of HARQ. Every env and every simulated score steps through here.

A natural round m, at the power p for L channel uses, is the paper's:

1. Draw the gain g and the decoder's noise D. The SNR is γ = S·p·g, with the S of `PNR`.
2. The receiver gains U_m nats (`Um`), and the round fails if U_1 + … + U_m < q (`En`).
3. The round costs p·L (`eq:E`). The message ends if it decodes, and is lost if all M rounds fail,
   which is the outage of `Qn_En`.

An outage of 1e-7 takes ten million natural messages to see once. A forced round always fails, and
a weight keeps count of how unlikely that was:

1. Draw D, from a tilted law.
2. Solve for the SNR below which the round fails, and draw g below that, also from a tilted law.
3. Multiply the weight by the natural density of (D, g) over the density that they were drawn from.

The folder `forcing` has two ways to draw so. For any policy and either way, the mean weight
after round m is the probability that the first m rounds fail. So weighted energies and outages have
their natural means, and only their variance depends on the draws.
"""

from typing import Any, Literal, get_args

import numpy as np
from numpy.random import Generator

from harq_env.inputs import Complex, Flag, Real, Size, as_number, choice
from harq_env.link import Link, error_floor, round_energy, timing_of
from harq_env.physics.choices import fading_of, receiver_of
from harq_env.physics.forcing import MILD_NOISE_TILT, Forcing, Resampling, Tilts
from harq_env.physics.state import LEAST_SNR, Failure, ForcedDraws, Round, State, Transmission

Sampling = Literal["natural", "rare_event"]

IDLE_SHARE = 1e-3  # a round is idle if it brings less than this share of what is missing


def sampling_name(value: Any) -> Sampling:
    """Read the name of a sampling."""
    names: tuple[Sampling, ...] = get_args(Sampling)
    return choice("sampling", value, names)


class Dynamics:
    """The step function of a link: natural, or with every round forced to fail if given tilts.

    Attributes:
        first: The state of a new message.
        varying: The fields of the state that later rounds depend on. The others stay as at first.
    """

    def __init__(self, link: Link, tilts: Forcing | None = None, in_stream: bool = False) -> None:
        """`in_stream`, a fade goes on from any `channel` but 0, also in a message's first round."""
        self.link, self.tilts, self._in_stream = link, tilts, in_stream
        self._fading, self._receiver = fading_of(link, in_stream), receiver_of(link)
        self._timing = timing_of(link)
        self._last_round, self._floor = link.rounds - 1, error_floor(link)
        # Where all rounds share one tilt, a plain number saves a look-up for each message.
        self._common_tilt = None
        if isinstance(tilts, Tilts) and np.ptp(tilts.noise) == 0:
            self._common_tilt = float(tilts.noise[0])
        belief = None if tilts is None else tilts.first_belief
        self.first = State(
            round=0,
            missing=link.message_nats,
            combined_snr=0.0,
            noise=0.0,
            channel=self._fading.first_channel,
            time_left=self._timing.total,
            weight=1.0,
            belief=1.0 if belief is None else belief,
        )
        optional = {
            "channel": self._fading.remembers,
            "time_left": self._timing.chooses_lengths,
            "weight": tilts is not None,
            "belief": belief is not None,
        }
        needed = [name for name, varies in optional.items() if varies]
        self.varying = ("round", "missing", *self._receiver.remembers, *needed)

    def step(self, rng: Generator, state: State, sent: Transmission, size: Size = None) -> Round:
        """Send the next round of `size` messages, or of a lone one."""
        if self.tilts is None:
            return self._natural(rng, state, sent, size)
        return self._forced(rng, state, sent, size, self.tilts)

    def _natural(self, rng: Generator, state: State, sent: Transmission, size: Size) -> Round:
        noise = self._receiver.noise(rng, state, sent.length, size)
        fade_age: Any = state.channel != 0 if self._in_stream else state.round
        gain, channel = self._fading.draw(rng, fade_age, state.channel, size)
        if sent.gain is not None:
            gain = np.where(np.isnan(sent.gain), gain, sent.gain)[()]
        missing, snr, failed = self._receiver.receive(
            state, sent.length, sent.mean_snr * gain, noise
        )

        energy, time_left, stops = self._spend(state, sent)
        if self.link.false_ack:
            stops = stops | (rng.random(size) < self.link.false_ack)
        if self._floor:  # as with a false ACK, the message ends and is lost
            is_wrong = np.logical_not(failed) & (rng.random(size) < self._floor)
            failed, stops = failed | is_wrong, stops | is_wrong
        after = State(state.round + 1, missing, snr, noise, channel, time_left, 1.0)
        lost, done = failed & stops, _decodes_or_stops(failed, stops)
        return Round(after, sent, gain, failed, done, energy, energy, as_number(lost))

    def _forced(
        self, rng: Generator, state: State, sent: Transmission, size: Size, tilts: Forcing
    ) -> Round:
        energy, time_left, last = self._spend(state, sent)
        if isinstance(tilts, Resampling):
            failure = tilts.failure(rng, state, sent, last, size)
        else:
            failure = self._tilted_failure(rng, state, sent, size, tilts)
        noise, gain, fade, weight, belief, draws = failure
        channel = self._fading.remembered(state.round, state.channel, fade)
        missing, snr, _ = self._receiver.receive(state, sent.length, sent.mean_snr * gain, noise)
        missing = np.maximum(missing, self._receiver.least_missing)

        cost = weight * as_number(last)
        if self.link.false_ack:
            # The misheard share of the weight is lost here, and the rest goes on.
            cost = np.where(last, weight, weight * self.link.false_ack)
            weight = np.where(last, weight, weight - cost)
        if self._floor:  # every forced episode has one last round
            cost = (1 - self._floor) * cost + self._floor * as_number(last)
        after = State(state.round + 1, missing, snr, noise, channel, time_left, weight, belief)
        return Round(after, sent, gain, True, last, energy, state.weight * energy, cost, draws)

    def _tilted_failure(
        self, rng: Generator, state: State, sent: Transmission, size: Size, tilts: Tilts
    ) -> Failure:
        tilt, idle = self._noise_tilt(tilts, state, sent), None
        if tilts.near_misses is not None:  # these tilts are for a policy that may ease off
            idle = self._idle(state, sent)
            tilt = np.where(idle, 0.0, tilt)
        noise, noise_ratio = self._receiver.tilted_noise(rng, state, sent.length, tilt, size)
        log_quantiles, fading_ratio = tilts.log_quantiles(rng, state.round, size, idle)
        limit = self._receiver.threshold(state, sent.length, noise) / (sent.mean_snr + LEAST_SNR)
        quantiles = [np.exp(log_quantile) for log_quantile in log_quantiles]
        fade: Complex
        if tilts.steering:
            gain, fade, below, belief = tilts.steering.draw_below(rng, state, limit, quantiles)
        else:
            gain, fade, below = self._fading.draw_below(
                rng, state.round, state.channel, limit, quantiles
            )
            belief = 1.0
        weight = state.weight * below * np.exp(noise_ratio + fading_ratio)
        return Failure(noise, gain, fade, weight, belief, ForcedDraws(noise, log_quantiles, idle))

    def _spend(self, state: State, sent: Transmission) -> tuple[Real, Real, Flag]:
        """The round's energy, the time left after it, and whether it is the message's last."""
        energy = round_energy(self.link, sent.power, sent.length)
        last = state.round == self._last_round
        if not self._timing.chooses_lengths:
            return energy, self._timing.total, last
        time_left, no_room = self._timing.after(state.time_left, sent.length)
        return energy, time_left, last | no_room

    def _idle(self, state: State, sent: Transmission) -> Flag:
        """Whether the round is too weak for its luck to matter. Tilting it would only add noise."""
        nats = sent.length * sent.mean_snr * self.link.antennas  # its mean, and about its variance
        return nats <= IDLE_SHARE * np.minimum(np.abs(state.missing), state.missing**2)

    def _noise_tilt(self, tilts: Tilts, state: State, sent: Transmission) -> Real:
        """A round's tilt is made for its blocklength. At another length it keeps D's mean."""
        tilt: Real = tilts.noise[state.round] if self._common_tilt is None else self._common_tilt
        if self._timing.chooses_lengths:
            stretch = sent.length / np.take(self.link.blocklengths, state.round)
            tilt = np.minimum(tilt / stretch, np.maximum(tilt, MILD_NOISE_TILT))
        return tilt


def _decodes_or_stops(failed: Flag, stops: Flag) -> Flag:
    """(not failed) or stops. `~` would turn Python's True into −2, and `not` takes no array."""
    return failed <= stops
