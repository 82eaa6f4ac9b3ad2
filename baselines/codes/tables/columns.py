"""Which columns of a table hold the SNR, the BLERs and the round.

A column is taken if an argument names it, or if the file leaves no other choice.
"""

import re
from typing import NamedTuple

from baselines.codes.tables import names as words
from baselines.codes.tables.cells import Sheet
from baselines.codes.tables.choices import Choices
from harq_env import Link

SAY_WHICH = (
    "Say which they are with --snr-column and --bler-column, or name them in a header like "
    "'SNR (dB),BLER'."
)
MOST_LISTED = 12


class Columns(NamedTuple):
    """Places in a row, from 0.

    Attributes:
        blers: In the order of their rounds.
        trials: If the BLERs' column counts errors, the column that counts the blocks.
        round: The column that tells a row's round, if one does.
    """

    snr: int
    blers: list[int]
    trials: int | None = None
    round: int | None = None


def is_header(names: list[str], choices: Choices) -> bool:
    """Whether these cells name an SNR and a BLER, or the columns that were asked for."""
    asked = [choices.snr_column, *choices.bler_column, *(name for name, _ in choices.where)]
    if len(names) > 1 and any(x and not x.isdigit() and _named(names, x) for x in asked):
        return True
    snrs, blers = set(_having(words.SNR, names)), set(_bler_like(names) or _counts(names))
    return bool(snrs - blers and blers - snrs)


def columns_of(sheet: Sheet, link: Link, choices: Choices) -> Columns:
    """Find them."""
    names = sheet.names
    snrs = [column_at(sheet, "--snr-column", choices.snr_column)] if choices.snr_column else []
    blers = [n for given in choices.bler_column for n in _chosen_blers(sheet, given)]
    if all(map(words.PLACEHOLDER.fullmatch, names)):
        snrs, blers = _by_place(sheet, link, snrs, blers, choices)
    snrs, blers = snrs or _snrs(names), blers or _blers(sheet) or _counts(names)[:1]
    if not (snrs and blers):
        raise ValueError(f"Its columns are {listed(sheet)}, and not an SNR and a BLER. {SAY_WHICH}")
    if len(snrs) > 1:
        raise ValueError(f"It has several SNRs: {listed(sheet, snrs)}. Choose with --snr-column.")
    if len({*snrs, *blers}) <= len(blers):
        raise ValueError(
            f"The same column is used twice: {listed(sheet, snrs + blers)}. {SAY_WHICH}"
        )
    trials = _counts(names)[1] if blers == _counts(names)[:1] else None
    others = [n for n in _rounds(names) if n not in (*snrs, *blers)]
    return Columns(snrs[0], blers, trials, others[0] if others and len(blers) == 1 else None)


def column_at(sheet: Sheet, flag: str, given: str) -> int:
    """The column that an argument gives by its name, or by its number from 1."""
    found = _named(sheet.names, given)
    if given.isdecimal() and 1 <= int(given) <= len(sheet.names):
        found = [int(given) - 1]
    if len(found) != 1:
        raise ValueError(
            f"{flag} {given!r:.60} matches {len(found) or 'none'} of its columns: {listed(sheet)}. "
            "Give a column's name, or its number from 1."
        )
    return found[0]


def listed(sheet: Sheet, columns: list[int] | None = None) -> str:
    """Columns by number and name, for a message."""
    columns = list(range(len(sheet.names))) if columns is None else columns
    titles = [f"{n + 1} {sheet.names[n][:40]!r}".removesuffix(" ''") for n in columns]
    return ", ".join(titles[:MOST_LISTED]) + ", ..." * (len(titles) > MOST_LISTED)


def _named(names: list[str], given: str) -> list[int]:
    """The columns of this name; failing that in any case, and then without their units."""

    def plain(name: str) -> str:
        return re.sub(r"[\s_()\[\]]", "", name.lower())

    found = [n for n, name in enumerate(names) if name == given]
    found = found or [n for n, name in enumerate(names) if plain(name) == plain(given)]
    bare = [re.sub(r"\s*[(\[].*", "", name) for name in names]
    return found or [n for n, name in enumerate(bare) if name and plain(name) == plain(given)]


