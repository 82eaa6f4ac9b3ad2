"""A report's files replace only what we wrote ourselves, and only if they hold all that it did."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path

from baselines.common.files import (
    READ_ERRORS,
    require_replaceable,
    unused_path,
    writable_folder,
    write_atomically,
)
from baselines.common.records import NewerFormatError
from baselines.results.formats.documents import LARGEST_RESULTS, document_bytes, read_document

RECORD = ".written.json"  # the checksum of each file, as we wrote it
RESULTS = ("results.json", "results.csv")
# What format 1 wrote. It kept no record, so any of these may have been edited.
UNRECORDED = (*RESULTS, "report.md", "figures/*.png", "figures/*.pdf")


def write_report_files(
    folder: Path,
    files: Mapping[str, bytes | str],
    notice: Callable[[str], None],
    *,
    covers_the_last: bool = True,
) -> None:
    """Write files, by their paths in the folder, in place of the last report.

    If that would lose an edit or a result, the last report first moves to earlier/N, whole, so
    that its links to its figures still work. Results that are not among `files` stay in place.
    """
    written = _record(folder)
    staying = set(RESULTS) - set(files)
    last = sorted(_last_report(folder, written, files) - staying)
    require_replaceable(folder / name for name in last)
    changed = [name for name in last if not _has_checksum(folder / name, written.get(name))]
    if last and not covers_the_last:
        aside = _move_aside(folder, last)
        notice(f"The report that was here covered other runs. It is now in {aside}.")
    elif changed:
        aside = _move_aside(folder, last)
        cause = f"Changed since the last report: {', '.join(changed)}."
        if not written:
            cause = "There is no record of whether the report that was here has been edited."
        notice(f"{cause} That report is kept in {aside}.")

    record = {name: written[name] for name in staying if name in written}
    for name, content in files.items():
        data = content.encode() if isinstance(content, str) else content
        writable_folder((folder / name).parent)
        write_atomically(folder / name, data)
        record[name] = hashlib.sha256(data).hexdigest()
    for name in set(last) - set(files):
        (folder / name).unlink(missing_ok=True)
    write_atomically(folder / RECORD, document_bytes({"sha256": record}, indent=1))


def last_contents(folder: Path) -> set[str] | None:
    """The fingerprints of the last report's results, or None if they cannot be read."""
    try:
        return set(read_document(folder / "results.json", LARGEST_RESULTS)["contents"])
    except NewerFormatError:
        raise
    except READ_ERRORS:
        return None


def _record(folder: Path) -> dict[str, str]:
    try:
        return dict(read_document(folder / RECORD)["sha256"])
    except READ_ERRORS:
        return {}


def _last_report(folder: Path, written: dict[str, str], files: Mapping[str, object]) -> set[str]:
    """The last report's files, and any others that stand where the new ones go."""

    def matching(*patterns: str) -> set[str]:
        paths = (path for pattern in patterns for path in folder.glob(pattern))
        return {path.relative_to(folder).as_posix() for path in paths}

    in_the_way = {name for name in files if (folder / name).exists()}
    if written:
        return in_the_way | (matching("*", "*/*") & set(written))
    if (folder / "results.json").exists():
        return in_the_way | matching(*UNRECORDED)
    return in_the_way


def _has_checksum(path: Path, checksum: str | None) -> bool:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == checksum
    except OSError:
        return False


def _move_aside(folder: Path, names: list[str]) -> Path:
    aside = unused_path(lambda n: folder / "earlier" / str(n))
    for name in names:
        writable_folder((aside / name).parent)
        (folder / name).rename(aside / name)
    return aside
