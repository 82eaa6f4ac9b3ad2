"""One curve of a table: the BLER at any SNR, from its rows.

Between rows, probit(BLER) = Φ⁻¹(BLER) is linear in dB, as it nearly is for a real code. Rows that
rise by chance are pooled, by isotonic regression. Beyond either end the curve goes on at the slope
that it had there. But a flat tail is an error floor, which `flat_tail` finds.
"""

import numpy as np
from scipy import optimize, special

from baselines.codes.tables.flat_tail import FEWEST_ERRORS, flat_tail
from harq_env.inputs import Floats, Real, Waterfall

CERTAIN = 3.0  # a BLER of 1 or 0 lies at least this many probits out, which is 1 in 740
LARGEST_RISE = 0.75  # probits that chance can explain: from 1e-5 to 2e-4, or from 0.1 to 0.3
RISE_DEVIATIONS = 5.0  # near a BLER of 1 it explains more: this many deviations of a short run
SATURATED = 1.5  # probits. Above this BLER of 0.93, any rise is chance.
CHORD = 1.0  # probits, over which a slope is taken so that one noisy row does not set it
LEAST_FALL = 0.5  # probits, from the first row to the last
LARGEST_DB = 100
# A curve less its floor bends sharply. It gets nodes where it is these multiples of the floor.
ABOVE_THE_FLOOR = 2 ** np.arange(7, -7.5, -0.5)
DECIMALS = 10  # of a node, so that a stored run's fingerprint does not hang on the last bit


class Curve:
    """The BLER against the SNR in dB.

    Attributes:
        snr_db, bler: The rows, by SNR.
        start, end: In dB, the first SNR, and the last at which an error was seen.
        tail: Whether the last rows are flat, and at which BLER.
        floor: That BLER if they surely are, and otherwise 0.
        lowest: The least BLER that the rows vouch for.
    """

    def __init__(self, snr_db: Floats, bler: Floats) -> None:
        order = np.lexsort((bler, snr_db))
        self.snr_db, self.bler = snr_db[order], bler[order]
        _check(self.snr_db, self.bler)
        self.start, self.end = float(self.snr_db[0]), float(self.snr_db[self.bler > 0][-1])
        snrs, probits = _nodes(self.snr_db, self.bler)
        self._line = self._continued(snrs, probits, _last_slope(snrs, probits))
        self.tail = flat_tail(self.snr_db, self.bler)
        self.floor = self.tail.bler if self.tail and self.tail.is_sure else 0.0
        last_seen = probits[snrs <= np.round(self.end, DECIMALS)][-1]
        last = self.floor or float(f"{special.ndtr(last_seen):.4g}")
        ends_in_zeros = self.end < self.snr_db[-1]
        self.lowest = min(last, float(special.ndtr(-CERTAIN))) if ends_in_zeros else last

    def at(self, snr_db: Real) -> Floats:
        """The BLER."""
        return np.maximum(special.ndtr(self._line.probit_at(snr_db)), self.floor)

    def snr_for(self, bler: float) -> float:
        """The SNR in dB at which the curve has this BLER."""
        return float(self._line.snr_db_at(special.ndtri(bler)))

    def without(self, floor: float) -> Waterfall:
        """W, such that floor + (1 − floor)·W is the curve wherever that lies above the floor."""
        if not floor:
            return self._line
        levels = floor * (1 + ABOVE_THE_FLOOR)
        levels = np.append((1 + floor) / 2, levels[levels < (1 + floor) / 2])
        bends = self._line.snr_db_at(special.ndtri(levels))
        snrs = np.unique(np.append(self._line.snr_db, bends).round(DECIMALS))
        snrs = snrs[snrs <= bends[-1].round(DECIMALS)]
        blers = special.ndtr(np.minimum(self._line.probit_at(snrs), 2 * CERTAIN))
        snrs, blers = snrs[blers > floor], blers[blers > floor]
        probits = special.ndtri((blers - floor) / (1 - floor))
        return self._continued(snrs, probits, _first_slope(snrs, -probits))

    def _continued(self, snrs: Floats, probits: Floats, last_slope: float) -> Waterfall:
        """These nodes, and one more at each end, which sets the slope beyond it."""
        before, beyond = CHORD / _first_slope(snrs, -probits), CHORD / last_slope
        snrs = np.array([snrs[0] - before, *snrs, snrs[-1] + beyond])
        probits = np.array([probits[0] + CHORD, *probits, probits[-1] - CHORD])
        snrs, probits = snrs.round(DECIMALS), probits.round(DECIMALS)
        return Waterfall(tuple(snrs), tuple(probits), self.start, self.end)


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
    least = np.minimum.accumulate(bler)
    deviations = np.sqrt((2 - bler - least) / FEWEST_ERRORS)  # of the logarithm of their ratio
    is_chance = bler <= least * np.exp(RISE_DEVIATIONS * deviations)
    rises = np.where(is_chance, 0, probits - np.minimum.accumulate(probits))
    if rises.max() > LARGEST_RISE:
        high = int(rises.argmax())
        low = int(np.flatnonzero(probits[:high] == probits[:high].min())[-1])
        if snr_db[low] == snr_db[high]:
            raise ValueError(
                f"At {snr_db[low]:g} dB it has BLERs of both {bler[low]:g} and {bler[high]:g}. "
                "Keep the rows of one code and one modulation, as with --where MCS=10."
            )
        raise ValueError(
            f"The BLER rises from {bler[low]:g} at {snr_db[low]:g} dB to {bler[high]:g} at "
            f"{snr_db[high]:g} dB. Give one curve that falls, or name the column 'success rate' "
            "if it holds that."
        )


