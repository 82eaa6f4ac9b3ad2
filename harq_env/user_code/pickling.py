"""Pickles that hold the user's code itself, and not only its name; and their fingerprints.

A fingerprint is the hash of such a pickle, so it covers all that the pickle's reader gets. It
leaves out only what differs from process to process for the same code: file names and line numbers,
the order of a set, addresses. Where something else does, as in a saved SB3 model, the fingerprint
differs too, and the work is done again.
"""

import contextlib
import functools
import hashlib
import io
import marshal
import pickle
import re
import sys
from annotationlib import ForwardRef
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from harq_env.user_code.pythons import annotations_as_text

UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError, RuntimeError)
type Reducer = Callable[[Any], Any]  # as a value's __reduce__, or None for the usual one
CachedFunction = type(functools.cache(print))
CODE_PARTS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable"),
    *("co_argcount", "co_kwonlyargcount", "co_flags"),
)
# What Python and cloudpickle note in a class, a module or a function by themselves
BOOKKEEPING = frozenset(
    {"__firstlineno__", "__slotnames__", "__warningregistry__", "_cloudpickle_submodules"}
    | {"__cached__", "__loader__", "__spec__"}
)
CLASS_ID = re.compile("[0-9a-f]{32}")  # which cloudpickle draws for each class, in each process


class ByValue(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles values with the code and the settings of `modules`, as they are now.

    cloudpickle alone drops file names, sends cached functions by name, and fails on the rest. A
    `reducer` may pickle some objects in a way of its own.

    Attributes:
        met: The modules, functions and classes that it has come across.
    """

    def __init__(self, modules: set[str], reducer: Reducer = lambda value: None) -> None:
        self._content, self._modules, self._reducer = io.BytesIO(), modules, reducer
        self.met: list[Any] = []
        super().__init__(self._content)

    def pickled(self, value: Any) -> bytes:
        with _registered(self._modules):
            self.dump(value)
        return self._content.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType | FunctionType | type):
            self.met.append(value)
        if isinstance(value, CodeType):  # with the name of its file, which errors give
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, CachedFunction) and value.__module__ in self._modules:
            return cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return type(value), (value.func,), {"attrname": value.attrname}
        if isinstance(value, ForwardRef):  # its text alone, as it also holds whole namespaces
            return ForwardRef, (value.__forward_arg__,)
        if reduced := self._reducer(value):
            return reduced
        try:
            return super().reducer_override(value)
        except NameError:  # a function's annotation names what only a type checker imports
            if not isinstance(value, FunctionType):
                raise
            with annotations_as_text(value):
                return super().reducer_override(value)


def fingerprint_of(value: Any, modules: set[str], reducer: Reducer = lambda value: None) -> str:
    """The hash of the value's pickle. Of a part that cannot be pickled, the class counts."""
    return hashlib.sha256(_Canonical(modules, reducer).pickled(value)).hexdigest()


class _Canonical(ByValue):
    """Writes the same bytes for the same code and values in any process. They do not load."""

    def __init__(self, modules: set[str], reducer: Reducer) -> None:
        super().__init__(modules, reducer)
        self._dictionaries: dict[int, tuple[Any, list[Any]]] = {}  # holding one keeps its id

    def persistent_id(self, value: Any) -> Any:
        """What is written in a value's place, if anything."""
        if type(value) is str:  # or it would matter which equal strings are one object
            return value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset):
            return [type(value), *sorted(value, key=repr)]
        if isinstance(value, CodeType):
            return [getattr(value, name) for name in CODE_PARTS]
        if hasattr(type(value), "untyped_storage"):  # a tensor
            return f"{value.dtype} {value.requires_grad} {value.tolist()}".encode()
        if type(value) is not dict:
            return None
        if any(value is each for each in self.globals_ref.values()):  # a function's __file__
            return b""
        if id(value) not in self._dictionaries:  # one list for each, so that a circle ends
            kept = [item for item in value.items() if item[0] not in BOOKKEEPING]
            self._dictionaries[id(value)] = value, kept
        return self._dictionaries[id(value)][1]

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            make, arguments, *rest = reduced
            kept = (x for x in arguments if not (isinstance(x, str) and CLASS_ID.fullmatch(x)))
            return make, tuple(kept), *rest
        has_reducer = isinstance(value, type | FunctionType) or type(value) in self.dispatch_table
        if reduced is not NotImplemented or has_reducer:
            return reduced
        try:
            return value.__reduce_ex__(self.proto)
        except UNPICKLABLE:
            return repr, (type(value).__qualname__,)


def cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@contextlib.contextmanager
def _registered(names: set[str]) -> Iterator[None]:
    new = (names & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in new]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
