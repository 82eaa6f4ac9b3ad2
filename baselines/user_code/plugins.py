"""A user's `learn(task)`, packed so that any process on any machine can run it.

A function in a file travels as its source, and a live one as a pickle of its code and values. A
stored run is reused only under the same name, for the same thing sent, and while all that it
loaded besides is unchanged.
"""

import contextlib
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from baselines.agents.task import Learn, function_name
from baselines.common.records import digest
from baselines.user_code.loaded import Loaded
from baselines.user_code.modules import Module, imported_modules, imports_in, serve_modules
from baselines.user_code.pickling import reduced_model
from baselines.user_code.sources import SourceSpec, Surroundings, load_attribute, read_source
from harq_env.policies import signature_of
from harq_env.user_code import (
    UNPICKLABLE,
    ByValue,
    fingerprint_of,
    this_python,
    unpickled,
    users_modules,
)


class Plugin(NamedTuple):
    """A user's algorithm, ready to be sent."""

    origin: str  # file.py:function as it was given, or a live function's name
    function: str
    unpack: Callable[[], Learn]
    code_digest: str  # of what `unpack` holds
    modules: dict[str, Module]
    file: Path | None = None
    name: str = ""  # in reports
    revision: int = 0  # counts the stored runs whose modules or files have changed since

    @property
    def fingerprint(self) -> str:
        return digest([self.name, self.code_digest, self.revision])

    @property
    def loaded(self) -> Loaded:
        """Notes what a run loads, and checks an earlier run's notes."""
        return Loaded(self.modules, self.file.parent if self.file else Path.cwd())

    @contextlib.contextmanager
    def running(self) -> Iterator[tuple[Learn, Loaded]]:
        """In the run's own process: the function, and the notes of what is loaded meanwhile."""
        serve_modules(self.modules)
        surroundings = Surroundings(self.file) if self.file else contextlib.nullcontext()
        with surroundings, self.loaded as loaded:
            yield self.unpack(), loaded


def file_plugin(spec: SourceSpec) -> Plugin:
    """A function in a file. Its process runs the file afresh."""
    if not spec.path.is_file():
        raise FileNotFoundError(
            f"There is no file {str(spec.path)!r}. Give an algorithm as NAME=my_file.py:learn."
        )
    origin, path = f"{spec.path}:{spec.attribute}", spec.path.resolve()
    source = read_source(spec.path)
    with Surroundings(path):
        _check_signature(load_attribute(spec.path, source, spec.attribute), origin)
    modules = imported_modules(imports_in(source), [str(path.parent), *sys.path])
    unpack = functools.partial(load_attribute, path, source, spec.attribute)
    return Plugin(origin, spec.attribute, unpack, digest([source, spec.attribute]), modules, path)


def live_plugin(learn: Learn) -> Plugin:
    """A function of a script or a notebook, with the values that it refers to as they are now."""
    name = function_name(learn)
    _check_signature(learn, name)
    by_value = users_modules()  # so that a setting like `mine.RATE = 0.1` reaches the run
    pickler = ByValue(by_value, reduced_model)
    try:
        pickled = pickler.pickled(learn)
    except UNPICKLABLE as error:
        afresh = ", ".join(sorted(set(_modules_of(pickler.met)) & by_value - {"__main__"}))
        pickler = ByValue(by_value := {"__main__"}, reduced_model)
        try:
            pickled = pickler.pickled(learn)
        except UNPICKLABLE:
            raise ValueError(
                f"The algorithm {name!r} cannot be sent to a process of its own ({error}). Make "
                "that object inside the function, or give it as 'NAME=my_file.py:learn'."
            ) from error
        warnings.warn(
            f"Each run imports {afresh} again ({error}). "
            "Values that were assigned there since the import do not reach the runs.",
            stacklevel=2,
        )
    modules = imported_modules(_modules_of(pickler.met), sys.path)
    subject = f"The algorithm {name!r}, which was sent to this worker,"
    alternative = "give it as 'NAME=my_file.py:learn', which is sent as its source"
    unpack = functools.partial(unpickled, pickled, this_python(), subject, alternative)
    return Plugin(name, name, unpack, fingerprint_of(learn, by_value, reduced_model), modules)


def definition_of(learn: Any) -> str:
    """The file and line at which a function, or a callable object's method, is defined."""
    learn = inspect.unwrap(learn)
    if isinstance(learn, functools.partial):
        return definition_of(learn.func)
    code = getattr(learn, "__code__", None) or getattr(type(learn).__call__, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(learn)


def _modules_of(met: list[Any]) -> Iterator[str]:
    """These modules, those of these functions and classes, and those that the functions import."""
    for each in met:
        yield each.__name__ if isinstance(each, ModuleType) else str(each.__module__)
        if isinstance(each, FunctionType):
            yield from imports_in(each.__code__, each.__globals__.get("__package__") or "")


def _check_signature(learn: Any, origin: str) -> None:
    try:
        if inspect.iscoroutinefunction(learn) or inspect.isgeneratorfunction(learn):
            raise TypeError("it yields or is async")
        signature_of(learn, follow_wrapped=False).bind("task")
    except TypeError as error:
        raise ValueError(
            f"The algorithm {origin!r} cannot be called as learn(task): {error}. Define a function "
            "that takes a baselines.Task and returns a policy."
        ) from None