def _nodes(snr_db: Floats, bler: Floats) -> tuple[Floats, Floats]:
    """SNRs that rise, and probits that never do."""
    snrs, places, counts = np.unique(
        snr_db.round(DECIMALS), return_inverse=True, return_counts=True
    )
    means = np.bincount(places, bler) / counts
    seen = np.flatnonzero(means)
    means[seen] = optimize.isotonic_regression(means[seen], increasing=False).x
    ones = np.flatnonzero(means == 1)
    inner = [n for n in seen if means[n] < 1]
    probits = special.ndtri(means[inner])
    found: dict[float, float] = dict(zip(snrs[inner], probits, strict=True))
    # The last 1 and the first 0 count where the other rows would not get that far out by then.
    last_one, first_zero = snrs[ones[-1:]], snrs[seen[-1] + 1 :][:1]
    for side, snr in [(1, snr) for snr in last_one] + [(-1, snr) for snr in first_zero]:
        reached = _line(snrs[inner], probits, snr) if inner and np.ptp(probits) else 0.0
        if side * reached < CERTAIN:
            found[snr] = side * max(CERTAIN, np.max(side * probits, initial=0) + CHORD)
    nodes = np.array(sorted(found.items()))
    if np.ptp(nodes[:, 1]) < LEAST_FALL:
        raise ValueError(
            f"The BLER hardly falls: it goes from {bler[0]:g} to {bler[-1]:g}. Simulate a wider "
            "range of SNRs."
        )
    return nodes[:, 0], nodes[:, 1]


def _line(snrs: Floats, probits: Floats, snr_db: Real) -> Floats:
    """The probit at any SNR, through these nodes and on beyond them."""
    before = _first_slope(snrs, -probits) * np.maximum(snrs[0] - snr_db, 0)
    beyond = _last_slope(snrs, probits) * np.maximum(snr_db - snrs[-1], 0)
    line: Floats = np.interp(snr_db, snrs, probits) + before - beyond
    return line


def _first_slope(x: Floats, y: Floats) -> float:
    """Of rising y, from the first node to the next that lies a chord above it, or to the last."""
    other = min(int(np.searchsorted(y, y[0] + CHORD)), y.size - 1)
    return float((y[other] - y[0]) / (x[other] - x[0]))


def _last_slope(snrs: Floats, probits: Floats) -> float:
    """In probits that the curve falls for each dB, over its last chord."""
    return _first_slope(-snrs[::-1], probits[::-1])
