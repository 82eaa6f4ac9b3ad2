"""`measure_code`: draw SNRs, decode, and fit, in stages that each guide the next.

A stage draws its SNRs from a mixture that favours the failures of the curves fitted so far, and
keeps their density. The 5G code, the user's `decode` or a BLER table then counts each message's
failed rounds. The final curves are fitted to the first half of the messages, and checked on the
second; a table needs no fit, as it has its own. Each batch has random numbers of its own, so
neither the processes nor a restart change the result.
"""

import os
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from baselines.codes import ldpc
from baselines.codes.checkpoint import DECODING_LIBRARY, Checkpoint
from baselines.codes.fitting import first_guess, fitted
from baselines.codes.floors import lost_against_the_curves
from baselines.codes.measurement import Measurement
from baselines.codes.mixture import Draws, Mixture, silent_snr
from baselines.codes.storage import FEWEST_MESSAGES, MOST_SNRS, NOT_DECODED, Record
from baselines.codes.tables.choices import Column, Where, read_choices
from baselines.codes.tables.doubts import doubts, extent
from baselines.codes.tables.table import TableSource, read_table
from baselines.codes.workers import Decode, DecodingBatch, Workers
from baselines.common.display import Display, say
from baselines.common.files import writable_file
from baselines.common.records import digest, versions
from harq_env import Link, Schedule, evaluate
from harq_env.inputs import COMBININGS, Code, seed_value, whole
from harq_env.link import checked_link, make_link, with_independent_rounds
from harq_env.user_code import fingerprint_of, users_modules

DEFAULT_MODULATION = "64qam"
MOST_MESSAGES, MOST_JOBS = 10**6, 1024
# The share of the messages at which each stage ends. The last stage is held out.
STAGE_ENDS = (0.03, 0.15, 0.5, 1.0)
BITS_IN_A_BATCH, LARGEST_BATCH = 10_000, 250  # a few seconds of the 5G decoder
DRAWING, DECODING = 0, 1  # the two streams of random numbers
MISFIT = 1.25  # curves that lie this factor outside the held-out interval get a warning


