"""A user's `learn(task)`, packed so that any process on any machine can run it.

A function in a file travels as its source. A live one travels as a pickle of its code and values.
Either has a fingerprint, which changes when its code does, so that its runs are repeated.
"""

import functools
import inspect
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

from baselines.agents.task import Learn, function_name
from baselines.common.records import digest
from baselines.user_code.fingerprints import Fingerprint
from baselines.user_code.modules import Module, imported_modules, imports_in, serve_modules
from baselines.user_code.pickling import UNPICKLABLE, by_value
from baselines.user_code.sources import SourceSpec, load_attribute, read_source


class FilePlugin(NamedTuple):
    """A function in a file. Its process runs the file afresh."""

    origin: str  # file.py:function, as it was given
    path: Path
    source: str
    function: str
    modules: dict[str, Module]

    @classmethod
    def of(cls, spec: SourceSpec) -> Self:
        if not spec.path.is_file():
            raise FileNotFoundError(
                f"There is no file {str(spec.path)!r}. Give an algorithm as NAME=my_file.py:learn."
            )
        origin, path = f"{spec.path}:{spec.attribute}", spec.path.resolve()
        source = read_source(spec.path)
        _check_signature(load_attribute(spec.path, source, spec.attribute), origin)
        modules = imported_modules(imports_in(source), [str(path.parent), *sys.path])
        return cls(origin, path, source, spec.attribute, modules)

    @property
    def fingerprint(self) -> str:
        return digest([self.source, self.function, _sources(self.modules)])

    def load(self) -> Learn:
        """The function, in the run's own process."""
        serve_modules(self.modules)
        sys.path.insert(0, str(self.path.parent))
        learn: Learn = load_attribute(self.path, self.source, self.function)
        return learn


class LivePlugin(NamedTuple):
    """A function of a script or a notebook, with the values that it refers to as they are now."""

    origin: str
    function: str
    fingerprint: str
    pickled: bytes
    modules: dict[str, Module]

    @classmethod
    def of(cls, learn: Learn) -> Self:
        name = function_name(learn)
        _check_signature(learn, name)
        try:
            found = Fingerprint(learn)
            pickled = _pickled(learn, found.modules)
        except UNPICKLABLE as error:
            raise ValueError(
                f"The algorithm {name!r} cannot be sent to a process of its own ({error}). Make "
                "that object inside the function, or give it as 'NAME=my_file.py:learn'."
            ) from error
        modules = imported_modules(found.modules | found.imports, sys.path)
        return cls(name, name, digest([found.value, _sources(modules)]), pickled, modules)

    def load(self) -> Learn:
        """The function, in the run's own process."""
        serve_modules(self.modules)
        learn: Learn = pickle.loads(self.pickled)
        return learn


Plugin: TypeAlias = FilePlugin | LivePlugin


def definition_of(learn: Any) -> str:
    """The file and line at which a function, or a callable object's method, is defined."""
    learn = inspect.unwrap(learn)
    if isinstance(learn, functools.partial):
        return definition_of(learn.func)
    code = getattr(learn, "__code__", None) or getattr(type(learn).__call__, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(learn)


def _pickled(learn: Learn, modules: set[str]) -> bytes:
    """The function with its modules, so that a setting like `mine.RATE = 0.1` reaches the run."""
    try:
        return by_value(learn, modules)
    except UNPICKLABLE as error:
        by_name = by_value(learn, modules & {"__main__"})
        warnings.warn(
            f"Each run imports {', '.join(sorted(modules - {'__main__'}))} afresh ({error}). "
            "Values that were assigned there since the import do not reach the runs.",
            stacklevel=2,
        )
        return by_name


def _sources(modules: dict[str, Module]) -> dict[str, str]:
    return {name: module.source for name, module in modules.items()}


def _check_signature(learn: Any, origin: str) -> None:
    try:
        if inspect.iscoroutinefunction(learn) or inspect.isgeneratorfunction(learn):
            raise TypeError("it yields or is async")
        inspect.signature(learn).bind("task")
    except TypeError as error:
        raise ValueError(
            f"The algorithm {origin!r} cannot be called as learn(task): {error}. Define a function "
            "that takes a baselines.Task and returns a policy."
        ) from None
