"""Which rows of a table are those of one code. Rows of several are refused, and never pooled."""

import re
import shlex
from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np
from scipy import special

from baselines.codes.tables import names as words
from baselines.codes.tables.cells import Line, Sheet, cell_at, number_at, value_of
from baselines.codes.tables.choices import Choices
from baselines.codes.tables.columns import MOST_LISTED, Columns, column_at
from harq_env.inputs import Floats

# Two sweeps are of different codes if they lie this many probits apart on average, which is about
# a fifth of a BLER, and if chance would put them there less often than this.
APART, BY_CHANCE = 0.1, 1e-4
CLEAR_BLER = 0.95  # above this, a row's probit is mostly noise
FEWEST_PAIRS = 3


def rows_of(sheet: Sheet, columns: Columns, choices: Choices) -> list[Line]:
    """Those that `where` keeps, without last lines that have a word for an SNR, like "total"."""
    rows = sheet.rows
    while rows and not re.match(r"\W*\d", cell_at(rows[-1], columns.snr)):
        rows = rows[:-1]
    if not rows:
        raise ValueError(f"Column {columns.snr + 1} has no SNRs. Choose with --snr-column.")
    for row in rows:
        if len(row.cells) > len(sheet.names):
            raise ValueError(
                f"{row.place} has {len(row.cells)} cells, but the table has {len(sheet.names)} "
                "columns. With decimal commas, separate the cells with semicolons."
            )
    for name, value in choices.where:
        groups = _groups(rows, column_at(sheet, "--where", name))
        found = [each for cell, each in groups.items() if value_of(cell) == value_of(value)]
        if not found:
            raise ValueError(f"No row has {name}={value}. Give one of {_values(groups)}.")
        rows = found[0]
    for column, name in enumerate(sheet.names):
        is_used = column in (columns.snr, *columns.blers, columns.trials, columns.round)
        if not is_used and _tells_codes_apart(name, groups := _groups(rows, column), columns):
            condition = f"{name or column + 1}={next(iter(groups))}"
            raise ValueError(
                f"It holds several curves: column {name or column + 1!r} has the values "
                f"{_values(groups)}. Choose one, as with --where {shlex.quote(condition)}. "
                "If they are all of one code, leave that column out."
            )
    return rows


def refuse_two_sweeps(snr_db: Floats, bler: Floats) -> None:
    """Refuse rows, in the file's order, that go over the same SNRs twice with different results."""
    sweeps = _sweeps(snr_db)
    clear = (bler > 0) & (bler < CLEAR_BLER)
    curves = [np.flatnonzero(clear & (sweeps == n)) for n in np.unique(sweeps)[:MOST_LISTED]]
    curves = [rows[np.argsort(snr_db[rows])] for rows in curves if rows.size >= FEWEST_PAIRS]
    for one, other in combinations(curves, 2):
        between = np.interp(snr_db[one], snr_db[other], special.ndtri(bler[other]), np.nan, np.nan)
        gaps = (special.ndtri(bler[one]) - between)[~np.isnan(between)]
        if gaps.size < FEWEST_PAIRS or abs(gaps.mean()) < APART:
            continue
        chance = -special.stdtrit(gaps.size - 1, BY_CHANCE / 2) * gaps.std(ddof=1)
        if abs(gaps.mean()) * np.sqrt(gaps.size) > chance:
            raise ValueError(
                f"It lists the SNRs from {snr_db[one[0]]:g} dB more than once, with BLERs that "
                "differ by more than chance, as those of two codes do. Keep one code's rows, or "
                "add a column that tells them apart and choose with --where."
            )


def _sweeps(snr_db: Floats) -> Floats:
    """By row, the number of its sweep: a new one begins where the SNR turns back or repeats."""
    steps = np.diff(snr_db) * (1 if np.median(np.diff(snr_db)) >= 0 else -1)
    if (steps < 0).any():
        return np.append(0.0, np.cumsum(steps < 0))
    sweeps = np.zeros(snr_db.size)
    for row in np.flatnonzero(steps == 0):
        sweeps[row + 1] = sweeps[row] + 1
    return sweeps


def _groups(rows: list[Line], column: int) -> dict[str, list[Line]]:
    """The rows by their value in a column. A blank has the value above it, as merged cells do."""
    groups: dict[str, list[Line]] = defaultdict(list)
    spellings: dict[float | str, str] = {}
    cell = ""
    for row in rows:
        cell = cell_at(row, column) or cell
        groups[spellings.setdefault(value_of(cell), cell)].append(row)
    return groups


def _tells_codes_apart(name: str, groups: dict[str, list[Line]], columns: Columns) -> bool:
    """Whether a column is named as a setting, or parts the rows into curves over the same SNRs."""
    curves = [rows for cell, rows in groups.items() if cell and len(rows) > 1]
    if len(curves) < 2 or words.BLER.search(name) or words.SNR.search(name):
        return False
    if words.OUTCOME.search(name) or words.ERRORS.fullmatch(name) or words.TRIALS.fullmatch(name):
        return False
    if words.SETTING.search(name):
        return True
    if len(curves) < len(groups) - 1:  # values that stand alone are results, and not labels
        return False
    spans: dict[str, list[list[float]]] = defaultdict(list)  # by round, as rounds overlap anyway
    for rows in curves:
        for round_, own in (
            {"": rows} if columns.round is None else _groups(rows, columns.round)
        ).items():
            spans[round_].append(sorted(number_at(row, columns.snr)[0] for row in own))
    return any(b[0] < a[-1] for each in spans.values() for a, b in pairwise(sorted(each)))


def _values(groups: dict[str, list[Line]]) -> str:
    cells = [cell[:20] for cell in groups]
    return ", ".join(cells[:MOST_LISTED]) + ", ..." * (len(cells) > MOST_LISTED)
