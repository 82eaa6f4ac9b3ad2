"""What a table leaves open, or makes unlikely, in words."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.codes.tables.curve import Curve
from baselines.codes.tables.table import BlerTable
from harq_env import Link

LEANING = 0.1  # of an outage, or of the target if that is larger, that may rest on a guess
COARSE_ODDS, COARSE_DB = 1000, 0.25  # a step of over both, across a BLER of 0.5, hides the curve
WIDEST_DB = 9.0  # from a BLER of 0.9 to 0.1. Rayleigh fading takes 13 dB, and 12 bits in noise 6.
# A short code can halve its BLER on a little less than the capacity: this share, less these bits.
LEAST_SHARE, SPARE_BITS = 0.85, 3


def extent(table: BlerTable) -> Iterator[str]:
    """A sentence for each curve, on where it begins and ends."""
    for round_, curve in enumerate(table.curves, 1):
        subject = f"Round {round_}'s curve" if table.curves[1:] else "The table"
        zeros = " Beyond that it saw no error." if curve.end < curve.snr_db[-1] else ""
        yield f"{subject} runs from {_row(curve, curve.start)} to {_row(curve, curve.end)}.{zeros}"


def doubts(table: BlerTable, link: Link) -> Iterator[str]:
    """A warning for each thing in the table that its user should look at."""
    if table.floor:
        yield (
            f"The table's tail is flat, so it is read as an error floor of {table.floor:.2g}. No "
            "target below that is met. If chance made it flat, leave those rows out."
        )
    first = table.curves[0]
    carried = link.blocklengths[0] * np.logaddexp2(0, first.snr_for(0.5) / 10 * math.log2(10))
    if carried < LEAST_SHARE * link.message_bits - SPARE_BITS:
        yield (
            f"The table beats Shannon's capacity: half of the messages decode at "
            f"{first.snr_for(0.5):.3g} dB, where {link.blocklengths[0]} symbols carry "
            f"{carried:.3g} bits and the link has {link.message_bits:g}. Check the link's sizes, "
            "and that the SNR is per symbol."
        )
    if (width := first.snr_for(0.1) - first.snr_for(0.9)) > WIDEST_DB:
        yield (
            f"The BLER takes {width:.3g} dB to fall from 0.9 to 0.1, as it does under fading. The "
            "link adds its own fading, so give the table for white noise alone."
        )
    for curve in table.curves:
        yield from _coarse_step(curve)


def leanings(
    table: BlerTable, link: Link, least: float, outage: float, most: float
) -> Iterator[str]:
    """Warnings for a score, from its outage by the table's `at_least` and `at_most`."""
    tolerated, curve = LEANING * max(outage, link.outage_target), table.curves[-1]
    if outage - least > tolerated:
        yield (
            f"Over {LEANING:.0%} of a policy's outage comes from SNRs beyond the table, which ends "
            f"at {_row(curve, curve.end)}. That part is extrapolated: add rows at higher SNRs."
        )
    if most - outage > tolerated:
        yield (
            f"A policy's outage may be over {LEANING:.0%} higher, by SNRs below the table, which "
            f"begins at {_row(curve, curve.start)}. Add rows at lower SNRs, up to a BLER near 1."
        )


def _coarse_step(curve: Curve) -> Iterator[str]:
    for after in np.flatnonzero((curve.bler[:-1] > 0.5) & (curve.bler[1:] <= 0.5))[:1] + 1:
        (left, right), (high, low) = curve.snr_db[after - 1 :][:2], curve.bler[after - 1 :][:2]
        odds = [bler / (1 - bler) for bler in np.clip([high, low], 0.01, 0.99)]
        if odds[0] > COARSE_ODDS * odds[1] and right - left > COARSE_DB:
            yield (
                f"The BLER falls from {high:.2g} to {low:.2g} between two rows, at {left:g} and "
                f"{right:g} dB. Where it does so is a guess: add rows between them."
            )


def _row(curve: Curve, snr_db: float) -> str:
    return f"a BLER of {curve.bler[curve.snr_db == snr_db].mean():.2g} at {snr_db:.3g} dB"
