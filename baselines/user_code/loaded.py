"""What a run really loaded of the user's, noted as it runs, and checked before it is reused.

That is each module that it imported, and each file that it read and did not write, as Python's
audit events tell. Installed libraries, hidden folders and the system's own files are left out, and
what a subprocess or a compiled library opens by itself is not seen.
"""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from baselines.user_code.modules import Module
from harq_env.user_code import MODULE_PREFIX, is_installed, users_files

# The keys of the record begin so, or are a path as the run gave it.
SHIPPED, BESIDE = "module ", "<the algorithm's folder>/"
SYSTEM_FOLDERS = ("/dev", "/etc", "/proc", "/run", "/sys", "/usr/lib", "/usr/share")
WRITING = os.O_WRONLY | os.O_RDWR
_listeners: list[Callable[[Path, bool], None]] = []


class Loaded:
    """Notes what is loaded while it is entered.

    Args:
        modules: Those that are imported from the sources that were sent.
        folder: The algorithm's own. Its files are known by their place in it, so that it can move.
    """

    def __init__(self, modules: Mapping[str, Module], folder: Path) -> None:
        self._modules, self._folder = modules, folder
        self._opened: dict[Path, str | None] = {}  # the checksum when first read; None if written

    def __enter__(self) -> Self:
        _listen()
        _listeners.append(self._note)
        return self

    def __exit__(self, *_: object) -> None:
        _listeners.remove(self._note)

    def record(self, own: Path | None = None) -> dict[str, str]:
        """A checksum for each thing that was loaded so far, except from the run's `own` folder."""
        record = {}
        for name, file in users_files().items():
            if name in self._modules:
                record[SHIPPED + name] = _source_checksum(self._modules[name])
            elif file and name != "__main__" and not name.startswith(MODULE_PREFIX):
                self._note(Path(file), False)
        written = {path.resolve() for path, checksum in self._opened.items() if checksum is None}
        for path, checksum in self._opened.items():
            is_own = own is not None and path.resolve().is_relative_to(own.resolve())
            if checksum and path.exists() and path.resolve() not in written and not is_own:
                record[self._key(path)] = checksum
        return record

    def changed_since(self, record: Mapping[str, str]) -> list[str]:
        """The things in an earlier run's record that differ now, or are gone."""
        return [key.removeprefix(BESIDE) for key in record if self._checksum_of(key) != record[key]]

    def _note(self, path: Path, writes: bool) -> None:
        if writes:
            self._opened[path] = None
        elif path not in self._opened and _is_watched(path, self._folder):
            self._opened[path] = None  # reading it for its checksum comes back here
            self._opened[path] = _checksum(path) or ""

    def _key(self, path: Path) -> str:
        is_beside = path.is_relative_to(self._folder)
        return BESIDE + path.relative_to(self._folder).as_posix() if is_beside else str(path)

    def _checksum_of(self, key: str) -> str | None:
        if key.startswith(SHIPPED) and key.removeprefix(SHIPPED) in self._modules:
            return _source_checksum(self._modules[key.removeprefix(SHIPPED)])
        is_beside = key.startswith(BESIDE)
        return _checksum(self._folder / key.removeprefix(BESIDE) if is_beside else Path(key))


@functools.cache  # a hook cannot be removed, so there is only ever one
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            for listener in _listeners:
                listener(Path(os.fsdecode(arguments[0])), bool(arguments[2] & WRITING))

    sys.addaudithook(hook)


def _is_watched(path: Path, folder: Path) -> bool:
    if is_installed(path) or any(map(path.is_relative_to, SYSTEM_FOLDERS)):
        return False
    home = next(filter(path.is_relative_to, (folder, Path.cwd())), None)
    folders = (path.relative_to(home) if home else path).parts[:-1]
    return not any(
        (name.startswith(".") and name != "..") or name.endswith(("__pycache__", ".egg-info"))
        for name in folders
    )


def _checksum(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _source_checksum(module: Module) -> str:
    return hashlib.sha256(module.source.encode()).hexdigest()
