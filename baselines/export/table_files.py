"""A power table's CSV file: one header, and a row for each round and bin.

A spreadsheet may save it with other delimiters, decimal commas and fewer digits. So the powers are
read from the whole numbers of steps, and from the settings, which are text in one cell. The other
columns are for people and devices. They must agree with those, to the digits that they show.
"""

import codecs
import csv
import io
import json
import math
import os
import re
import unicodedata
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np

from baselines.common.files import MEGABYTE, READ_ERRORS, csv_text, read_bounded
from baselines.common.records import NewerFormatError, check_version
from baselines.export.grid import MOST_BINS, Grid, read_step
from harq_env.inputs import dbm, whole
from harq_env.link import make_link

TABLE_FORMAT = 1
ROUND, BIN, STEPS = "round", "bin", "steps under the cap"
VERSION, SETTINGS = "format version", "settings"
DELIMITERS = ",;\t|"
LARGEST_TABLE = 5 * MEGABYTE
DIGITS = 10  # significant ones, which a spreadsheet shows in full
CHECKED_DIGITS = 3  # significant ones, at most, when a file is read
HALF = 0.501  # of a last digit, with room for a value that was rounded twice
DEEPEST_DB = 1000.0  # under the cap: far below any power, and far above an underflow

Row = tuple[int, dict[str, str]]  # its line, and its cells by the names of their columns


def table_text(grid: Grid) -> str:
    """The content of the file."""
    rows = [
        {name: float(f"{x:.{DIGITS}g}") if isinstance(x, float) else x for name, x in row.items()}
        | {VERSION: TABLE_FORMAT, SETTINGS: ""}
        for row in _numbers(grid)
    ]
    settings = {"step_db": grid.step_db, "bins": grid.steps.shape[1], "link": grid.link.to_dict()}
    rows[0][SETTINGS] = json.dumps(settings)
    return csv_text(rows)


def read_grid(path: str | os.PathLike[str]) -> Grid:
    """Read and check a file."""
    name, file = repr(os.fspath(path)), Path(path).expanduser()
    try:
        return _grid_of(_rows(_decoded(read_bounded(file, LARGEST_TABLE))), name)
    except NewerFormatError:
        raise
    except (ValueError, csv.Error) as error:
        raise ValueError(f"Cannot read the power table {name}. {error}") from None


