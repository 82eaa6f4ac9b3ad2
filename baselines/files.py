"""Files that are written whole or not at all."""

import csv
import io
import os
import tempfile
import uuid
from pathlib import Path
from typing import Any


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


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace the file in one step, so that a crash leaves the old content or the new."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def csv_text(records: list[dict[str, Any]]) -> str:
    """Records as CSV. Lists are joined by spaces, and no text can act as a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return " ".join(map(str, value))
        return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@") else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows([cell(value) for value in record.values()] for record in records)
    return text.getvalue()
