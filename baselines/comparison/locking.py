"""One comparison at a time in a folder."""

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout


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
