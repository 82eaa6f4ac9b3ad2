"""Whether a curve ends in an error floor, or only seems to by chance.

Without a floor, ln(BLER) falls ever faster in dB, or under fading at a steady rate. So a tail is a
floor if it falls far more slowly than the waterfall did before it, and chance cannot explain that.
Rows near a BLER of 1 hardly move the logarithm, and so their noise plays no part.

Chance is judged by a likelihood ratio, with Poisson's law for each row's errors. A table does not
say how many those were. They are taken to be 30, unless the last rows show themselves to be fewer.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from harq_env.inputs import Floats

FEWEST_ERRORS = 30  # in a row. With more, the test is only more careful than it need be.
FLAT = 0.25  # a tail is flat if it has less than this share of the waterfall's slope
CHORD = 3.0  # of ln(BLER), a factor of 20: the fall over which the waterfall's slope is taken
CHORD_SHARE = 0.8  # of the whole curve's fall, if that is too short for such a chord
# Standard deviations by which a flat tail must beat one that falls as the waterfall did: to be a
# floor, and to get a warning. They allow for the many places at which a tail might begin.
SURE, POSSIBLE = 4.5, 3.2
SLOPING = 2.0  # standard deviations of a slope, beyond which rows do not share one level
MOST_STARTS = 200  # places at which a tail may begin, which keeps a long table quick
COUNTED, COUNT_TOLERANCE = 100, 6e-3  # up to this many errors must be whole, to three digits


class Tail(NamedTuple):
    """The flat end of a curve."""

    bler: float
    is_sure: bool


def flat_tail(snr_db: Floats, bler: Floats) -> Tail | None:
    """The flat tail of rows that are sorted by SNR, if any. Zeros at the end rule one out."""
    if not bler[snr_db == snr_db[-1]].any():
        return None
    snrs, blers = snr_db[bler > 0], bler[bler > 0]
    errors = _errors(blers, has_zeros=not bler.all())
    logs = optimize.isotonic_regression(np.log(blers), weights=errors, increasing=False).x
    slopes = _steepest_so_far(snrs, logs)
    starts = np.flatnonzero((slopes > 0) & (snrs < snrs[-1]))
    evidence = {
        start: _evidence(snrs[start:], blers[start:], errors[start:], slopes[start])
        for start in np.union1d(starts[:: 1 + starts.size // MOST_STARTS], starts[-10:])
    }
    knee = max(evidence, key=evidence.__getitem__, default=None)
    if knee is None or evidence[knee] < POSSIBLE:
        return None
    level = _level(snr_db[snr_db >= snrs[knee]], bler[snr_db >= snrs[knee]])
    return Tail(float(f"{level:.4g}"), evidence[knee] >= SURE)


def _errors(blers: Floats, has_zeros: bool) -> Floats:
    """How many errors each row is taken to have seen.

    Where a simulation stopped at a number of blocks, the last rows are small multiples of one BLER.
    So are round numbers that someone typed, but then the larger ones are round too. Rounding
    can hide the multiples, but a row with no error at all still shows that errors were few.
    """
    if has_zeros:
        return np.array(np.minimum(blers / blers.min(), FEWEST_ERRORS))
    for fewest in range(1, FEWEST_ERRORS):
        counts = blers / blers.min() * fewest
        whole, few = counts.round(), counts < COUNTED
        if np.allclose(counts[few], whole[few], rtol=COUNT_TOLERANCE, atol=0):
            is_typed = (whole[whole >= 20] % 5 == 0).all()
            if not is_typed:
                return np.array(np.minimum(whole, FEWEST_ERRORS))
            break
    return np.full(blers.size, float(FEWEST_ERRORS))


def _steepest_so_far(snrs: Floats, logs: Floats) -> Floats:
    """By row, the steepest fall of ln(BLER) in a dB, over any chord that ends there or before."""
    chord = min(CHORD, CHORD_SHARE * float(np.ptp(logs)))
    above = np.searchsorted(-logs, -logs - chord, side="right") - 1
    spans = np.where(above >= 0, snrs - snrs[above], 0)
    slopes = np.divide(logs[above] - logs, spans, out=np.zeros_like(logs), where=spans > 0)
    return np.maximum.accumulate(slopes)


def _evidence(snrs: Floats, blers: Floats, errors: Floats, slope: float) -> float:
    """In standard deviations, how much better these rows fit a flat line than one of this slope.

    It is 0 unless the line that fits them best is flat.
    """
    blocks, beyond = errors / blers, snrs - snrs[0]

    def log_likelihood(slope: float) -> float:
        """At the height of the line that fits best."""
        return float(
            -slope * errors @ beyond - errors.sum() * np.log(blocks @ np.exp(-slope * beyond))
        )

    expected = blocks * np.exp(-FLAT * slope * beyond)
    if errors @ beyond / errors.sum() < expected @ beyond / expected.sum():
        return 0.0  # the errors come earlier than the steepest flat line would put them
    best = max(log_likelihood(share * slope) for share in (0, FLAT / 2, FLAT))
    return float(np.sqrt(2 * max(best - log_likelihood(slope), 0)))


def _level(snrs: Floats, blers: Floats) -> float:
    """The mean of the last rows, from the first that a later one reaches and no slope follows."""
    highest_later = np.maximum.accumulate(blers[::-1])[::-1][1:]
    for start in np.flatnonzero(blers[:-1] <= highest_later):
        offsets, rows = snrs[start:] - snrs[start:].mean(), blers[start:]
        trend = -offsets @ rows
        scatter = np.sqrt(np.mean(np.diff(rows) ** 2) / 2 * (offsets @ offsets))
        if trend <= SLOPING * scatter:
            return float(rows.mean())
    return float(blers[-1])
