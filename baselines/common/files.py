"""Files are written whole or not at all, and read only within a stated size."""

import contextlib
import csv
import errno
import io
import itertools
import math
import os
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MEGABYTE = 10**6
MOST_MEMBERS = 1000  # of a zip; an agent has two for each layer

# What the zip, JSON and array readers raise for bytes that are not what they expect
READ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    EOFError,
    RuntimeError,
    OSError,
)


class TooLargeError(ValueError):
    """A file holds more than the limit for its kind."""


def read_bounded(path: Path, limit: int) -> bytes:
    """A file's content, if it has at most `limit` bytes."""
    with path.open("rb") as file:
        _check_size("it has", os.fstat(file.fileno()).st_size, limit)
        content = bytearray()
        while len(content) <= limit:  # a pipe or a device does not tell its size
            block = file.read(MEGABYTE)
            if not block:
                return bytes(content)
            content += block
    raise TooLargeError(f"it has more than the limit of {_megabytes(limit)}")


def open_archive(content: bytes, limit: int) -> zipfile.ZipFile:
    """A zip whose members unpack to at most `limit` bytes in all. Read them with `read_member`."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if len(members) > MOST_MEMBERS:
        raise TooLargeError(f"it has {len(members):,} members, and the limit is {MOST_MEMBERS:,}")
    _check_size("it unpacks to", sum(member.file_size for member in members), limit)
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        # Python unpacks the other methods without any bound on the size.
        raise ValueError("it is packed with another method than zip's usual one, deflate")
    return archive


def read_member(archive: zipfile.ZipFile, name: str, limit: int | None = None) -> bytes:
    """A member's content: never more than the zip's directory declares, nor than `limit` bytes."""
    size = archive.getinfo(name).file_size
    if limit is not None:
        _check_size(f"its {name} unpacks to", size, limit)
    with archive.open(name) as member:
        return member.read(size)


def read_array(content: bytes) -> NDArray[Any]:
    """The numbers in a .npy file. Its header is held against its size before any allocation."""
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.kind not in "biuf":
        raise ValueError(f"an array holds {dtype}, and not real numbers")
    held = len(content) - file.tell()
    if math.prod(shape) * dtype.itemsize != held:
        raise ValueError(f"an array claims the shape {shape}, but holds {held:,} bytes")
    array: NDArray[Any] = np.load(io.BytesIO(content), allow_pickle=False)
    return array


def _check_size(subject: str, size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"{subject} {_megabytes(size)}, and the limit is {_megabytes(limit)}")


def _megabytes(size: int) -> str:
    return f"{size / MEGABYTE:,.4g} MB"


def writable_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder if need be, and check that files can be written in it."""
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path):
            pass
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise OSError(
            f"Cannot write in the folder {str(path)!r}: {cause}. Choose another one."
        ) from None
    return path


def writable_file(file: str | os.PathLike[str]) -> Path:
    """Check that a file can be written at this path."""
    path = Path(file).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder. Name a file, like agent.zip.")
    writable_folder(path.parent)
    return path


def unused_path(numbered: Callable[[int], Path]) -> Path:
    """The first of the paths numbered 1, 2, … at which there is nothing yet."""
    return next(path for path in map(numbered, itertools.count(1)) if not path.exists())


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace the file in one step, so that a crash leaves the old content or the new."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the path in an error of the system, which for a full disk names none."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space on its disk" if is_full else "Check that it can be written"
        named = type(error)(
            f"Cannot write {os.fspath(path)!r}: {error.strerror or error}. {remedy}, and try again."
        )
        named.errno = error.errno
        raise named from None


def require_replaceable(paths: Iterable[Path]) -> None:
    """Refuse if another program holds one of these files, as Excel does on Windows."""
    for path in filter(Path.is_file, paths):
        try:
            path.replace(path)  # which changes nothing, and which Windows refuses for an open file
        except PermissionError:
            raise PermissionError(
                f"Cannot replace {str(path)!r}: another program has it open. Close it there, and "
                "run the command again. Finished runs are kept."
            ) from None


def csv_text(records: list[dict[str, Any]]) -> str:
    """Records as CSV. Lists are joined by spaces, and no text can act as a formula.

    Beyond ASCII it begins with a byte-order mark, without which Excel takes another encoding.
    """

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return " ".join(map(str, value))
        return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@") else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows([cell(value) for value in record.values()] for record in records)
    content = text.getvalue()
    return content if content.isascii() else f"\N{BYTE ORDER MARK}{content}"
