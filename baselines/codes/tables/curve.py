"""One curve of a table: the BLER at any SNR, from its rows.

Between rows, probit(BLER) = Φ⁻¹(BLER) is linear in dB, as it nearly is for a real code. Rows that
rise by chance are pooled, by isotonic regression. Beyond either end the curve goes on at the slope
that it had there. But a flat tail is an error floor, at which it stays.
"""

import numpy as np
from scipy import optimize, special

from harq_env.inputs import Floats, Real

CERTAIN = 3.0  # a BLER of 1 or 0 lies at least this many probits out, which is 1 in 740
LARGEST_RISE = 0.75  # probits that chance can explain: from 1e-5 to 2e-4, or from 0.1 to 0.3
SATURATED = 1.5  # probits. Above this BLER of 0.93, any rise is chance.
CHORD = 1.0  # probits, over which a slope is taken so that one noisy row does not set it
FLAT = 0.25  # a tail is flat if it has less than this share of the waterfall's slope,
FLAT_LENGTH = 0.5  # for as long as the waterfall takes to fall this many probits
LARGEST_DB = 100


class Curve:
    """The BLER against the SNR in dB.

    Attributes:
        snr_db, bler: The rows, by SNR.
        start, end: In dB, the first SNR, and the last at which an error was seen.
        lowest: The least BLER that the rows vouch for.
        floor: The BLER of a flat tail, and otherwise 0.
    """

    def __init__(self, snr_db: Floats, bler: Floats) -> None:
        order = np.lexsort((bler, snr_db))
        self.snr_db, self.bler = snr_db[order], bler[order]
        _check(self.snr_db, self.bler)
        self.start, self.end = float(self.snr_db[0]), float(self.snr_db[self.bler > 0][-1])
        self._snrs, self._probits = _nodes(self.snr_db, self.bler)
        self._knee = _knee(self._snrs, self._probits)
        last = float(f"{special.ndtr(self._probits[self._snrs <= self.end][-1]):.4g}")
        ends_in_zeros = self.end < self.snr_db[-1]
        self.lowest = min(last, float(special.ndtr(-CERTAIN))) if ends_in_zeros else last
        self.floor = last if self._knee < self._snrs.size - 1 and not ends_in_zeros else 0.0

    def at(self, snr_db: Real) -> Floats:
        """The BLER."""
        return np.maximum(special.ndtr(_line(self._snrs, self._probits, snr_db)), self.floor)

    def waterfall_at(self, snr_db: Real) -> Floats:
        """The BLER as it would be without a floor."""
        kept = slice(self._knee + 1 if self.floor else None)
        bler: Floats = special.ndtr(_line(self._snrs[kept], self._probits[kept], snr_db))
        return bler

    def snr_for(self, bler: float) -> float:
        """The SNR in dB at which the waterfall has this BLER."""
        return float(
            optimize.brentq(lambda snr_db: float(self.waterfall_at(snr_db)) - bler, -1e9, 1e9)
        )


def _check(snr_db: Floats, bler: Floats) -> None:
    if not (np.abs(snr_db) <= LARGEST_DB).all():
        raise ValueError(f"An SNR is {snr_db[np.abs(snr_db).argmax()]:g}. Give them in dB.")
    if (wrong := bler[(bler < 0) | (bler > 1)]).size:
        raise ValueError(f"A BLER is {wrong[0]:g}. Give fractions from 0 to 1.")
    if np.unique(snr_db).size < 2 or not ((bler > 0) & (bler < 1)).any():
        raise ValueError(
            "A curve needs two SNRs, and a BLER that is neither 0 nor 1. Simulate more SNRs "
            "where the BLER falls."
        )
    probits = np.where(bler > 0, np.minimum(special.ndtri(bler), SATURATED), -CERTAIN)
    rises = np.where(bler > 0, probits - np.minimum.accumulate(probits), 0)
    if rises.max() > LARGEST_RISE:
        high = int(rises.argmax())
        low = int(np.flatnonzero(probits[:high] == probits[:high].min())[-1])
        if snr_db[low] == snr_db[high]:
            raise ValueError(
                f"At {snr_db[low]:g} dB it has BLERs of both {bler[low]:g} and {bler[high]:g}. "
                "Keep the rows of one code and one modulation."
            )
        raise ValueError(
            f"The BLER rises from {bler[low]:g} at {snr_db[low]:g} dB to {bler[high]:g} at "
            f"{snr_db[high]:g} dB. Give one curve that falls, or name the column 'success rate' "
            "if it holds that."
        )


def _nodes(snr_db: Floats, bler: Floats) -> tuple[Floats, Floats]:
    """SNRs that rise, and probits that never do."""
    snrs, places, counts = np.unique(snr_db, return_inverse=True, return_counts=True)
    means = np.bincount(places, bler) / counts
    ones, seen = np.flatnonzero(means == 1), np.flatnonzero(means)
    inner = [n for n in seen if n > ones.max(initial=-1)]
    probits = optimize.isotonic_regression(special.ndtri(means[inner]), increasing=False).x
    found: dict[float, float] = dict(zip(snrs[inner], probits, strict=True))
    # The last 1 and the first 0 count where the other rows would not get that far out by then.
    last_one, first_zero = snrs[ones[-1:]], snrs[seen[-1] + 1 :][:1]
    for side, snr in [(1, snr) for snr in last_one] + [(-1, snr) for snr in first_zero]:
        reached = _line(snrs[inner], probits, snr) if inner and np.ptp(probits) else 0.0
        if side * reached < CERTAIN:
            found[snr] = side * max(CERTAIN, np.max(side * probits, initial=0) + CHORD)
    nodes = np.array(sorted(found.items()))
    if np.ptp(nodes[:, 1]) < FLAT_LENGTH:
        raise ValueError(
            f"The BLER hardly falls: it goes from {bler[0]:g} to {bler[-1]:g}. Simulate a wider "
            "span of SNRs."
        )
    return nodes[:, 0], nodes[:, 1]


def _line(snrs: Floats, probits: Floats, snr_db: Real) -> Floats:
    """The probit at any SNR, through these nodes and on beyond them."""
    before = _first_slope(snrs, -probits) * np.maximum(snrs[0] - snr_db, 0)
    beyond = _first_slope(-snrs[::-1], probits[::-1]) * np.maximum(snr_db - snrs[-1], 0)
    line: Floats = np.interp(snr_db, snrs, probits) + before - beyond
    return line


def _first_slope(x: Floats, y: Floats) -> float:
    """Of rising y, from the first node to the next that lies a chord above it, or to the last."""
    other = min(int(np.searchsorted(y, y[0] + CHORD)), y.size - 1)
    return float((y[other] - y[0]) / (x[other] - x[0]))


def _knee(snrs: Floats, probits: Floats) -> int:
    """The node at which a flat tail begins; the last one if there is none."""
    last = snrs.size - 1
    starts = np.flatnonzero(probits - probits[-1] >= min(CHORD, np.ptp(probits)))
    steepest = max(_first_slope(snrs[n:], -probits[n:]) for n in starts)
    steep = -np.diff(probits) / np.diff(snrs) >= FLAT * steepest
    knee = int(np.flatnonzero(steep)[-1]) + 1
    return knee if steepest * (snrs[last] - snrs[knee]) >= FLAT_LENGTH else last
