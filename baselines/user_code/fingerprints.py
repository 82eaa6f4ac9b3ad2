"""A fingerprint of a live function: of its code, and of all the user's values that it can reach.

A pickle's bytes would not do. They hold file names, which change with each start of a notebook,
and sets in an order that changes with each process.
"""

import copyreg
import dis
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

from baselines.user_code.modules import from_import
from baselines.user_code.sources import is_users

ATOMIC_TYPES = (type(None), type(...), bool, int, float, complex, str)
CODE_PARTS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_exceptiontable"),
    *("co_argcount", "co_kwonlyargcount"),
)
# What Python keeps in a class or a module by itself, and what says only where it was defined
BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__", "__doc__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    "__warningregistry__",
}


class Fingerprint:
    """A walk over all that a value holds.

    Attributes:
        value: The fingerprint.
        modules: The user's modules whose code was met.
        imports: What that code may import when it runs.
    """

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self.imports: set[str] = set()
        self._known: dict[int, tuple[Any, str]] = {}  # holding each keeps its id from being reused
        self.value = self._of(value)

    def _of(self, value: Any) -> str:
        if type(value) in ATOMIC_TYPES:
            return repr(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"  # for a value that leads back to itself
            parts = [type(value).__name__, *map(self._of, self._parts(value))]
            self._known[id(value)] = value, self._of(repr(parts).encode())
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (set, frozenset):
            return sorted(map(self._of, value))
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.CodeType):
            return [getattr(value, name) for name in CODE_PARTS]
        if isinstance(value, types.ModuleType):
            return [value.__name__, _contents(value) if self._meet(value.__name__) else None]
        if isinstance(value, type):
            if self._meet(value.__module__):
                return [value.__qualname__, value.__bases__, _contents(value)]
            return [value.__module__, value.__qualname__]
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        return _object_parts(value)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        closure = [_cell_contents(cell) for cell in function.__closure__ or ()]
        if not self._meet(function.__globals__.get("__name__") or "__main__"):
            # A library's decorator holds the user's function in its closure.
            return [function.__module__, function.__qualname__, closure]
        instructions = list(_instructions(function.__code__))
        self.imports.update(_imports(instructions, function.__globals__.get("__package__") or ""))
        names = {
            each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        }
        used = {
            name: function.__globals__[name] for name in sorted(names & set(function.__globals__))
        }
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [function.__code__, defaults, closure, used, vars(function)]

    def _meet(self, module: str) -> bool:
        """Note a module, and tell whether it is the user's. One that cannot be imported is."""
        if module not in sys.modules:
            return True
        if not is_users(module, getattr(sys.modules[module], "__file__", None)):
            return False
        self.modules.add(module)
        return True


def _contents(holder: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(holder).items() if name not in BOOKKEEPING}


def _cell_contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it has no value yet
        return None


def _object_parts(value: Any) -> list[Any]:
    """What a pickle would hold of any other object."""
    if isinstance(value, property):
        return [value.fget, value.fset]
    if type(value).__name__ == "cached_property":
        return [value.func]
    if hasattr(type(value), "__wrapped__") or "__wrapped__" in getattr(value, "__dict__", ()):
        return [value.__wrapped__]  # as in static methods and cached functions
    if hasattr(type(value), "untyped_storage"):  # a tensor's pickle holds its address in memory
        return [str(value.dtype), value.tolist()]
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # if it matters, sending it to the run fails, with the reason
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _imports(instructions: list[dis.Instruction], package: str) -> Iterator[str]:
    """An import is three instructions: its count of leading dots, the names taken, the module."""
    steps = [each for each in instructions if each.opname != "EXTENDED_ARG"]
    for dots, taken, module in zip(steps, steps[1:], steps[2:], strict=False):
        if module.opname == "IMPORT_NAME":
            yield from from_import("." * dots.argval + module.argval, taken.argval or (), package)
