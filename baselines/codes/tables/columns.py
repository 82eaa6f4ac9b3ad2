"""Which columns of a table hold the SNR and the BLERs, and in which units.

A unit is converted where the file names it. Where it would have to be guessed, the file is refused.
"""

import math
import re

import numpy as np

from baselines.codes.tables.cells import Line, Sheet, cell_at, number_at, sheet_of
from harq_env import Link
from harq_env.inputs import Floats


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})")


PER_SYMBOL = _words(r"e[\W_]*s[\W_]*n[\W_]*[0o]")
PER_BIT = _words(r"e[\W_]*b[\W_]*n[\W_]*[0o]|snr.?per.?bit")
SNR = _words(rf"si?nr|signal.to.noise|{PER_SYMBOL.pattern}|{PER_BIT.pattern}")
LINEAR = _words(r"(?:si?nr)?lin(?:ear)?(?![a-z])")
DECIBELS = re.compile(r"db(?![a-z])")
BLER = re.compile(
    r"bler|(?<![a-z])(?:fer(?![a-z])|per(?![a-z]|[ _][a-z]))"
    r"|(?:block|frame|packet).?error.?(?:rat|prob)"
)
SUCCESS = _words(r"(?:success|delivery).?(?:rat|prob)|psr(?![a-z])|1 ?- ?bler")
PERCENT = re.compile(r"%|percent|pct")
ROUND = re.compile(r"(?:harq.?)?(?:rounds?|transmissions?|tx|attempts?)")
# Columns that stand beside a BLER and are none, and quantities that can stand in its place
BESIDE = _words(r"(?:ci|std|conf\w*|low(?:er)?|high|upper|min|max|target|errors)(?![a-z])")
OTHER = _words(r"(?:ber|ser|throughput|bit.?error|symbol.?error|errors|log(?:10)?)(?![a-z])")
NAME_THEM = "Name the columns in a header, like 'SNR (dB),BLER'."


def read_columns(content: bytes, link: Link) -> tuple[Floats, Floats]:
    """The SNR per symbol in dB, and a column of BLERs for each round. NaN stands for a blank."""
    sheet = sheet_of(content, _is_header)
    snr, blers = _named_columns(sheet.names) if sheet.names else _unnamed_columns(sheet, link)
    rows = _without_footer(sheet.rows, snr)
    names = sheet.names or [""] * (1 + len(blers))
    for row in rows:
        if len(row.cells) > len(names):
            raise ValueError(
                f"Line {row.place} has {len(row.cells)} cells, and the table {len(names)} columns. "
                "With decimal commas, part the cells by semicolons."
            )
    values = np.column_stack([_blers(rows, column, names[column]) for column in blers])
    by_round = next((n for n, name in enumerate(names) if ROUND.fullmatch(name)), None)
    if by_round is not None and len(blers) == 1:
        values = _spread(values[:, 0], rows, by_round)
    snr_db = _snr_db(rows, snr, names[snr], " ".join(sheet.remarks))
    if _is_per_bit(names[snr], " ".join(sheet.remarks)):
        if values.shape[1] > 1:
            raise ValueError(
                "With several rounds, Eb/N0 may count one round's energy or all. Give Es/N0."
            )
        snr_db += 10 * math.log10(link.message_bits / link.blocklengths[0])
    return snr_db, values


def _is_header(names: list[str]) -> bool:
    snrs = {n for n, name in enumerate(names) if SNR.search(name)}
    blers = {n for n, name in enumerate(names) if BLER.search(name) or SUCCESS.search(name)}
    return bool(snrs - blers and blers - snrs)


def _named_columns(names: list[str]) -> tuple[int, list[int]]:
    """The SNR's column, and the BLERs' in the order of their rounds."""
    if not _is_header(names):
        listed = _listed(names, list(range(len(names))))
        raise ValueError(f"Its columns are {listed}, and not an SNR and a BLER. {NAME_THEM}")
    snrs = [n for n, name in enumerate(names) if SNR.search(name) and not BLER.search(name)]
    snrs = [n for n in snrs if not PER_BIT.search(names[n])] or snrs
    snrs = [n for n in snrs if PER_SYMBOL.search(names[n])] or snrs
    snrs = [n for n in snrs if DECIBELS.search(names[n])] or snrs
    if len(snrs) > 1:
        raise ValueError(f"It has several SNRs: {_listed(names, snrs)}. Keep one.")
    blers = [n for n, name in enumerate(names) if BLER.search(name)]
    blers = blers or [n for n, name in enumerate(names) if SUCCESS.search(name)]
    blers = [n for n in blers if not (BESIDE.search(names[n]) or OTHER.search(names[n]))]
    if not blers:
        raise ValueError("No column holds the BLER itself. Give it as a fraction, named 'BLER'.")
    numbers = [re.findall(r"\d+", names[n])[:1] for n in blers]
    if sorted(numbers) == sorted([str(m + 1)] for m in range(len(blers))):
        return snrs[0], [blers[numbers.index([str(m + 1)])] for m in range(len(blers))]
    if len(blers) > 1:
        raise ValueError(
            f"It has several BLERs: {_listed(names, blers)}. Keep one; or, if they are those "
            "after each round, name them 'BLER 1', 'BLER 2' and so on."
        )
    return snrs[0], blers


