"""The result folder: finished runs are kept in it, and nothing in it is ever lost."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from baselines.comparison.jobs import Job
from baselines.comparison.locking import locked
from baselines.comparison.report_files import last_contents, write_report_files
from baselines.comparison.results import Comparison, contents_of, results_json
from baselines.files import DAMAGE, csv_text, unused_path, writable_folder, write_atomically
from baselines.records import NewerFormatError


class Folder:
    """A result folder, with `notice` to tell the user what happens to its contents."""

    def __init__(self, path: Path, notice: Callable[[str], None]) -> None:
        self.path, self._notice = path, notice
        last_contents(path)  # refuse a later release's folder before any work

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder ready for runs, and keep other comparisons out of it."""
        for part in ("agents", "baselines"):
            writable_folder(self.path / part)
        with locked(self.path, self._notice):
            yield

    def holds(self, job: Job) -> bool:
        """Whether the job's result is here. A damaged one is set aside."""
        path = self.path / job.file
        if not path.exists():
            return False
        try:
            job.read(path)
        except NewerFormatError:
            raise
        except DAMAGE:
            aside = unused_path(lambda n: path.with_name(f"{path.name}.unusable-{n}"))
            path.rename(aside)
            self._notice(f"{job.file} is damaged or was replaced. It is now {aside.name}.")
            return False
        return True

    def store(self, job: Job, content: bytes) -> None:
        """Keep a finished job."""
        write_atomically(self.path / job.file, content)

    def store_log(self, job: Job, log: str) -> Path:
        """Keep what a job printed, beside the logs of its earlier attempts."""
        folder, name = writable_folder(self.path / "logs"), Path(job.file).stem
        path = unused_path(lambda attempt: folder / f"{name}-{attempt}.log")
        write_atomically(path, log)
        return path

    def mention_other_runs(self, jobs: list[Job]) -> None:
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
