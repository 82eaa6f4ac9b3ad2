"""The result folder: finished runs are kept in it, and nothing in it is ever lost."""

import contextlib
import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from baselines.agents.agent import DAMAGE
from baselines.comparison.jobs import Job
from baselines.files import writable_folder, write_atomically
from baselines.records import NewerFormatError, check_version

FORMAT_VERSION = 1
REPORT_FILES = ("results.csv", "report.md", "figures", "results.json")


class Folder:
    """A result folder, with `notice` to tell the user what happens to its contents."""

    def __init__(self, path: Path, notice: Callable[[str], None]) -> None:
        self.path, self._notice = path, notice
        self._earlier_contents()  # refuse a later release's folder before any work

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other comparisons out. The system releases the lock if this process is killed."""
        for part in ("agents", "baselines"):
            writable_folder(self.path / part)
        lock = FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise OSError(
                f"Another comparison is using {str(self.path)!r}. Wait, or choose another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def stored(self, job: Job) -> Any:
        """The job's result, or None if it has to be run."""
        path = self.path / job.file
        if not path.exists():
            return None
        try:
            return job.read(path)
        except NewerFormatError:
            raise
        except DAMAGE:
            aside = _unused(lambda n: path.with_name(f"{path.name}.unusable-{n}"))
            path.rename(aside)
            self._notice(f"{job.file} is damaged or was replaced. It is now {aside.name}.")
            return None

    def store(self, job: Job, content: bytes) -> Any:
        """Keep a finished job, and return its result as a later command would read it."""
        write_atomically(self.path / job.file, content)
        return job.read(self.path / job.file)

    def mention_other_runs(self, jobs: list[Job]) -> None:
        ours = {self.path / job.file for job in jobs}
        others = set((self.path / "agents").glob("*.zip")) - ours
        if others:
            self._notice(
                f"{self.path / 'agents'} holds {len(others)} run(s) with other settings or seeds. "
                "They are kept, and not used here."
            )

    def make_room(self, contents: list[str]) -> None:
        """Move the last report aside, unless the new one holds all that it did."""
        present = [name for name in REPORT_FILES if (self.path / name).exists()]
        earlier = self._earlier_contents()
        if not present or (earlier is not None and set(earlier) <= set(contents)):
            return
        aside = writable_folder(_unused(lambda n: self.path / "earlier" / str(n)))
        for name in present:
            (self.path / name).rename(aside / name)
        self._notice(f"The report that was here covered other runs. It is now in {aside}.")

    def _earlier_contents(self) -> list[str] | None:
        try:
            document = json.loads((self.path / "results.json").read_bytes())
            check_version(document["format_version"], FORMAT_VERSION, f"{str(self.path)!r}")
            return [str(entry) for entry in document["contents"]]
        except NewerFormatError:
            raise
        except DAMAGE:
            return None


def _unused(path_for: Callable[[int], Path]) -> Path:
    return next(path for n in itertools.count(1) if not (path := path_for(n)).exists())
