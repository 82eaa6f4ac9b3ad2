"""A measurement's file: a zip of one JSON document and three arrays, with no pickle."""

import io
import json
import shlex
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.codes.mixture import Draws
from baselines.codes.tables.table import BlerTable, table_of
from baselines.common.files import (
    MEGABYTE,
    READ_ERRORS,
    open_archive,
    read_array,
    read_bounded,
    read_member,
    write_atomically,
)
from baselines.common.records import NewerFormatError, check_version
from harq_env import Link
from harq_env.inputs import Code, Floats, Indices, number, read_code, whole
from harq_env.link import make_link

FORMAT_VERSION = 3  # the first had no tables, and the second only curves that were fitted to them
DOCUMENT = "measurement.json"
FEWEST_MESSAGES = 100
MOST_SNRS = 10**7  # messages times rounds. Each takes 16 bytes, and a message 1 more.
LARGEST_FILE, LARGEST_DOCUMENT = 200 * MEGABYTE, MEGABYTE  # packed or unpacked
NOT_DECODED = -1  # in place of a message's count of failures
ZIP_MARK, WORKBOOKS = b"PK", (".xlsx", ".ods")  # which are zips too


class Record(NamedTuple):
    """A measurement, or the part of one that is done.

    Attributes:
        link: The link that the SNRs were drawn for, without a code.
        settings: The seed, the number of messages, and what decoded them.
        versions: Of the libraries.
        silent_snr: The SNRs below this count as one.
        fitted_messages: The fit sees this many, from the start. The rest are held out.
        draws, failures: A row for each message that has been drawn.
        code: The fitted curves, once all messages are decoded.
        table: The BLER table that decoded them, if one did.
    """

    link: Link
    settings: dict[str, Any]
    versions: dict[str, str]
    silent_snr: float
    fitted_messages: int
    draws: Draws
    failures: Indices
    code: Code | None = None
    table: BlerTable | None = None

    def undecoded(self, rows: slice) -> Floats:
        """By message and round, 1 if it is undecoded after it. A table gives the chance itself."""
        if self.table:
            return self.table.undecoded(self.draws.snrs[rows]).by_table
        return undecoded_after(self.failures[rows], self.link.rounds)


def undecoded_after(failures: Indices, rounds: int) -> Floats:
    """By message and round, 1 if the round is among the message's failed ones."""
    return (np.arange(rounds) < failures[:, None]).astype(np.float64)


def write_record(path: Path, record: Record) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "link": record.link.to_dict(),
        "settings": record.settings,
        "versions": record.versions,
        "silent_snr": record.silent_snr,
        "fitted_messages": record.fitted_messages,
        "code": record.code and record.code.to_dict(),
        "table": record.table and record.table.rows(),
    }
    arrays = {**record.draws._asdict(), "failures": record.failures.astype(np.int8)}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(DOCUMENT, json.dumps(document, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    write_atomically(path, content.getvalue())


def read_record(path: Path) -> Record:
    """Read and check a file that `write_record` wrote."""
    if not path.exists():
        raise FileNotFoundError(
            f"There is no measurement {str(path)!r}. Make one with: harq measure --out FILE"
        )
    remedy = "Give a file that harq measure wrote."
    try:
        content = read_bounded(path, LARGEST_FILE)
        if not content.startswith(ZIP_MARK) or path.suffix.lower() in WORKBOOKS:
            remedy = (
                "If it is a BLER table, make a measurement of it first, with harq measure --table "
                f"{shlex.quote(str(path))} --out code.zip, or measure_code(link, table=...)."
            )
        return _record_in(open_archive(content, LARGEST_FILE), path)
    except NewerFormatError, PermissionError:
        raise
    except READ_ERRORS as error:
        raise ValueError(
            f"{str(path)!r} is not a measurement, or is damaged: {str(error).rstrip('.')}. {remedy}"
        ) from None


def _record_in(archive: zipfile.ZipFile, path: Path) -> Record:
    if DOCUMENT not in archive.namelist():
        raise ValueError(f"it holds no {DOCUMENT}")
    document = json.loads(read_member(archive, DOCUMENT, LARGEST_DOCUMENT))
    check_version(document["format_version"], FORMAT_VERSION, repr(str(path)))
    snrs, log_densities, failures = (
        read_array(read_member(archive, f"{name}.npy")) for name in (*Draws._fields, "failures")
    )
    if failures.dtype.kind != "i":
        raise ValueError("its counts of failures are not whole numbers")
    messages = whole("messages", document["settings"]["messages"], FEWEST_MESSAGES, MOST_SNRS)
    link = Link(**document["link"])
    code = None if document["code"] is None else read_code("code", document["code"])
    # A finished measurement keeps the floor that it was made with.
    floor = code.floor if code else document["settings"].get("error_floor")
    rows, name = document.get("table"), document["settings"].get("name", "")
    record = Record(
        link,
        dict(document["settings"]),
        dict(document["versions"]),
        number("silent_snr", document["silent_snr"], 1e-100, 1),
        whole("fitted_messages", document["fitted_messages"], 1, (messages + 1) // 2),
        Draws(snrs.astype(np.float64), log_densities.astype(np.float64)),
        failures.astype(np.intp),
        code,
        None if rows is None else table_of(rows, link, name, floor),
    )
    _check(record, messages)
    return record


def _check(record: Record, messages: int) -> None:
    failures, rounds = record.failures, record.link.rounds
    shapes = {array.shape for array in record.draws}
    if failures.ndim != 1 or failures.size > messages or shapes != {(failures.size, rounds)}:
        raise ValueError(f"its arrays are not those of {messages:,} messages of {rounds} rounds")
    if not (np.isfinite(np.asarray(record.draws)).all() and (record.draws.snrs >= 0).all()):
        raise ValueError("an SNR or a density is out of range")
    if ((failures < NOT_DECODED) | (failures > rounds)).any():
        raise ValueError(f"a count of failures is not from 0 to {rounds}")
    if record.code is not None:
        make_link(record.link, {"code": record.code})  # refuses one of other sizes
        if np.count_nonzero(failures != NOT_DECODED) != messages:
            raise ValueError("some of its messages are missing")
