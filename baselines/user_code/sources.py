"""The user's own Python: finding it, running it, and saying where it failed."""

import codecs
import importlib.util
import os
import re
import sys
import traceback
import types
from pathlib import Path
from typing import Any, NamedTuple

from baselines.common.files import MEGABYTE, TooLargeError, read_bounded
from baselines.common.text import one_line
from harq_env.inputs import suggestion
from harq_env.user_code import MODULE_PREFIX, is_users, users_files, users_modules

LARGEST_SOURCE = 10 * MEGABYTE
# Python itself reads none of these, but Windows writes them: PowerShell's > gives UTF-16.
# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


class SourceSpec(NamedTuple):
    """file.py:attribute"""

    path: Path
    attribute: str


def split_name(spec: str) -> tuple[str | None, str]:
    """Read NAME=SPEC. A path that exists may hold a = of its own, with or without a name."""

    def exists(text: str) -> bool:
        paths = (text, text.rpartition(":")[0])
        return any(os.path.exists(os.path.expanduser(path)) for path in paths)  # noqa: PTH110, PTH111

    if exists(spec) or "=" not in spec:
        return None, spec
    places = [place for place, character in enumerate(spec) if character == "="]
    place = next((place for place in places if exists(spec[place + 1 :])), places[-1])
    return spec[:place], spec[place + 1 :]


def split_source_spec(spec: str) -> SourceSpec | None:
    """Read file.py:attribute. None if the text names no Python file."""
    match = re.fullmatch(r"(.+\.py)(?::+(.*))?", spec.strip(), re.IGNORECASE)
    if match is None:
        return None
    return SourceSpec(Path(match[1]).expanduser(), (match[2] or "").strip())


def read_source(path: Path) -> str:
    """A Python file's text, in the encoding that the file marks or declares."""
    try:
        content = read_bounded(path, LARGEST_SOURCE)
    except TooLargeError as error:
        raise ValueError(
            f"{str(path)!r} is too large ({error}). Keep data in a separate file."
        ) from None
    try:
        for encoding, marks in BYTE_ORDER_MARKS.items():
            if content.startswith(marks):
                return re.sub(r"\r\n?", "\n", content.decode(encoding))
        if b"\0" in content:
            raise ValueError("it looks like UTF-16 without a byte-order mark, or is not text")
        return importlib.util.decode_source(content)
    except (ValueError, SyntaxError) as error:
        raise ValueError(
            f"Cannot tell the encoding of {str(path)!r} ({error}). Save it as UTF-8."
        ) from None


class Surroundings:
    """While it is entered, code runs as if Python had been started on this file.

    Its folder is on the path, and the command line is empty. The modules that it imports from
    beside it are put away in between, as another file may have others of the same names.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, str(path.resolve().parent)
        self._neighbours: dict[str, types.ModuleType] = {}

    def __enter__(self) -> None:
        self._imported, self._argv = set(sys.modules), sys.argv
        sys.modules.update({n: x for n, x in self._neighbours.items() if n not in self._imported})
        sys.path.insert(0, self._folder)
        sys.argv = [str(self._path)]

    def __exit__(self, *_: object) -> None:
        sys.argv = self._argv
        sys.path.remove(self._folder)
        files = users_files()
        for name in users_modules() - self._imported:
            if Path(files[name] or "").is_relative_to(self._folder):
                self._neighbours[name] = sys.modules.pop(name)


def load_attribute(path: Path, source: str, attribute: str, noun: str = "function") -> Any:
    """Run a file's source, in its `Surroundings`, and return what it defines under this name."""
    module = types.ModuleType(MODULE_PREFIX + re.sub(r"\W", "_", path.stem))
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        # An import's cache could serve the file as it was before a quick edit.
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"Running {str(path)!r} failed: {cause_of(error)}") from error
    if not hasattr(module, attribute):
        names = [name for name, x in vars(module).items() if callable(x) or hasattr(x, "predict")]
        remedy = suggestion(attribute, names) if names else f"It defines no {noun}."
        raise ValueError(f"{str(path)!r} has no {noun} {attribute!r}. Write {path}:NAME. {remedy}")
    return getattr(module, attribute)


def users_line(error: BaseException) -> str | None:
    """The last line of the user's own code that led to an error, if any did."""
    places = [
        f"{frame.f_code.co_filename}, line {line}, in {frame.f_code.co_name}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_users(frame.f_globals.get("__name__") or "", frame.f_globals.get("__file__"))
    ]
    return places[-1] if places else None


def cause_of(error: BaseException) -> str:
    """The error on one line, with its place in the user's own code."""
    place = users_line(error)
    parts = [f"{type(error).__name__}: {error}", f"({place})" if place else ""]
    return one_line(" ".join([*parts, *getattr(error, "__notes__", ())]))
