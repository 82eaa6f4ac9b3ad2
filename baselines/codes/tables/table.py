"""A BLER table: its curves, and the code that follows them. `physics/tabled.py` has the model."""

import dataclasses
import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from baselines.codes.fitting import rounded
from baselines.codes.tables.choices import Choices
from baselines.codes.tables.curve import Curve
from baselines.codes.tables.reading import Reading, in_decibels, read_file
from baselines.codes.tables.rows import refuse_two_sweeps
from baselines.common.files import TooLargeError
from harq_env import Link
from harq_env.inputs import Code, Floats, Indices
from harq_env.physics import Undecoded, undecoded_by

type TableSource = str | os.PathLike[str] | tuple[ArrayLike, ArrayLike]

MOST_VALUES = 5000  # BLERs, which a measurement's document then has room for
UNNAMED = "BLER table"
NO_CHOICES = Choices()
DIGITS = (
    6  # of the code's numbers, so that a stored run's fingerprint does not hang on the last bit
)


@dataclasses.dataclass(frozen=True)
class BlerTable:
    """A `decode` function that follows the curves: one under chase combining, or one by round.

    Attributes:
        code: The receiver that follows them.
    """

    curves: tuple[Curve, ...]
    code: Code

    @property
    def lowest(self) -> float:
        """The least BLER that the table vouches for, and so the highest floor that it allows."""
        return min(curve.lowest for curve in self.curves)

    @property
    def floor(self) -> float:
        """The share of the messages that no SNR delivers."""
        return self.code.floor

    def __call__(self, snrs: Floats, rng: Generator) -> Indices:
        failures: Indices = (rng.random((len(snrs), 1)) < self.undecoded(snrs).by_table).sum(axis=1)
        return failures

    def undecoded(self, snrs: Floats) -> Undecoded:
        """By message and round m, the probability that rounds 1 … m all fail, with the floor."""
        return Undecoded(*(self.floor + (1 - self.floor) * np.array(undecoded_by(self.code, snrs))))

    def rows(self) -> list[list[list[float]]]:
        """For each curve its SNRs and its BLERs, as `table_of` takes them."""
        return [[curve.snr_db.tolist(), curve.bler.tolist()] for curve in self.curves]


def read_table(
    source: Any, link: Link, choices: Choices = NO_CHOICES
) -> tuple[BlerTable, list[str]]:
    """The table in a file or in a pair (snr_db, bler), and lines that say how it was read."""
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if path and not path.is_file():
        raise FileNotFoundError(f"There is no table {str(path)!r}. Name a file, like bler.csv.")
    subject = f"The table {str(path)!r}" if path else "The table"
    try:
        snr_db, blers, account = (
            read_file(path, link, choices) if path else _pair(source, link, choices)
        )
        rows = [(snr_db[~np.isnan(bler)], bler[~np.isnan(bler)]) for bler in blers.T]
        table = table_of(rows, link, path.name if path else UNNAMED, choices.error_floor)
        for each in rows[: link.rounds]:
            refuse_two_sweeps(*each)
    except TooLargeError as error:
        raise ValueError(f"{subject} is too large: {error}. Keep one code's rows.") from None
    except ValueError as error:
        raise ValueError(f"{subject} cannot be used. {error}") from None
    if len(rows) > link.rounds:
        account.append(f"  curves: the first {link.rounds} of {len(rows)}, for the link's rounds")
    if repeats := sum(c.snr_db.size - np.unique(c.snr_db).size for c in table.curves):
        account.append(f"  pooled: {repeats} row(s) that repeat an SNR")
    origin = "judging by the last rows" if choices.error_floor is None else "as given"
    return table, [
        *account,
        f"  error floor: {f'{table.floor:.3g}' if table.floor else 'none'}, {origin}",
    ]


def table_of(rows: Any, link: Link, name: str, floor: float | None = None) -> BlerTable:
    """From each curve's SNRs and BLERs. Curves beyond the link's rounds are not needed.

    Without a `floor`, the table has that of its last curve.
    """
    if link.combining == "chase" and len(rows) > 1:
        raise ValueError(
            f"It has {len(rows)} curves, and chase combining takes one, which it reads at the sum "
            "of the SNRs. Choose the first round's with --bler-column or --where, or use "
            "combining='incremental' (--combining incremental)."
        )
    if link.combining == "incremental" and len(rows) < link.rounds:
        raise ValueError(
            f"Incremental redundancy takes a curve for each count of rounds, so {link.rounds}, and "
            f"it has {len(rows)}. Each round makes another code, and one curve for all can make "
            "the outage wrong by a factor of ten. Add the columns 'BLER 1', 'BLER 2' and so on, or "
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
    if floor is None:
        floor = min(curves[-1].floor, *(curve.lowest for curve in curves))
    return BlerTable(tuple(curves), _code(curves, link, name, floor))


def _code(curves: list[Curve], link: Link, name: str, floor: float) -> Code:
    """Information is counted in the unit in which half of the messages decode at about q."""
    table = [curve.without(floor) for curve in curves]
    # By curve, the SNRs at its median, and one deviation before and after that
    snrs = 10 ** (np.array([each.snr_db_at(np.array([0.0, 1.0, -1.0])) for each in table]) / 10)
    lengths = np.array(link.blocklengths)
    if link.combining == "chase":
        # Any β gives the same curve. This one keeps a weak code's long tail short on a lattice.
        gap, symbols = min(snrs[0, 0], 1.0), lengths
    else:
        gap, symbols = 1.0, lengths.cumsum()
    medians, before, after = symbols * np.log1p(snrs.T / gap)
    unit = link.message_nats / medians.mean()
    return Code(
        name=name,
        message_bits=link.message_bits,
        blocklengths=link.blocklengths,
        combining=link.combining,
        slopes=tuple(rounded(np.array([unit]), DIGITS) * lengths),
        snr_gaps=rounded(np.full(link.rounds, gap), DIGITS),
        thresholds=rounded(unit * medians, DIGITS),
        deviations=rounded(unit * (after - before) / 2, DIGITS),
        floor=floor,
        table=tuple(table),
    )


def _pair(source: Any, link: Link, choices: Choices) -> Reading:
    for name in ("snr_column", "bler_column", "where"):
        if name in choices.given():
            raise ValueError(f"{name} applies only to a table in a file. Leave it out.")
    remedy = (
        "Give a file, or a pair (snr_db, bler). bler has an entry for each SNR, or a row for each "
        "with a column for each round."
    )
    try:
        snr_db, bler = (np.array(part, dtype=np.float64) for part in source)
    except TypeError, ValueError:
        raise ValueError(f"It is {source!r:.60}. {remedy}") from None
    if snr_db.ndim != 1 or bler.ndim > 2 or bler.shape[:1] != snr_db.shape or not bler.size:
        raise ValueError(f"Its parts have the shapes {snr_db.shape} and {bler.shape}. {remedy}")
    blers, unit = bler.reshape(snr_db.size, -1), choices.snr_unit
    snr_db, words = in_decibels(snr_db, unit == "linear", unit == "ebn0", link, blers.shape[1])
    return Reading(snr_db, blers, [f"Read a pair of {snr_db.size} rows:", f"  SNR:  {words}"])
