"""The result folder: finished runs are kept in it, and nothing in it is ever lost.

Each file is written atomically, a damaged one is set aside and not deleted, and a lock keeps a
second comparison out.
"""

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from baselines.common.files import (
    READ_ERRORS,
    csv_text,
    unused_path,
    writable_folder,
    write_atomically,
)
from baselines.common.records import NewerFormatError
from baselines.results.comparison import Comparison, contents_of, results_json
from baselines.results.formats.documents import runs_folder
from baselines.results.formats.report_files import last_contents, write_report_files
from baselines.results.rows import all_rows


class StoredJob(Protocol):
    """A piece of work whose result is one file in the folder."""

    @property
    def file(self) -> str: ...

    def read(self, path: Path) -> object: ...


class Folder:
    """A result folder, with `notice` to tell the user what happens to its contents.

    Attributes:
        made: The files of the jobs that were run since it was opened.
    """

    def __init__(self, path: Path, notice: Callable[[str], None]) -> None:
        self.path, self._notice = path, notice
        self.made: set[str] = set()
        last_contents(path)  # refuse a later release's folder before any work

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder ready for runs, and keep other comparisons out of it."""
        for part in ("agents", "baselines"):
            writable_folder(self.path / part)
        with locked(self.path, self._notice):
            yield

    def holds(self, job: StoredJob) -> bool:
        """Whether the job's result is here. A damaged one is set aside."""
        path = self.path / job.file
        if not path.exists():
            return False
        try:
            job.read(path)
        except NewerFormatError:
            raise
        except READ_ERRORS:
            aside = unused_path(lambda n: path.with_name(f"{path.name}.unusable-{n}"))
            path.rename(aside)
            self._notice(f"{job.file} is damaged or was replaced. It is now {aside.name}.")
            return False
        return True

    def store(self, job: StoredJob, content: bytes) -> None:
        """Keep a finished job."""
        write_atomically(self.path / job.file, content)
        self.made.add(job.file)

    def store_log(self, job: StoredJob, log: str) -> Path:
        """Keep what a job printed, beside the logs of its earlier attempts."""
        folder, name = writable_folder(self.path / "logs"), Path(job.file).stem
        path = unused_path(lambda attempt: folder / f"{name}-{attempt}.log")
        write_atomically(path, log)
        return path

    def copy_runs(self, comparison: Comparison, folders: list[Path]) -> None:
        """Fetch the agents of a joint comparison, each from the first folder that has it."""
        files = {Path(row.file).name for row in all_rows(comparison.by_case) if row.file}
        for name in files:
            paths = (runs_folder(folder) / "agents" / name for folder in [self.path, *folders])
            found = next((path for path in paths if path.is_file()), None)
            if found and not (self.path / "agents" / name).exists():
                write_atomically(self.path / "agents" / name, found.read_bytes())

    def mention_other_runs(self, jobs: Iterable[StoredJob]) -> None:
        ours = {self.path / job.file for job in jobs}
        # A name with a leading dot is no run: macOS puts a ._NAME beside each file that it copies.
        others = set((self.path / "agents").glob("[!.]*.zip")) - ours
        if others:
            self._notice(
                f"{self.path / 'agents'} holds {len(others)} run(s) with other settings, seeds or "
                "code. They are kept, and not used here."
            )

    def write(self, comparison: Comparison, report: Mapping[str, bytes | str]) -> None:
        """Write results.json, results.csv and a report's files."""
        files: dict[str, bytes | str] = {
            "results.json": results_json(comparison),
            "results.csv": csv_text(comparison.rows),
        }
        last = last_contents(self.path) or set()
        covers = last <= set(contents_of(comparison))
        write_report_files(self.path, {**files, **report}, self._notice, covers_the_last=covers)


@contextlib.contextmanager
def locked(folder: Path, notice: Callable[[str], None]) -> Iterator[None]:
    """Keep other comparisons out. The system releases the lock if this process is killed."""
    if not _has_locks(folder):
        notice(f"The file system of {folder} has no locks. Run one comparison at a time in it.")
        yield
        return
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise OSError(
            f"Another comparison is using {str(folder)!r}. Wait, or choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Whether a file that nobody else has can be locked. On some NFS and Lustre mounts, none can.

    filelock would take that for a lock that is held, or use a marker that outlives a kill.
    """
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
