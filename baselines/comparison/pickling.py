"""Pickles that hold the user's code itself, and not only its name."""

import contextlib
import functools
import io
import pickle
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import cloudpickle

UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError, RuntimeError)
CachedFunction = type(functools.cache(print))


def by_value(value: Any, modules: set[str]) -> bytes:
    """Pickle a value with these modules' code, so that a setting like `mine.RATE = 0.1` holds."""
    try:
        with _registered(modules):
            return _dumps(value, modules)
    except UNPICKLABLE as error:
        by_name = _dumps(value, modules & {"__main__"})
        warnings.warn(
            f"Each run imports {', '.join(sorted(modules - {'__main__'}))} afresh ({error}). "
            "Values that were assigned there since the import do not reach the runs.",
            stacklevel=2,
        )
        return by_name


def _dumps(value: Any, modules: set[str]) -> bytes:
    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        """cloudpickle sends a cached function by its name, and fails on a cached property."""

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CachedFunction) and value.__module__ in modules:
                return _cached, (value.__wrapped__, value.cache_parameters())
            if isinstance(value, functools.cached_property):
                return type(value), (value.func,), {"attrname": value.attrname}
            return super().reducer_override(value)

    content = io.BytesIO()
    Pickler(content).dump(value)
    return content.getvalue()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@contextlib.contextmanager
def _registered(names: set[str]) -> Iterator[None]:
    modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
