"""Fit a code's curves to its decodes, by greatest likelihood.

The parameters are the logarithms of α, β, q and σ over a first guess. Each is a part common to all
rounds plus the round's own, so that a round with few decodes borrows from the others. The skew
is one more, for all rounds.
"""

import dataclasses
import math

import numpy as np
from scipy import optimize, special

from harq_env import Link
from harq_env.inputs import CURVES, LARGEST_SKEW, Code, Floats, skewed

GUESSED_GAP, GUESSED_DEVIATION = 2.0, 0.25  # 3 dB from capacity, and a wide curve, as a share of q
COMMON_SPREAD, OWN_SPREAD = 2.0, 0.3  # the prior's deviations of the two parts
SKEW_SPREAD = 0.25  # and of the skew
WIDEST_STRAY = 12.0  # of a parameter: this keeps the search's trial steps finite
SEARCH_MEMORY = 50  # steps. The parameters trade off closely, and the default of 10 is slow.
LUCKY = 1e-4  # the least chance of decoding: an iterative decoder may succeed on next to nothing
SHARPEST = 0.005  # the least deviation that the lattices resolve, as a share of q
DIGITS = 4  # far more than the decodes tell


def first_guess(link: Link, name: str) -> Code:
    """Curves for a code of which nothing is known."""
    return Code(
        name=name,
        message_bits=link.message_bits,
        blocklengths=link.blocklengths,
        combining=link.combining,
        slopes=link.blocklengths,
        snr_gaps=(GUESSED_GAP,) * link.rounds,
        thresholds=(link.message_nats,) * link.rounds,
        deviations=(GUESSED_DEVIATION * link.message_nats,) * link.rounds,
    )


def fitted(link: Link, name: str, snrs: Floats, undecoded: Floats, with_skew: bool = True) -> Code:
    """The likeliest curves, in the unit of information that makes the mean threshold q.

    `undecoded` has, by message and round, 1 if it is undecoded after it.
    """
    guess = first_guess(link, name)
    decodes = _Decodes(snrs, undecoded, chase=link.combining == "chase")
    start = np.array([getattr(guess, curve) for curve in CURVES])
    spreads = np.tile([COMMON_SPREAD] + [OWN_SPREAD] * link.rounds, (len(CURVES), 1))
    if decodes.chase:  # the SNRs add up before α and β apply
        spreads[:2, 1:] = 0

    def curves(parameters: Floats) -> Floats:
        logs = spreads * parameters[: spreads.size].reshape(spreads.shape)
        values: Floats = start * np.exp(logs[:, :1] + logs[:, 1:])
        return values

    def skew(parameters: Floats) -> float:
        return SKEW_SPREAD * float(parameters[-1]) if with_skew else 0.0

    def cost(parameters: Floats) -> tuple[float, Floats]:
        log_likelihood, slopes, by_skew = decodes.log_likelihood(
            curves(parameters), skew(parameters)
        )
        gradient = (spreads * np.column_stack([slopes.sum(axis=1), slopes])).ravel()
        if with_skew:
            gradient = np.append(gradient, SKEW_SPREAD * by_skew)
        return float(parameters @ parameters) / 2 - log_likelihood, parameters - gradient

    bounds = [(-WIDEST_STRAY, WIDEST_STRAY)] * spreads.size
    if with_skew:
        bounds.append((-LARGEST_SKEW / SKEW_SPREAD, LARGEST_SKEW / SKEW_SPREAD))
    found = optimize.minimize(
        cost, np.zeros(len(bounds)), jac=True, bounds=bounds, options={"maxcor": SEARCH_MEMORY}
    )
    slopes, gaps, thresholds, deviations = curves(found.x)
    unit = thresholds.mean() / link.message_nats
    deviations = np.maximum(deviations / unit, SHARPEST * link.message_nats)
    return dataclasses.replace(
        guess,
        slopes=rounded(slopes / unit),
        snr_gaps=rounded(gaps),
        thresholds=rounded(thresholds / unit),
        deviations=rounded(deviations),
        skew=round(skew(found.x), DIGITS),
    )


class _Decodes:
    """By message and round: the SNR, and whether the round failed or decoded, if it was sent."""

    def __init__(self, snrs: Floats, undecoded: Floats, chase: bool) -> None:
        self._failed, self._decoded = undecoded, -np.diff(undecoded, prepend=1.0)
        self._snrs, self.chase = snrs.cumsum(axis=1) if chase else snrs, chase

    def log_likelihood(self, curves: Floats, skew: float) -> tuple[float, Floats, float]:
        """Its value, and its slopes: against the logarithm of each of `curves`, and the skew."""
        slopes, gaps, thresholds, deviations = curves
        terms = slopes * np.log1p(self._snrs / gaps)
        after = terms if self.chase else terms.cumsum(axis=1)
        before = np.pad(after[:, :-1], ((0, 0), (1, 0)))
        margins = (thresholds - np.stack([after, before])) / deviations
        probits = skewed(margins, skew)
        log_curves = special.log_ndtr(probits)
        log_failing = np.minimum(log_curves[0] - log_curves[1], 0)
        decoding = LUCKY - np.expm1(log_failing)
        value = np.sum(self._failed * log_failing + self._decoded * np.log(decoding))

        # Each `by_` is the value's slope against that quantity, by the chain rule.
        by_log_failing = self._failed - self._decoded * np.exp(log_failing) / decoding
        curve_slopes = math.sqrt(2 / math.pi) / special.erfcx(-probits / math.sqrt(2))
        by_probits = np.stack([by_log_failing, -by_log_failing]) * curve_slopes
        steepness = np.hypot(1, probits)  # of a probit against the skew
        by_margins = by_probits * (steepness / np.hypot(1, margins))
        by_after, by_before = -by_margins / deviations
        by_after[:, :-1] += by_before[:, 1:]
        by_terms = by_after if self.chase else by_after[:, ::-1].cumsum(axis=1)[:, ::-1]
        by_logs = [
            by_terms * terms,
            -by_terms * slopes * self._snrs / (self._snrs + gaps),
            by_margins.sum(axis=0) * thresholds / deviations,
            -(by_margins * margins).sum(axis=0),
        ]
        return float(value), np.sum(by_logs, axis=1), float((by_probits * steepness).sum())


def rounded(values: Floats, digits: int = DIGITS) -> tuple[float, ...]:
    """To this many significant digits."""
    return tuple(float(f"{value:.{digits}g}") for value in values)