def _unnamed_columns(sheet: Sheet, link: Link) -> tuple[int, list[int]]:
    """Without a header, the SNR comes first, and then just the curves that the link needs."""
    last = next((text for text in reversed(sheet.remarks) if text.strip()), "")
    if found := OTHER.search(last) or SUCCESS.search(last) or PERCENT.search(last.lstrip("%")):
        raise ValueError(
            f"It speaks of {found[0]!r}, and no column is named as a BLER. {NAME_THEM}"
        )
    width = max(len(row.cells) for row in sheet.rows)
    if width not in (2, 1 + link.rounds if link.combining == "incremental" else 2):
        raise ValueError(f"It has {width} columns, and no names for the SNR and BLER. {NAME_THEM}")
    return 0, list(range(1, width))


def _without_footer(rows: list[Line], snr: int) -> list[Line]:
    """Without the last lines that have a word in the SNR's place, like "total"."""
    while rows and not re.match(r"\W*\d", cell_at(rows[-1], snr)):
        rows = rows[:-1]
    return rows


def _snr_db(rows: list[Line], column: int, name: str, remarks: str) -> Floats:
    read = [number_at(row, column) for row in rows]
    for row, (value, unit) in zip(rows, read, strict=True):
        if math.isnan(value) or unit == "%":
            raise ValueError(f"Line {row.place} has no SNR. Give it one, or leave it out.")
    values = np.array([value for value, _ in read])
    if DECIBELS.search(name) or any(unit for _, unit in read):
        return values
    if LINEAR.search(name):
        if (values <= 0).any():
            raise ValueError(f"A linear SNR is above 0, and {name!r} holds {values.min():g}.")
        return np.array(10 * np.log10(values))
    if LINEAR.search(remarks) or (not DECIBELS.search(remarks) and _looks_linear(values)):
        raise ValueError("Its SNRs may be linear. Name their column 'SNR (linear)' or 'SNR (dB)'.")
    return values


def _looks_linear(snrs: Floats) -> bool:
    """Whether they are all positive, and spaced more evenly in dB than as they stand."""
    snrs = np.unique(snrs)
    if snrs.size < 3 or snrs[0] <= 0:
        return False
    steps, log_steps = np.diff(snrs), np.diff(np.log(snrs))
    return bool(log_steps.std() / log_steps.mean() < steps.std() / steps.mean() / 2)


def _is_per_bit(name: str, remarks: str) -> bool:
    if PER_BIT.search(remarks) and not (PER_BIT.search(name) or PER_SYMBOL.search(name)):
        raise ValueError(
            "It speaks of Eb/N0 above the table. Name the SNR's column 'Eb/N0 (dB)' or "
            "'Es/N0 (dB)', whichever it holds."
        )
    return bool(PER_BIT.search(name))


def _blers(rows: list[Line], column: int, name: str) -> Floats:
    values = []
    for row in rows:
        value, unit = number_at(row, column)
        values.append(value / 100 if unit == "%" or PERCENT.search(name) else value)
        if unit == "db" or values[-1] < 0 or values[-1] > 1:
            raise ValueError(
                f"Line {row.place} has a BLER of {cell_at(row, column)}. Give a fraction from 0 "
                "to 1, or name the column 'BLER (%)'."
            )
    return 1 - np.array(values) if SUCCESS.search(name) else np.array(values)


def _spread(blers: Floats, rows: list[Line], column: int) -> Floats:
    """One column for each round, from a column that tells each row's round."""
    rounds = np.array([number_at(row, column)[0] for row in rows])
    counts = np.unique(rounds)
    if counts.size > 1 and not np.array_equal(counts, 1 + np.arange(counts.size)):
        raise ValueError("Its column of rounds does not count 1, 2, and so on. Make it so.")
    return np.where(rounds[:, None] == counts, blers[:, None], np.nan)


def _listed(names: list[str], columns: list[int]) -> str:
    return ", ".join(repr(names[n][:40]) for n in columns[:4])
