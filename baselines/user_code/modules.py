"""The user's own modules that some code imports. Their sources travel with each run.

So a worker needs no copy of them, and an edit during a comparison reaches none of its runs.
"""

import ast
import contextlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from baselines.user_code.sources import is_users, read_source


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


def imports_in(source: str, package: str = "") -> Iterator[str]:
    """Every name that an import statement in the source may load as a module."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:  # it is reported with its line if the module is ever imported
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            taken = [alias.name for alias in node.names]
            yield from from_import("." * node.level + (node.module or ""), taken, package)


def from_import(origin: str, taken: Iterable[str], package: str) -> Iterator[str]:
    """The modules that `from origin import taken` may load, within this package."""
    with contextlib.suppress(ImportError):
        module = importlib.util.resolve_name(origin, package)
        yield module
        yield from (f"{module}.{name}" for name in taken)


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