def measure_code(
    link: Link,
    modulation: str = DEFAULT_MODULATION,
    messages: int = 20_000,
    seed: int = 0,
    decode: Decode | None = None,
    *,
    table: TableSource | None = None,
    snr_column: Column | None = None,
    bler_column: Column | Sequence[Column] | None = None,
    where: Where | None = None,
    snr_unit: str | None = None,
    error_floor: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    quiet: bool = False,
) -> Measurement:
    """Decode a real code at SNRs that suit the link, and fit curves to half of the decodes.

    Args:
        link: Gives the code its sizes and its combining, and the SNRs their range.
        modulation: Of the 5G LDPC code: "qpsk", "16qam", "64qam" or "256qam".
        messages: How many to decode.
        seed: Of the SNRs and the noise. The result does not depend on `jobs`.
        decode: Your own simulator in place of the 5G code: `decode(snrs, rng)` takes an (N, M)
            array of linear SNRs, and returns each row's count of rounds before one decodes.
        table: A BLER table in its place: a text file, an .xlsx workbook, or a pair (snr_db, bler).
            Incremental redundancy takes a column of BLERs for each count of rounds.
        snr_column: The table's column of SNRs, by its name or by its number from 1.
        bler_column: Its column of BLERs, likewise; or a list, with one for each round.
        where: The rows to use, like "MCS=10" or {"MCS": 10}. "sheet" chooses a workbook's sheet.
        snr_unit: "dB" or "linear"; or "Es/N0" or "Eb/N0", in dB unless the header says linear.
        error_floor: The code's error floor, or 0 for none. By default a flat tail is one.
        out: A file to keep the decodes in as they come. The same call goes on from it after a kill.
        overwrite: Whether to begin anew, whatever that file holds.
        jobs: How many processes decode. None is one per core.
        quiet: Whether to hide the progress, and the account of how a table was read.

    Example:
        >>> from baselines import measure_code
        >>> from harq_env import Link, Schedule, evaluate
        >>> link = Link(message_bits=100, blocklengths="3x100", combining="chase")
        >>> table = [-1, 0, 1, 2, 3], [0.9, 0.55, 0.18, 0.03, 0.002]
        >>> measured = measure_code(link, table=table, messages=2000, quiet=True)
        >>> print(f"{evaluate(measured.link, Schedule(link, [0.3, 0.4, 0.7])).outage:.0e}")
        2e-04
    """
    link = _measurable(link)
    most = min(MOST_MESSAGES, MOST_SNRS // link.rounds)
    messages, seed = whole("messages", messages, FEWEST_MESSAGES, most), seed_value(seed)
    jobs = None if jobs is None else whole("jobs", jobs, 1, MOST_JOBS)
    choices = read_choices(snr_column, bler_column, where, snr_unit, error_floor)
    if table is None:
        if given := choices.given():
            raise ValueError(
                f"{given[0]} is for a BLER table. Give table= (--table), or leave it out."
            )
        curves = None
        decode, settings, libraries = _decoder(link, modulation, decode)
    else:
        _refuse_beside_a_table(modulation, decode)
        curves, account = read_table(table, link, choices)
        if not quiet:
            say("\n".join([*account, *extent(curves)]), error=True)
        decode, libraries = curves, {}
        settings = {"name": curves.code.name, "table_fingerprint": digest(curves.rows())}
        if choices.error_floor is not None:
            settings["error_floor"] = choices.error_floor
    ends = [round(share * messages) for share in STAGE_ENDS]
    record = Record(
        link,
        {"messages": messages, "seed": seed, **settings},
        {**versions(), **libraries},
        silent_snr(link),
        ends[-2],
        Draws(*np.empty((2, 0, link.rounds))),
        np.empty(0, dtype=np.intp),
        table=curves,
    )
    checkpoint = Checkpoint(None if out is None else writable_file(out))
    if not overwrite:
        record = checkpoint.resumed(record)
    if curves and record.code != curves.code:  # an earlier release fitted it; its SNRs still serve
        record = record._replace(code=None, table=curves)
    if record.code is None:
        with Display(quiet) as display:
            workers = Workers(decode, jobs, display.notice)
            record = _Run(record, workers, checkpoint, display).finished(ends)
    measured = Measurement(record)
    for doubt in _doubts(measured):
        warnings.warn(doubt, stacklevel=2)
    return measured


def _measurable(link: Link) -> Link:
    if checked_link(link).deadline is not None:
        raise ValueError(
            f"A code is measured at fixed lengths, and this link has deadline={link.deadline}. "
            "Leave the deadline out."
        )
    if link.combining not in COMBININGS:
        raise ValueError(
            f"A code cannot be measured with combining={link.combining!r}. "
            f"Use {' or '.join(map(repr, COMBININGS))}."
        )
    return make_link(link, {"code": None, "decoder": Link.decoder})


def _refuse_beside_a_table(modulation: str, decode: Decode | None) -> None:
    if decode is not None or modulation != DEFAULT_MODULATION:
        other = f"modulation={modulation!r}" if decode is None else "decode"
        raise ValueError(f"A table replaces {other}. Leave one of them out.")


def _decoder(
    link: Link, modulation: str, decode: Decode | None
) -> tuple[Decode, dict[str, Any], dict[str, str]]:
    """The function that decodes, its settings, and the version of any library that it needs."""
    if decode is None:
        code = ldpc.ldpc_for(link, modulation)
        return (
            code,
            {**code.settings(), "name": str(code)},
            {DECODING_LIBRARY: ldpc.sionna_version()},
        )
    if not callable(decode):
        raise TypeError(f"decode={decode!r:.80} is not a function. Give decode(snrs, rng).")
    if modulation != DEFAULT_MODULATION:
        raise ValueError(
            f"modulation={modulation!r} is for the 5G code, which your decode replaces. "
            "Leave one of them out."
        )
    name = getattr(decode, "__name__", type(decode).__name__).strip("<>")
    return (
        decode,
        {"name": name, "decode_fingerprint": fingerprint_of(decode, users_modules())[:16]},
        {},
    )


class _Run:
    """Does what a record still lacks."""

    def __init__(
        self, record: Record, workers: Workers, checkpoint: Checkpoint, display: Display
    ) -> None:
        self._record, self._workers, self._checkpoint = record, workers, checkpoint
        self._display, self._settings = display, record.settings

    def finished(self, ends: list[int]) -> Record:
        """The record with all stages decoded, and its code."""
        if done := self._show_progress():
            self._display.notice(f"Resuming from {done:,} messages that are already decoded.")
        for start, end in pairwise([0, *ends]):
            if self._record.failures.size < end:
                self._draw(start, end, self._guide(start))
            self._decode(start, end)
        self._check_outcomes()
        code = self._fitted(self._record.fitted_messages, with_skew=True)
        record = self._record._replace(code=code)
        self._checkpoint.save(record)
        return record

    def _guide(self, count: int) -> Code:
        """Normal curves, which the mixture widens, for the first messages."""
        if not (count or self._record.table):
            return first_guess(self._record.link, self._settings["name"])
        return self._fitted(count, with_skew=False)

    def _fitted(self, count: int, with_skew: bool) -> Code:
        record = self._record
        if record.table:
            return record.table.code
        snrs, undecoded = record.draws.snrs[:count], record.undecoded(slice(count))
        return fitted(record.link, self._settings["name"], snrs, undecoded, with_skew)

    def _draw(self, start: int, end: int, guide: Code) -> None:
        record, rng = self._record, np.random.default_rng(self._seed(DRAWING, start))
        drawn = Mixture(record.link, guide).draw(end - start, rng)
        self._record = record._replace(
            draws=Draws(*map(np.concatenate, zip(record.draws, drawn, strict=True))),
            failures=np.append(record.failures, np.full(end - start, NOT_DECODED)),
        )

    def _decode(self, start: int, end: int) -> None:
        record, batches = self._record, []
        size = int(np.clip(BITS_IN_A_BATCH / record.link.message_bits, 1, LARGEST_BATCH))
        for first in range(start, end, size):
            rows = slice(first, min(first + size, end))
            if NOT_DECODED in record.failures[rows]:
                batches.append(
                    DecodingBatch(rows, record.draws.snrs[rows], self._seed(DECODING, first))
                )
        try:
            for rows, failures in self._workers.failures(batches):
                record.failures[rows] = failures
                self._checkpoint.save_if_due(record)
                self._show_progress()
        finally:
            if batches and (record.failures != NOT_DECODED).any():
                self._checkpoint.save(record)

    def _check_outcomes(self) -> None:
        """Curves mean nothing unless some rounds failed and some decoded."""
        failures, link = self._record.failures, self._record.link
        if not failures.any():
            raise ValueError(
                "Every message decoded in its first round, even in the deepest fades. "
                "Check that decode returns the count of failed rounds."
            )
        if failures.min() == link.rounds:
            raise ValueError(
                f"No message decoded at pathloss_to_noise={link.pathloss_to_noise:g}, so there is "
                "no curve to fit. Measure on a stronger link."
            )

    def _seed(self, stream: int, first_row: int) -> SeedSequence:
        return SeedSequence(self._settings["seed"], spawn_key=(stream, first_row))

    def _show_progress(self) -> int:
        """Show how many messages are decoded, and return that."""
        done = int(np.count_nonzero(self._record.failures != NOT_DECODED))
        self._display.progress(self._settings["name"], done / self._settings["messages"])
        return done


def _doubts(measured: Measurement) -> Iterator[str]:
    """Hold the curves to the held-out decodes, at the constant power that meets the target."""
    link = with_independent_rounds(measured.link)
    if measured.table:
        yield from doubts(measured.table, link, "error_floor" in measured.settings)
    policy = Schedule(link, [link.auto_reference()] * link.rounds)
    predicted = evaluate(link, policy).outage
    if measured.table:  # evaluate has held the score to the table itself
        return
    found = measured.score(link, policy, error_floor=0)
    low, high = found.outage_interval
    lost, clear = lost_against_the_curves(link, measured.snrs, measured.failures)
    if lost:
        yield (
            f"This code seems to have an error floor near {lost / clear:.1g}: it lost {lost:,} of "
            f"{clear:,} messages at SNRs where the fitted curves lose almost none. The curves "
            "have no floor, so scores on them are too low. Trust the held-out intervals."
        )
    elif not low:
        yield (
            f"There are too few decodes to check the curves at an outage of {predicted:.2g}: the "
            f"held-out ones show only that it is under {high:.2g}. Measure more messages."
        )
    elif not low / MISFIT <= predicted <= high * MISFIT:
        yield (
            f"The fitted curves do not describe this code well: at equal power they predict an "
            f"outage of {predicted:.2g}, and the held-out decodes give {found.outage:.2g} "
            f"[{low:.2g}, {high:.2g}]. Trust the held-out scores, and try more messages."
        )
