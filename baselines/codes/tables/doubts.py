"""What a table leaves open, or makes unlikely, in words."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from baselines.codes.tables.curve import Curve
from baselines.codes.tables.table import BlerTable
from harq_env import Link

COARSE_ODDS, COARSE_DB = 1000, 0.25  # a step of over both, across a BLER of 0.5, hides the curve
# From a BLER of 0.9 to 0.1, a table may take this many times as long as the best code of its size.
WIDER = 2.5
# But in dB it may always take as long as a long packet without any code, and never longer than
# this: Rayleigh fading takes 13 dB, and 12 bits in noise 6.
NARROW_DB, WIDEST_DB = 2.5, 9.0
CONTRADICTED = 2.0  # a floor that is this many times a row's BLER cannot be the code's
# A short code can halve its BLER on a little less than the capacity: this share, less these bits.
LEAST_SHARE, SPARE_BITS = 0.85, 3


def extent(table: BlerTable) -> Iterator[str]:
    """A sentence for each curve, on where it begins and ends."""
    for round_, curve in enumerate(table.curves, 1):
        subject = f"Round {round_}'s curve" if table.curves[1:] else "The table"
        zeros = " Beyond that it saw no error." if curve.end < curve.snr_db[-1] else ""
        yield f"{subject} runs from {_row(curve, curve.start)} to {_row(curve, curve.end)}.{zeros}"


def doubts(table: BlerTable, link: Link, is_floor_given: bool = False) -> Iterator[str]:
    """A warning for each thing in the table that its user should look at."""
    tail = None if is_floor_given else table.curves[-1].tail
    if tail and table.floor:
        yield (
            f"The table's tail is flat, so it is read as an error floor of {table.floor:.2g}. No "
            "target below that can be met. If the code has no floor, give --error-floor 0."
        )
    elif tail:
        yield (
            f"The table's last rows are nearly flat, at a BLER of {tail.bler:.2g}, but that may be "
            "chance. They are read without an error floor. Add rows at higher SNRs, or give "
            f"--error-floor {tail.bler:.2g} or --error-floor 0."
        )
    if table.floor > CONTRADICTED * table.lowest:
        yield (
            f"The table goes down to a BLER of {table.lowest:.2g}, but --error-floor is "
            f"{table.floor:.2g}. The rows below that floor are not used."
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
    width, best = first.snr_for(0.1) - first.snr_for(0.9), _least_width(link)
    if width > np.clip(WIDER * best, NARROW_DB, WIDEST_DB):
        yield (
            f"The BLER takes {width:.2g} dB to fall from 0.9 to 0.1, as it does under fading. In "
            f"white noise a good code of {link.message_bits:g} bits takes about {best:.2g} dB. The "
            "link adds its own fading, so give the table for white noise alone."
        )
    for curve in table.curves:
        yield from _coarse_step(curve)


def _least_width(link: Link) -> float:
    """In dB from a BLER of 0.9 to 0.1, by the normal approximation at the link's first round."""
    length = link.blocklengths[0]
    share = -math.expm1(-link.message_nats / length)  # γ/(1 + γ), where γ just carries the message
    deviation = math.sqrt(share * (2 - share) / length) / share  # of ln γ
    return 2 * float(special.ndtri(0.9)) * deviation * 10 / math.log(10)


def _coarse_step(curve: Curve) -> Iterator[str]:
    for after in np.flatnonzero((curve.bler[:-1] > 0.5) & (curve.bler[1:] <= 0.5))[:1] + 1:
        (left, right), (high, low) = curve.snr_db[after - 1 :][:2], curve.bler[after - 1 :][:2]
        odds = [bler / (1 - bler) for bler in np.clip([high, low], 0.01, 0.99)]
        if odds[0] > COARSE_ODDS * odds[1] and right - left > COARSE_DB:
            yield (
                f"The BLER falls from {high:.2g} to {low:.2g} between two rows, at {left:g} and "
                f"{right:g} dB. The curve there is a guess: add rows between them."
            )


def _row(curve: Curve, snr_db: float) -> str:
    return f"a BLER of {curve.bler[curve.snr_db == snr_db].mean():.2g} at {snr_db:.3g} dB"
