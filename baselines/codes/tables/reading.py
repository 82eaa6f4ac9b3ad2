"""The numbers in a table's columns, in dB and as fractions, and an account of what was read.

A unit is converted where the file or an argument names it. Where it would have to be guessed, the
file is refused.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baselines.codes.tables import names as words
from baselines.codes.tables.cells import (
    HIGHEST_TRACED,
    LOWEST_TRACED,
    Line,
    Sheet,
    cell_at,
    number_at,
    sheet_of,
)
from baselines.codes.tables.choices import Choices, SnrUnit
from baselines.codes.tables.columns import Columns, columns_of, is_header, listed
from baselines.codes.tables.files import text_of
from baselines.codes.tables.rows import rows_of
from harq_env import Link
from harq_env.inputs import Floats

GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,. '’]\d{3})+")  # a count with marks between its thousands


class Reading(NamedTuple):
    """The SNR per symbol in dB, a column of BLERs for each round, and how they were found.

    NaN stands for a blank.
    """

    snr_db: Floats
    blers: Floats
    account: list[str]


def read_file(path: Path, link: Link, choices: Choices) -> Reading:
    """Read a table's file."""
    text, sheet_name, choices = text_of(path, choices)
    sheet = sheet_of(text, lambda names: is_header(names, choices))
    columns = columns_of(sheet, link, choices)
    rows = rows_of(sheet, columns, choices)
    blers = np.column_stack([_blers(sheet, rows, n, columns.trials) for n in columns.blers])
    traced = np.count_nonzero((blers > 1) | (blers < 0))
    if columns.round is not None:
        blers = _spread(blers[:, 0], rows, columns.round, sheet)
    snrs, is_linear, is_per_bit = _snrs(sheet, rows, columns.snr, choices.snr_unit)
    snr_db, unit = in_decibels(snrs, is_linear, is_per_bit, link, blers.shape[1])

    source = path.name if sheet_name is None else f"{path.name}, sheet {sheet_name!r}"
    kept = " and ".join(f"{name}={value}" for name, value in choices.where)
    count = f"{len(rows)} of {len(sheet.rows)}, with {kept}" if kept else f"all {len(rows)}"
    lines = "" if sheet.is_turned else f", from {rows[0].place} to {rows[-1].place}".lower()
    account = [
        f"Read {source}{', whose lines are taken as columns' * sheet.is_turned}:",
        f"  SNR:  column {listed(sheet, [columns.snr])}, {unit}",
        *_bler_account(sheet, columns),
        f"  rows: {count}{lines}",
    ]
    if traced:
        account.append(f"        {traced} just outside 0 to 1, and so taken as 0 or 1")
    used = (columns.snr, *columns.blers, columns.trials, columns.round)
    if unused := [n for n in range(len(sheet.names)) if n not in used and sheet.names[n]]:
        account.append(f"  other columns: {listed(sheet, unused)}")
    return Reading(snr_db, blers.clip(0, 1), account)


def in_decibels(
    snrs: Floats, is_linear: bool, is_per_bit: bool, link: Link, curves: int
) -> tuple[Floats, str]:
    """The SNRs per symbol in dB, and in words the unit that they had."""
    if is_linear and (snrs <= 0).any():
        raise ValueError(
            f"A linear SNR must be above 0, but the table has {snrs.min():g}. Leave that row out, "
            "or give --snr-unit dB."
        )
    snr_db, unit = (10 * np.log10(snrs), "as a linear ratio") if is_linear else (snrs, "in dB")
    if not is_per_bit:
        return snr_db, f"{unit}, per symbol"
    if curves > 1:
        raise ValueError(
            "With several rounds, Eb/N0 may count one round's energy or all. Give Es/N0."
        )
    shift = 10 * math.log10(link.message_bits / link.blocklengths[0])
    return snr_db + shift, f"{unit}, per bit ({shift:+.2f} dB gives it per symbol)"


def _snrs(
    sheet: Sheet, rows: list[Line], column: int, given: SnrUnit | None
) -> tuple[Floats, bool, bool]:
    """The column's values, whether they are linear, and whether they are per bit."""
    read = [number_at(row, column) for row in rows]
    for row, (value, unit) in zip(rows, read, strict=True):
        if math.isnan(value) or unit == "%":
            raise ValueError(f"{row.place} has no SNR. Give it one, or leave it out.")
    values, name = np.array([value for value, _ in read]), sheet.names[column]
    remarks = " ".join(sheet.titles + sheet.comments)
    if given in ("db", "linear"):
        is_linear = given == "linear"
    else:
        is_linear = not any(unit for _, unit in read) and _is_linear(values, name, remarks, given)
    is_per_bit = given == "ebn0" if given in ("ebn0", "esn0") else _is_per_bit(name, remarks)
    return values, is_linear, is_per_bit


