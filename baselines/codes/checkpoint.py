"""The file of a measurement in progress, from which a later run goes on."""

import time
from pathlib import Path
from typing import Any

from baselines.codes.storage import Record, read_record, write_record

SAVING_SHARE = 0.05  # of the time, at most
DECODING_LIBRARY = "sionna"  # another release of it may decode otherwise


class Checkpoint:
    """Keeps a record at a path. Without a path it keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._due = path, 0.0

    def resumed(self, fresh: Record) -> Record:
        """What the file holds of the measurement that `fresh` begins. Any other file is refused."""
        if self._path is None or not self._path.exists():
            return fresh
        remedy = "Choose another file, or overwrite it (--overwrite)."
        try:
            stored = read_record(self._path)
        except ValueError:
            raise FileExistsError(
                f"{str(self._path)!r} exists, and is not a measurement that can be resumed. "
                f"{remedy}"
            ) from None
        there, here = _identity(stored), _identity(fresh)
        for name in {**here, **there}:
            if there.get(name) != here.get(name):
                raise FileExistsError(
                    f"{str(self._path)!r} holds a measurement with {name}={there.get(name)!r}, "
                    f"and this one has {here.get(name)!r}. {remedy}"
                )
        return stored

    def save(self, record: Record) -> None:
        if self._path is not None:
            start = time.monotonic()
            write_record(self._path, record)
            self._due = start + (time.monotonic() - start) / SAVING_SHARE

    def save_if_due(self, record: Record) -> None:
        if time.monotonic() >= self._due:
            self.save(record)


def _identity(record: Record) -> dict[str, Any]:
    """All that the decodes depend on."""
    library = {DECODING_LIBRARY: record.versions.get(DECODING_LIBRARY)}
    return {**record.settings, **record.link.identity(), **library}
