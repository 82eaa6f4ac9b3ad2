"""A BLER table: what it says of a message's SNRs, and the receiver that follows it.

A message draws one uniform number, and a round fails where that is below the round's BLER. So
rounds 1 … m all fail with the least of their BLERs. Round m has the BLER

    chase combining           BLER(γ_1 + … + γ_m)
    incremental redundancy    BLER_m(γ), where ln(1+γ) is the mean of ln(1+γ_j) over the symbols

BLER_m is the share of all messages that m rounds at one SNR leave undecoded. One curve cannot stand
for all m: a first round of a high rate needs far more information than the later ones do.

Either way it is a function F_m of the information I_m that `Code` defines. The receiver remembers
only that, and fails round m with probability F_m(I_m)/F_(m−1)(I_(m−1)). Those multiply to F_m(I_m),
which is the table's own value. Under incremental redundancy there are two exceptions, both for a
round that is far weaker than the ones before it:

- The ratio can exceed 1, and is cut there. The next round then fails too seldom.
- If F_m lies below F_(m−1), the ratio would let a silent round decode. So a round is worth at most
  `MOST_WORTH` times its own information, and then fails more often than the table says.

`evaluate` warns where they matter.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator
from scipy import special

from harq_env.inputs import TINY, Code, Floats, Real, Size, Waterfall, Whole
from harq_env.physics.measured import MeasuredCode
from harq_env.physics.state import State

MOST_WORTH = 4  # a whole number, which takes a lattice's node to another
# Deviations of D in a tilt of 1. Tilts stay below that, and where the gain hardly fades an outage
# takes a D this far out.
TILT_UNIT = 8.0
LARGEST_DB = 400.0  # beyond any link, and far from overflow


class Undecoded(NamedTuple):
    """By message and round m, the probability that rounds 1 … m all fail, without the floor."""

    by_table: Floats
    at_least: Floats  # if nothing fails above a curve's end
    at_most: Floats  # if nothing decodes below its first row


def undecoded_by(code: Code, snrs: Floats) -> Undecoded:
    """What the code's table says of these SNRs, which have a row for each message."""
    if code.combining == "chase":
        effective = snrs.cumsum(axis=1)
    else:
        nats = np.cumsum(np.log1p(snrs) * code.blocklengths, axis=1)
        effective = np.expm1(nats / np.cumsum(code.blocklengths))
    snr_db = _decibels(effective)
    blers = special.ndtr(_read(code.table, Waterfall.probit_at, np.arange(snrs.shape[1]), snr_db))
    starts, ends = np.array([(curve.start, curve.end) for curve in code.table]).T
    ways = blers, np.where(snr_db > ends, 0.0, blers), np.where(snr_db < starts, 1.0, blers)
    return Undecoded(*np.minimum.accumulate(ways, axis=2))


class TabledCode(MeasuredCode):
    """A measured code whose curves are those of its table."""

    def __init__(self, code: Code, message_nats: float) -> None:
        self._table, self._gap = code.table, code.snr_gaps[0]
        # After round m at one SNR γ, or at SNRs that add up to γ, I is this times ln(1 + γ/β).
        self._scales = (
            np.array(code.slopes) if code.combining == "chase" else np.cumsum(code.slopes)
        )
        super().__init__(code, message_nats)

    def log_curve(self, round_: Whole, gathered: Real) -> Floats:
        snr = self._gap * np.expm1(np.clip(gathered / self._scales[round_], 0, LARGEST_DB))
        probits = _read(self._table, Waterfall.probit_at, round_, _decibels(snr))
        logs: Floats = special.log_ndtr(probits)
        return logs

    def log_failure(self, round_: Whole, before: Real, after: Real) -> Floats:
        by_table = self.log_curve(round_, after) - self._log_last_curve(round_, before)
        if self._adds_snrs:
            return by_table
        at_best = super().log_failure(round_, before, before + MOST_WORTH * (after - before))
        logs: Floats = np.minimum(np.maximum(by_table, at_best), 0)
        return logs

    def tilted_noise(
        self, rng: Generator, state: State, length: Real, tilt: Real, size: Size
    ) -> tuple[Real, Real]:
        return super().tilted_noise(rng, state, length, TILT_UNIT * tilt, size)

    def tilt_for(self, lengths: Floats, means: Floats) -> Floats:
        return super().tilt_for(lengths, means) / TILT_UNIT

    def threshold(self, state: State, length: Real, noise: Real) -> Real:
        round_, before, luck = state.round, self._nats - state.missing, special.log_ndtr(noise)
        needed = self._needed(
            round_, special.ndtri_exp(self._log_last_curve(round_, before) + luck)
        )
        if not self._adds_snrs:
            unaided = self._needed(round_, special.ndtri_exp(self.log_curve(round_, before) + luck))
            needed = np.maximum(needed, before + (unaided - before) / MOST_WORTH)
        return self.snr_for(round_, before, needed)

    def _log_last_curve(self, round_: Whole, gathered: Real) -> Floats:
        """ln F_(m−1)(I). Before the first round I is 0, where every curve is 1."""
        return self.log_curve(np.maximum(round_ - 1, 0), gathered)

    def _needed(self, round_: Whole, probit: Real) -> Floats:
        snr_db = np.minimum(_read(self._table, Waterfall.snr_db_at, round_, probit), LARGEST_DB)
        needed: Floats = self._scales[round_] * np.log1p(10 ** (snr_db / 10) / self._gap)
        return needed


def _decibels(snrs: Real) -> Floats:
    return cast(Floats, 10 * np.log10(snrs + TINY))


def _read(
    table: Sequence[Waterfall], read: Callable[[Waterfall, Real], Floats], round_: Whole, at: Real
) -> Floats:
    """Read each value on the curve of its round. A lone curve serves every round."""
    if np.ndim(round_) == 0:
        return read(table[min(int(round_), len(table) - 1)], at)
    rounds, places = np.broadcast_arrays(np.minimum(round_, len(table) - 1), at)
    values = np.empty(places.shape)
    for index, curve in enumerate(table):
        own = rounds == index
        values[own] = read(curve, places[own])
    return values
