"""A run's own folder, and the count by which a run that resumes there stays honest.

    files/        `task.folder`, which belongs to the algorithm
    counts.json   rewritten in place at every step, so that it is right even after a kill
    notes.json    which run this is, and its history

A run that finds files there goes on from that count. So the steps after its last checkpoint count
too: the envs took them. With no files, nothing can be resumed, and the count begins at 0.
"""

import atexit
import contextlib
import dataclasses
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, Self

from baselines.agents.curve import Curve, CurvePoint
from baselines.agents.meter import Counts, Meter, Notes
from baselines.common.files import READ_ERRORS, writable_folder, write_atomically
from baselines.common.records import NewerFormatError, check_version

RUN_FOLDER_FORMAT = 1
COUNTS_WIDTH = 160  # characters, more than any counts take, so one write replaces them whole


class RunFolder:
    """Nothing is written until the algorithm asks for its files. Without a path, none is kept.

    Attributes:
        attempt: How many earlier attempts this one goes on from.
    """

    def __init__(self, path: Path | None, run: str, meter: Meter, curve: Curve) -> None:
        """`run` is a fingerprint of the settings, which an attempt to resume must share."""
        self._path, self._run, self._meter, self._curve = path, run, meter, curve
        self._files: Path | None = None
        self._open_files, self.attempt = contextlib.ExitStack(), 0

    def __enter__(self) -> Self:
        if self._path and any((self._path / "files").glob("*")):
            self._resume(self._path)
            self.files()
        return self

    def __exit__(self, *_: object) -> None:
        self._meter.on_count = self._meter.on_note = lambda: None
        self._open_files.close()

    def files(self) -> Path:
        """The algorithm's folder. From now on the count is kept beside it."""
        if self._files is None and self._path is None:
            self._files = Path(tempfile.mkdtemp(prefix="harq-run-"))
            atexit.register(shutil.rmtree, self._files, ignore_errors=True)
        if self._files is None:
            assert self._path is not None
            self._files = writable_folder(self._path / "files")
            self._keep_the_books(self._path)
        return self._files

    def _keep_the_books(self, path: Path) -> None:
        def counts() -> bytes:
            return json.dumps(vars(self._meter.counts)).ljust(COUNTS_WIDTH).encode()

        def write_counts() -> None:
            file.seek(0)
            file.write(counts())

        def write_notes() -> None:
            document = {
                "format_version": RUN_FOLDER_FORMAT,
                "run": self._run,
                "attempt": self.attempt,
                "curve": self._curve.points,
                "notes": dataclasses.asdict(self._meter.notes),
            }
            write_atomically(path / "notes.json", json.dumps(document))

        write_atomically(path / "counts.json", counts())
        write_notes()
        file = self._open_files.enter_context((path / "counts.json").open("r+b", buffering=0))
        self._meter.on_count, self._meter.on_note = write_counts, write_notes

    def _resume(self, path: Path) -> None:
        try:
            document: dict[str, Any] = json.loads((path / "notes.json").read_bytes())
            check_version(document["format_version"], RUN_FOLDER_FORMAT, repr(str(path)))
            self._meter.counts = Counts(**json.loads((path / "counts.json").read_bytes()))
            self._meter.notes = Notes(**document["notes"])
            self._curve.points = [CurvePoint(*point) for point in document["curve"]]
            run, self.attempt = document["run"], document["attempt"] + 1
        except NewerFormatError:
            raise
        except READ_ERRORS as error:
            raise ValueError(
                f"{str(path)!r} holds files, but the count of the steps that made them cannot be "
                f"read ({error}). Move the folder away to begin the run anew."
            ) from None
        if run != self._run:
            raise ValueError(
                f"{str(path)!r} holds the files of a run with another problem, algorithm, seed, "
                "track or settings. Give each run a folder of its own."
            )
