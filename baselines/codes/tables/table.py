"""A BLER table as a receiver.

A message draws one uniform number, and a round fails where that is below the round's BLER. So
rounds 1 … m all fail with the least of their BLERs. A fresh draw in each round would let a silent
one decode. Round m has the BLER

    chase combining           BLER(γ_1 + … + γ_m)
    incremental redundancy    BLER_m(γ), where ln(1+γ) is the mean of ln(1+γ_j) over the symbols

BLER_m is the share of all messages that m rounds at one SNR leave undecoded. One curve cannot stand
for all m: a first round of a high rate needs far more information than the later ones do.
"""

import dataclasses
import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from baselines.codes.tables.columns import read_columns
from baselines.codes.tables.curve import Curve
from baselines.common.files import TooLargeError, read_bounded
from harq_env import Link
from harq_env.inputs import TINY, Floats, Indices

TableSource: TypeAlias = str | os.PathLike[str] | tuple[ArrayLike, ArrayLike]

LARGEST_FILE = 10**5  # bytes
MOST_VALUES = 5000  # BLERs, which a measurement's document then has room for


@dataclasses.dataclass(frozen=True)
class BlerTable:
    """A `decode` function that follows the curves: one under chase combining, or one by round."""

    curves: tuple[Curve, ...]
    blocklengths: tuple[int, ...]
    combining: str

    @property
    def lowest(self) -> float:
        """The least BLER that the table vouches for, and so the highest floor that it allows."""
        return min(curve.lowest for curve in self.curves)

    @property
    def floor(self) -> float:
        """The share of the messages that no SNR delivers, if the last curve's tail is flat."""
        return min(self.curves[-1].floor, self.lowest)

    def __call__(self, snrs: Floats, rng: Generator) -> Indices:
        failures: Indices = (rng.random((len(snrs), 1)) < self.undecoded(snrs)).sum(axis=1)
        return failures

    def undecoded(self, snrs: Floats) -> Floats:
        """By message and round m, the probability that rounds 1 … m all fail at these SNRs."""
        return np.maximum(_least([c.at(x) for c, x in self._readings(snrs)]), self.floor)

    def without_floor(self, snrs: Floats) -> Floats:
        """The same by the waterfalls alone."""
        return _least([curve.waterfall_at(x) for curve, x in self._readings(snrs)])

    def at_most(self, snrs: Floats) -> Floats:
        """The same if nothing decodes below a curve's first row."""
        blers = [np.where(x < c.start, 1.0, c.at(x)) for c, x in self._readings(snrs)]
        return np.maximum(_least(blers), self.floor)

    def at_least(self, snrs: Floats) -> Floats:
        """The same if only the floor is left above a curve's end."""
        blers = [np.where(x > c.end, c.floor, c.at(x)) for c, x in self._readings(snrs)]
        return np.maximum(_least(blers), self.floor)

    def rows(self) -> list[list[list[float]]]:
        """For each curve its SNRs and its BLERs, as `table_of` takes them."""
        return [[curve.snr_db.tolist(), curve.bler.tolist()] for curve in self.curves]

    def _readings(self, snrs: Floats) -> Iterator[tuple[Curve, Floats]]:
        """For each round, its curve and the SNRs in dB at which that is read."""
        if self.combining == "chase":
            curves, effective = self.curves * snrs.shape[1], snrs.cumsum(axis=1)
        else:
            nats = np.cumsum(np.log1p(snrs) * self.blocklengths, axis=1)
            curves, effective = self.curves, np.expm1(nats / np.cumsum(self.blocklengths))
        return zip(curves, 10 * np.log10(effective.T + TINY), strict=True)


def read_table(source: Any, link: Link) -> tuple[BlerTable, str]:
    """The table in a file or in a pair (snr_db, bler), and its name."""
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if path and not path.is_file():
        raise FileNotFoundError(f"There is no table {str(path)!r}. Name a file, like bler.csv.")
    subject = f"The table {str(path)!r}" if path else "The table"
    try:
        snr_db, blers = (
            read_columns(read_bounded(path, LARGEST_FILE), link) if path else _pair(source)
        )
        rows = [(snr_db[~np.isnan(bler)], bler[~np.isnan(bler)]) for bler in blers.T]
        return table_of(rows, link), path.name if path else "BLER table"
    except TooLargeError as error:
        raise ValueError(f"{subject} is too large: {error}. Keep one code's rows.") from None
    except ValueError as error:
        raise ValueError(f"{subject} cannot be used. {error}") from None


def table_of(rows: Any, link: Link) -> BlerTable:
    """From each curve's SNRs and BLERs. Curves beyond the link's rounds are not needed."""
    if link.combining == "chase" and len(rows) > 1:
        raise ValueError(
            f"It has {len(rows)} curves, and chase combining takes one, which it reads at the sum "
            "of the SNRs. Keep the first round's, or use combining='incremental'."
        )
    if link.combining == "incremental" and len(rows) < link.rounds:
        raise ValueError(
            f"Incremental redundancy takes a curve for each count of rounds, so {link.rounds}, "
            f"and it has {len(rows)}. Each round makes another code, and one curve for all can put "
            "the outage off by a factor of ten. Add the columns 'BLER 1', 'BLER 2' and so on, or "
            "use combining='chase' (--combining chase)."
        )
    if (count := sum(len(bler) for _, bler in rows)) > MOST_VALUES:
        raise ValueError(f"It has {count:,} BLERs, and the limit is {MOST_VALUES:,}.")
    curves = []
    for round_, each in enumerate(rows[: link.rounds], 1):
        try:
            curves.append(Curve(*np.array(each, dtype=np.float64)))
        except ValueError as error:
            raise ValueError(f"For round {round_}: {error}" if rows[1:] else error) from None
    for round_, (before, after) in enumerate(pairwise(curves), 2):
        if after.snr_for(0.5) >= before.snr_for(0.5):
            raise ValueError(
                f"Round {round_}'s curve needs no less SNR than the one before it. Give the BLER "
                "after 1, 2, … rounds, against the SNR of one round."
            )
    return BlerTable(tuple(curves), link.blocklengths, link.combining)


def _pair(source: Any) -> tuple[Floats, Floats]:
    remedy = (
        "Give a file, or a pair (snr_db, bler). bler has an entry for each SNR, or a row for each "
        "with a column for each round."
    )
    try:
        snr_db, bler = (np.array(part, dtype=np.float64) for part in source)
    except (TypeError, ValueError):
        raise ValueError(f"It is {source!r:.60}. {remedy}") from None
    if snr_db.ndim != 1 or bler.ndim > 2 or bler.shape[:1] != snr_db.shape or not bler.size:
        raise ValueError(f"Its parts have the shapes {snr_db.shape} and {bler.shape}. {remedy}")
    return snr_db, bler.reshape(snr_db.size, -1)


def _least(blers: list[Floats]) -> Floats:
    """By message and round, the least BLER so far."""
    return np.minimum.accumulate(np.column_stack(blers), axis=1)
