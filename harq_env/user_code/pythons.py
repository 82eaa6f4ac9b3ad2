"""What depends on the version of Python: pickled functions, and annotations.

A function that is pickled by value holds bytecode. Another minor version of Python loads that
without complaint, and may then crash the process or compute something else. So a pickle is searched
for bytecode, without running it, before another Python loads it.
"""

import contextlib
import pickle
import pickletools
import platform
from annotationlib import Format, get_annotations
from collections.abc import Iterator
from typing import Any

# A pickle with a code object names one of these: `ByValue`'s the first, cloudpickle's the second.
CODE_MAKERS = frozenset({"marshal", "CodeType"})


class OtherPythonError(ValueError):
    """Stored or sent code needs another version of Python."""


def this_python() -> str:
    """Like "3.15"."""
    return _minor(platform.python_version())


def is_foreign(pickled: bytes, python: str | None) -> bool:
    """Whether a pickle holds bytecode, and was made by this other version of Python."""
    if python is None or _minor(python) == this_python():
        return False
    arguments = (argument for _, argument, _ in pickletools.genops(pickled))
    return any(isinstance(argument, str) and argument in CODE_MAKERS for argument in arguments)


def other_python_error(subject: str, python: str | None, alternative: str) -> OtherPythonError:
    """The refusal of a pickle that `is_foreign`."""
    needed = _minor(str(python))
    return OtherPythonError(
        f"{subject} holds code that only Python {needed} can run, and this is Python "
        f"{this_python()}. Use Python {needed} with a release of harq-env that runs on it, or "
        f"{alternative}."
    )


def unpickled(pickled: bytes, python: str | None, subject: str, alternative: str) -> Any:
    """Load what this version of Python pickled, unless that is unsafe here."""
    if is_foreign(pickled, python):
        raise other_python_error(subject, python, alternative)
    return pickle.loads(pickled)


@contextlib.contextmanager
def annotations_as_text(function: Any) -> Iterator[None]:
    """Within this, reading a function's annotations cannot raise a NameError."""
    annotate = function.__annotate__
    function.__annotations__ = get_annotations(function, format=Format.STRING)
    try:
        yield
    finally:
        function.__annotate__ = annotate


def _minor(version: str) -> str:
    return ".".join(version.split(".")[:2])