def _chosen_blers(sheet: Sheet, given: str) -> list[int]:
    parts = [given] if _named(sheet.names, given) else given.split(",")
    return [column_at(sheet, "--bler-column", part.strip()) for part in parts]


def _having(pattern: re.Pattern[str], names: list[str]) -> list[int]:
    return [n for n, name in enumerate(names) if pattern.search(name)]


def _snrs(names: list[str]) -> list[int]:
    """Of several SNRs, those per symbol and in dB come first."""
    snrs = [n for n in _having(words.SNR, names) if not words.BLER.search(names[n])]
    snrs = [n for n in snrs if not words.PER_BIT.search(names[n])] or snrs
    snrs = [n for n in snrs if words.PER_SYMBOL.search(names[n])] or snrs
    return [n for n in snrs if words.DECIBELS.search(names[n])] or snrs


def _bler_like(names: list[str]) -> list[int]:
    return _having(words.BLER, names) or _having(words.SUCCESS, names)


def _blers(sheet: Sheet) -> list[int]:
    names, like = sheet.names, _bler_like(sheet.names)
    blers = [n for n in like if not (words.is_beside_a_bler(names[n]) or _is_other(names[n]))]
    if like and not blers:
        raise ValueError(
            f"None of these columns holds the BLER itself: {listed(sheet, like)}. Give it as a "
            "fraction, or choose one with --bler-column."
        )
    by_round = {words.round_in(names[n]): n for n in blers}
    if set(by_round) == set(range(1, len(blers) + 1)):
        return [by_round[m + 1] for m in range(len(blers))]
    if len(blers) > 1:
        raise ValueError(
            f"It has several BLERs: {listed(sheet, blers)}. Choose one, as with --bler-column "
            f"{blers[0] + 1}. If they are those after each round, give them all in that order: "
            f"--bler-column {','.join(str(n + 1) for n in blers[:MOST_LISTED])}."
        )
    return blers


def _is_other(name: str) -> bool:
    """Whether it is another quantity, like log10(BLER). A decoder can be named "log-MAP"."""
    return bool(words.OTHER.search(re.sub(r"log.?(?:map|domain|bp|spa)", "", name.lower())))


def _counts(names: list[str]) -> list[int]:
    """The column of errors and that of blocks, if there is just one of each."""
    errors = [n for n, name in enumerate(names) if words.ERRORS.fullmatch(name)]
    trials = [n for n, name in enumerate(names) if words.TRIALS.fullmatch(name)]
    return errors + trials if len(errors) == len(trials) == 1 else []


def _rounds(names: list[str]) -> list[int]:
    """Beside a count of receive antennas, "n_tx" is one of transmit antennas."""
    counts_antennas = any(map(words.RECEIVERS.fullmatch, names))
    return [
        n
        for n, name in enumerate(names)
        if words.RETRANSMISSION.fullmatch(name)
        or (words.ROUND.fullmatch(name) and not (counts_antennas and "tx" in name.lower()))
    ]


def _by_place(
    sheet: Sheet, link: Link, snrs: list[int], blers: list[int], choices: Choices
) -> tuple[list[int], list[int]]:
    """Without names, the SNR comes first, and then just the curves that the link needs."""
    taken = [*snrs, *blers, *(column_at(sheet, "--where", name) for name, _ in choices.where)]
    free = [n for n in range(len(sheet.names)) if n not in taken]
    if not snrs:
        snrs, free = free[:1], free[1:]
    if blers:
        return snrs, blers
    last = next((text for text in reversed(sheet.titles) if text.strip()), "").lstrip("%")
    if (
        found := words.OTHER.search(last)
        or words.SUCCESS.search(last)
        or words.PERCENT.search(last)
    ):
        raise ValueError(f"It mentions {found[0]!r}, and no column is named as a BLER. {SAY_WHICH}")
    if len(free) not in (1, link.rounds if link.combining == "incremental" else 1):
        raise ValueError(
            f"It has {len(sheet.names)} columns, and no names for the SNR and BLER. {SAY_WHICH}"
        )
    return snrs, free
