"""Score a policy on decodes at other SNRs than its own, by their likelihood ratio.

Whether a round decodes depends only on the SNRs so far. So a stored message counts with the density
of its SNRs under the policy and the link's fading, over their density in the measurement.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from baselines.codes.mixture import Draws
from harq_env import Link
from harq_env.episodes import Layout, RoundReport
from harq_env.inputs import Flags, Floats, Real
from harq_env.physics import Dynamics, independent, marginal_of, receiver_of
from harq_env.policies import PolicyRunner
from harq_env.scoring import Estimate, Mean, Moments

# A code can fail although the ideal receiver would have all it needs. It then reports this share.
LEAST_TOLD = 1e-3
LEAST_MEAN_SNR = 1e-60  # at power 0 every round is silent; this keeps its gain finite
HALF_STEP = 1e-4  # in ln(gain), of the difference that gives a density
OUTLIERS = 3  # so few heavy messages widen an interval, but do not show that the rest are thin
LARGEST_LOG_WEIGHT = 100.0  # keeps squares finite
UPPER_END_OF_NONE = 3.69  # samples: the 95% interval's, for a count of 0


class Replayed(NamedTuple):
    """One round of all the messages. A weight is 0 for a message that does not get that far."""

    energies: Floats
    sent: Floats  # the weight with which each message sends this round
    lost: Floats  # with which it ends in an outage here
    going: Floats  # with which it goes on to the next


def why_not_reweighted(link: Link) -> str | None:
    """The reason that the link's SNRs have no density to weigh by, if there is one."""
    if not independent(link) and link.doppler is not None:
        return (
            f"Decodes cannot be reweighted to doppler={link.doppler:g}, as they do not hold the "
            "channel's phases. Use evaluate on the link with the fitted code."
        )
    if not independent(link) and (link.correlation == 1 or link.rician_k):
        return (
            f"Decodes cannot be reweighted to correlation={link.correlation:g} with rician_k="
            f"{link.rician_k:g}: that takes a correlation below 1 and no line of sight. "
            "Use evaluate on the link with the fitted code."
        )
    return None


def reweighted(
    runner: PolicyRunner,
    draws: Draws,
    undecoded: Floats,
    silent: float,
    rng: Generator,
    floor: float = 0.0,
) -> Estimate:
    """The policy's score.

    `undecoded` has, by message and round, 1 if it is undecoded after it; or the chance of that.
    `silent` is the SNR below which the draws count as one, and `floor` the highest error floor
    that the outage's interval allows for.
    """
    rounds = list(_replay(runner, draws, undecoded, silent, rng))
    sent = np.array([each.sent for each in rounds])
    energies = np.array([each.energies for each in rounds])
    undelivered = np.cumsum([each.lost for each in rounds], axis=0) + [e.going for e in rounds]
    outages, thin = [_mean(weights) for weights in undelivered], list(map(_is_thin, undelivered))
    bounds = _upper_bounds(outages, thin)

    outage = min(outages[-1].value, 1.0)
    low, high = outages[-1].skewed_interval(unseen=floor / UPPER_END_OF_NONE)
    low, high = 0.0 if thin[-1] else min(low, outage), min(max(high, bounds[-1]), 1.0)

    # A round that too few messages reach may cost anything up to its bound.
    spending = sent * energies
    is_thin = np.array([False, *thin[:-1]])
    least, most = _mean(spending[~is_thin].sum(axis=0)).skewed_interval()
    most += float((np.append(1.0, bounds[:-1]) * energies.max(axis=1))[is_thin].sum())
    energy = float(spending.sum(axis=0).mean())
    mean_rounds = float(np.minimum(sent.mean(axis=1), 1).sum())
    interval = (min(least, energy), max(most, energy))
    return Estimate(energy, outage, mean_rounds, interval, (low, high))


def _is_thin(weights: Floats) -> bool:
    """Whether too few messages carry the weight for their spread to give an interval."""
    return not _mean(np.sort(weights)[:-OUTLIERS]).trusted()


def _upper_bounds(outages: list[Mean], thin: list[bool]) -> list[float]:
    """The upper end for each round's outage. Where samples are thin, an earlier round's holds."""
    bounds = [1.0]
    for outage, is_thin in zip(outages, thin, strict=True):
        high = min(outage.skewed_interval()[1], 1.0)
        bounds.append(max(high, bounds[-1]) if is_thin else high)
    return bounds[1:]