def _is_linear(values: Floats, name: str, remarks: str, given: SnrUnit | None) -> bool:
    if words.NOT_DECIBELS.search(name) or words.DECIBELS.search(name):
        return bool(words.NOT_DECIBELS.search(name))
    if words.LINEAR.search(name):
        return True
    if given or values.min() < 0:
        return False
    if found := words.LINEAR.search(remarks) or words.NOT_DECIBELS.search(remarks):
        cause = f"it says {found[0]!r}"
    elif not words.DECIBELS.search(remarks) and _looks_linear(values):
        cause = "their steps are more even in dB"
    else:
        return False
    raise ValueError(
        f"Its SNRs may be linear, as {cause}. Give --snr-unit linear or --snr-unit dB."
    )


def _looks_linear(snrs: Floats) -> bool:
    """Whether they are all positive, and spaced more evenly in dB than as they stand."""
    snrs = np.unique(snrs)
    if snrs.size < 3 or snrs[0] <= 0:
        return False
    steps, log_steps = np.diff(snrs), np.diff(np.log(snrs))
    return bool(log_steps.std() / log_steps.mean() < steps.std() / steps.mean() / 2)


def _is_per_bit(name: str, remarks: str) -> bool:
    is_named = words.PER_BIT.search(name) or words.PER_SYMBOL.search(name)
    if words.PER_BIT.search(remarks) and not is_named:
        raise ValueError(
            "It mentions Eb/N0 outside the header. Give --snr-unit Eb/N0 or --snr-unit Es/N0, "
            "whichever the SNR's column holds."
        )
    return bool(words.PER_BIT.search(name))


def _blers(sheet: Sheet, rows: list[Line], column: int, trials: int | None) -> Floats:
    if trials is not None:
        return _shares(rows, column, trials)
    name, values = sheet.names[column], []
    for row in rows:
        value, unit = number_at(row, column)
        if unit == "%" or words.PERCENT.search(name):
            value /= 100
        if unit == "db" or value < LOWEST_TRACED or value > HIGHEST_TRACED:
            raise ValueError(
                f"{row.place} has a BLER of {cell_at(row, column)}, in column {column + 1}. "
                "Give a fraction from 0 to 1, name the column 'BLER (%)', or choose the columns "
                "with --snr-column and --bler-column."
            )
        values.append(value)
    return 1 - np.array(values) if words.SUCCESS.search(name) else np.array(values)


def _shares(rows: list[Line], errors: int, trials: int) -> Floats:
    """Errors over blocks. "2,000" is two thousand, unless all counts are written with decimals."""
    has_decimals = all(re.search(r"[.,]000$", cell_at(row, errors)) for row in rows)

    def count(row: Line, column: int) -> float:
        if GROUPED.fullmatch(cell := cell_at(row, column)) and not has_decimals:
            return float(re.sub(r"\D", "", cell))
        return number_at(row, column)[0]

    shares = []
    for row in rows:
        failed, sent = count(row, errors), count(row, trials)
        if failed < 0 or failed > sent or failed % 1 > 0:
            raise ValueError(
                f"{row.place} has {failed:g} errors in {sent:g} blocks. Give whole counts of the "
                "blocks that failed, or add a column named 'BLER'."
            )
        shares.append(failed / sent if sent else math.nan)
    return np.array(shares)


def _spread(blers: Floats, rows: list[Line], column: int, sheet: Sheet) -> Floats:
    """One column for each round, from a column that tells each row's round."""
    rounds = np.array([number_at(row, column)[0] for row in rows])
    counts = np.unique(rounds)
    first = 0 if words.RETRANSMISSION.fullmatch(sheet.names[column]) else 1
    if np.isnan(counts).any() or (
        counts.size > 1 and (counts != first + np.arange(counts.size)).any()
    ):
        raise ValueError(
            f"Its column {sheet.names[column]!r} does not count rounds as {first}, {first + 1}, "
            "and so on, in every row. Renumber them, or choose one value with --where."
        )
    return np.where(rounds[:, None] == counts, blers[:, None], np.nan)


def _bler_account(sheet: Sheet, columns: Columns) -> list[str]:
    account = []
    for round_, column in enumerate(columns.blers, 1):
        name, how = sheet.names[column], ""
        if columns.trials is not None:
            how = f" over column {listed(sheet, [columns.trials])}"
        elif words.PERCENT.search(name):
            how = ", in percent"
        if words.SUCCESS.search(name):
            how += ", as 1 - BLER"
        if columns.blers[1:]:
            how += f", after {round_} round(s)"
        account.append(f"  BLER: column {listed(sheet, [column])}{how}")
    if columns.round is not None:
        account.append(f"        by round, which is column {listed(sheet, [columns.round])}")
    return account