def _numbers(grid: Grid) -> list[dict[str, Any]]:
    """The rows, without the version and the settings."""
    rows, bins, powers = [], grid.steps.shape[1], grid.powers
    for (round_, bin_), steps in np.ndenumerate(grid.steps):
        row: dict[str, Any] = {ROUND: round_ + 1}
        if grid.link.feedback != "ack":
            row[BIN] = bin_ + 1
            row["missing above (share of message)"] = bin_ / bins
            row["missing up to (share of message)"] = (bin_ + 1) / bins
        row[STEPS] = int(steps)
        row["under the cap (dB)"] = int(steps) * grid.step_db
        power = float(powers[round_, bin_])
        if grid.link.bandwidth:
            row |= {"power (dBm)": round(dbm(power), DIGITS), "power (W)": power}
        else:
            row["power (normalised)"] = power
        rows.append(row)
    return rows


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content:
        raise ValueError("It is not text. Save a workbook as CSV.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _rows(text: str) -> list[Row]:
    """Those below the header, without comments and empty ones."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    for delimiter in DELIMITERS:
        file = io.StringIO(text, newline=None)
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        for place, (_, cells) in enumerate(lines):
            names = [_plain(cell) for cell in cells]
            if {ROUND, STEPS, VERSION, SETTINGS} <= set(names):
                return [
                    (line, dict(zip(names, row + [""] * len(names), strict=False)))
                    for line, row in lines[place + 1 :]
                    if any(row) and not row[0].startswith("#") and row != cells
                ]
    raise ValueError(
        f"No line names the columns {ROUND!r}, {STEPS!r}, {VERSION!r} and {SETTINGS!r}. Give a "
        "file from harq export, with its header."
    )


def _plain(name: str) -> str:
    return " ".join(name.lower().replace("_", " ").split())


def _grid_of(rows: list[Row], name: str) -> Grid:
    for row in rows:
        check_version(_whole(row, VERSION, 1, 10**6), TABLE_FORMAT, f"The power table {name}")
    grid = _empty_grid(rows)
    rounds, bins = grid.steps.shape
    by_entry: dict[tuple[int, ...], Row] = {}
    for row in rows:
        bin_ = _whole(row, BIN, 1, bins) if bins > 1 else 1
        entry = _whole(row, ROUND, 1, rounds) - 1, bin_ - 1
        if entry in by_entry:
            raise ValueError(
                f"Lines {by_entry[entry][0]} and {row[0]} are for the same round and bin. Keep one."
            )
        by_entry[entry] = row
        grid.steps[entry] = _whole(row, STEPS, 0, math.floor(DEEPEST_DB / grid.step_db))
    for entry in np.ndindex(rounds, bins):
        if entry not in by_entry:
            which = f"round {entry[0] + 1}" + (f", bin {entry[1] + 1}" if bins > 1 else "")
            raise ValueError(f"It has no row for {which}. Add it, or export the table again.")
    in_order, expected = [by_entry[entry] for entry in sorted(by_entry)], _numbers(grid)
    for column in expected[0]:
        if _plain(column) in rows[0][1]:
            _require_agreement(column, in_order, [numbers[column] for numbers in expected])
    return grid


def _empty_grid(rows: list[Row]) -> Grid:
    """What the settings describe, with every power at the cap."""
    texts = {cells[SETTINGS] for _, cells in rows} - {""}
    try:
        (text,) = texts
        settings = _json_of(text)
        link = make_link(dict(settings["link"]), {})
        shape = link.rounds, whole("bins", settings["bins"], 1, MOST_BINS)
        return Grid(link, read_step(settings["step_db"]), np.zeros(shape, dtype=np.intp))
    except READ_ERRORS:
        raise ValueError(
            f"One cell of the column {SETTINGS!r} must hold its link and its step, as they were "
            "written. Copy that cell from the original, or export the table again."
        ) from None


def _json_of(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:  # "replace all" may have put commas for points, or semicolons for commas
        return json.loads(re.sub(r"(?<=\d),(?=\d)", ".", text).replace("; ", ", "))


def _decimal(row: Row, column: str) -> Decimal:
    """A cell's number, with the digits that it shows."""
    line, cells = row
    cell = cells.get(_plain(column), "")
    try:
        value = Decimal(cell.removesuffix("%").replace(",", "."))
    except InvalidOperation:
        value = Decimal("NaN")
    if not (value.is_finite() and math.isfinite(value)):
        raise ValueError(f"Line {line} has {cell[:40]!r} under {column!r}. Write a number there.")
    return value.scaleb(-2) if cell.endswith("%") else value


def _whole(row: Row, column: str, low: int, high: int) -> int:
    value = _decimal(row, column)
    if not (low <= value <= high and value == int(value)):
        raise ValueError(
            f"Line {row[0]} has {value} under {column!r}. Use a whole number from {low} to {high}."
        )
    return int(value)


def _require_agreement(column: str, rows: list[Row], expected: list[float]) -> None:
    """An edited power or edge must not be silently ignored.

    A spreadsheet rounds a whole column alike, to some decimals or to some significant digits.
    """
    shown = [_decimal(row, column) for row in rows]
    forms = [value.normalize().as_tuple() for value in shown]
    last_decimal = 10.0 ** min(0, *(int(form.exponent) for form in forms))
    digits = min(max(len(form.digits) for form in forms), CHECKED_DIGITS)
    for (line, _), value, right in zip(rows, shown, expected, strict=True):
        last_digit = 10.0 ** (Decimal(right).adjusted() + 1 - digits) if right else 0.0
        if column.endswith(("(dB)", "(dBm)")):
            last_digit = min(last_digit, 1.0)  # 20 and 30 are whole numbers, and not one digit each
        if abs(float(value) - right) > HALF * max(last_decimal, last_digit):
            raise ValueError(
                f"Line {line} has {value} under {column!r}, but its round, bin and steps give "
                f"{right:.6g}. To change a power, edit {STEPS!r}, and update or delete the "
                "columns that follow from it. The bins cannot be changed."
            )