def _mean(samples: Floats) -> Mean:
    moments = Moments(1)
    moments.add(samples[None])
    return moments.of(0)


def _replay(
    runner: PolicyRunner, draws: Draws, undecoded: Floats, silent: float, rng: Generator
) -> Iterator[Replayed]:
    """Tell the policy what each message's SNRs would have told it, and weigh its answers."""
    link, count = runner.link.base, len(undecoded)
    layout, receiver, state = Layout(link), receiver_of(link), Dynamics(link).first
    observations, starts = np.tile(layout.first, (count, 1)), np.arange(count) * layout.size
    least = receiver.least_missing
    least_told = LEAST_TOLD * link.message_nats if least > 0 else least
    sending = np.column_stack([np.ones(count), undecoded]) > 0
    fades, sent, log_density = _Fades(link, silent, rng), np.ones(count), np.zeros(count)
    for round_, length in enumerate(link.blocklengths):
        running, snrs = sending[:, round_], draws.snrs[:, round_]
        # Never ask the policy about a message that has ended.
        observations[~running] = observations[running.argmax()]
        actions = runner(observations, round_ == 0)
        powers = link.power(actions[:, 0])
        gains, log_likelihoods = fades.next(snrs, link.pathloss_to_noise * powers)
        log_density += log_likelihoods
        log_weights = np.minimum(log_density - draws.log_densities[:, round_], LARGEST_LOG_WEIGHT)
        failing = np.exp(log_weights) * undecoded[:, round_] * (1 - link.false_ack) ** round_
        lost = failing * (1.0 if round_ == link.rounds - 1 else link.false_ack)
        yield Replayed((powers + link.circuit_power) * length, sent, lost, failing - lost)

        sent = failing - lost
        missing, combined_snr, _ = receiver.receive(state, length, snrs, 0.0)
        state = state._replace(round=round_ + 1, missing=missing, combined_snr=combined_snr)
        report = RoundReport(
            round_, np.maximum(missing, least_told), link.message_nats, gains, True
        )
        layout.advance(observations.reshape(-1), starts, list(actions.T), report, 0.0)


class _Fades:
    """The gains that would have given the messages their SNRs, round by round."""

    def __init__(self, link: Link, silent: float, rng: Generator) -> None:
        self._link, self._silent, self._rng = link, silent, rng
        self._last: Floats | None = None  # the last round's gains, where the next depend on them

    def next(self, snrs: Floats, mean_snrs: Floats) -> tuple[Floats, Floats]:
        """The gains, and the SNRs' log-likelihoods in the sense of `Draws`."""
        is_silent = snrs < self._silent
        gains = np.maximum(snrs, self._silent) / (mean_snrs + LEAST_MEAN_SNR)
        above, below = (self._cdf(gains * np.exp(side * HALF_STEP)) for side in (1, -1))
        likelihoods = np.where(is_silent, (above + below) / 2, (above - below) / (2 * HALF_STEP))
        # A silent round does not show its gain, so one is drawn from those that fit.
        gains[is_silent] = self._quantile(is_silent, likelihoods[is_silent])
        if not independent(self._link):
            self._last = np.where(likelihoods > 0, gains, 1.0)
        with np.errstate(divide="ignore"):
            return gains, np.log(np.maximum(likelihoods, 0))

    def _cdf(self, gains: Floats) -> Real:
        if self._last is None:
            return marginal_of(self._link).cdf(gains)
        unit, freedom, centres = self._chi_square(self._last)
        return np.asarray(special.chndtr(gains / unit, freedom, centres), dtype=np.float64)

    def _quantile(self, rows: Flags, below: Floats) -> Real:
        shares = self._rng.random(below.size)
        if self._last is None:
            return marginal_of(self._link).quantile(shares, below)
        unit, freedom, centres = self._chi_square(self._last[rows])
        return unit * special.chndtrix(shares * below, freedom, centres).astype(np.float64)

    def _chi_square(self, last: Floats) -> tuple[float, int, Floats]:
        """Given the last gain, the next is a noncentral χ²: its unit, freedom and centre."""
        kept = self._link.correlation**2
        unit = (1 - kept) / 2
        return unit, 2 * self._link.antennas, kept * last / unit
