"""The user's own modules that some code may import. Their sources travel with each run.

So a worker needs no copy of them, and an edit during a comparison reaches none of its runs. They
are found by their import statements. One that escapes that is imported from the worker's path.
"""

import contextlib
import dis
import importlib.abc
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from baselines.user_code.sources import read_source
from harq_env.user_code import is_users


class Module(NamedTuple):
    """A module's source. A package without an __init__.py has an empty one."""

    path: str
    source: str
    is_package: bool


def imported_modules(names: Iterable[str], folders: Sequence[str]) -> dict[str, Module]:
    """The user's modules among these, and all of the user's that they import in turn."""
    found: dict[str, Module] = {}
    waiting = list(names)
    seen = set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        module = _find(name, folders)
        if module is not None:
            found[name] = module
            package = name if module.is_package else name.rpartition(".")[0]
            waiting += [name.rpartition(".")[0], *imports_in(module.source, package)]
    return dict(sorted(found.items()))


def imports_in(code: CodeType | str, package: str = "") -> Iterator[str]:
    """Every name that an import statement in this code or source may load as a module."""
    try:
        code = compile(code, "", "exec") if isinstance(code, str) else code
    except SyntaxError:  # it is reported with its line if the module is ever imported
        return
    # An import is three instructions: its count of leading dots, the names taken, the module.
    steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for dots, taken, origin in zip(steps, steps[1:], steps[2:], strict=False):
        if origin.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):
                module = importlib.util.resolve_name("." * dots.argval + origin.argval, package)
                yield from (module, *(f"{module}.{name}" for name in taken.argval or ()))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports_in(constant, package)


def serve_modules(modules: dict[str, Module]) -> None:
    """From now on, this process imports these modules from these sources."""
    sys.meta_path.insert(0, _Finder(modules))


def _find(name: str, folders: Sequence[str]) -> Module | None:
    """Look for a module as an import would, but without running any."""
    top, *parts = name.split(".")
    if top in ("", "__main__", *sys.builtin_module_names):
        return None
    spec = PathFinder.find_spec(top, list(folders))
    if spec is None:
        with contextlib.suppress(ValueError):
            spec = importlib.util.find_spec(top)  # `pip install -e` may leave it off the path
    for part in parts:
        if spec is not None:
            spec = PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    if spec is None:
        return None
    inside = list(spec.submodule_search_locations or ())
    path = spec.origin or str(Path(*inside[:1], "__init__.py"))
    if not (path.endswith(".py") and is_users(name, path)):
        return None
    source = read_source(Path(path)) if spec.origin else ""
    return Module(path, source, is_package=bool(inside))


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, modules: dict[str, Module]) -> None:
        self._modules = modules

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        path, _source, is_package = self._modules[name]
        inside = [str(Path(path).parent)] if is_package else None
        return importlib.util.spec_from_file_location(
            name, path, loader=self, submodule_search_locations=inside
        )

    def exec_module(self, module: ModuleType) -> None:
        path, source, _ = self._modules[module.__name__]
        exec(compile(source, path, "exec"), vars(module))
