"""Pickles that hold the user's code itself, and not only its name."""

import contextlib
import functools
import io
import marshal
import pickle
import sys
from collections.abc import Callable, Iterator
from types import CodeType, SimpleNamespace
from typing import Any

import cloudpickle

UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError, RuntimeError)
CachedFunction = type(functools.cache(print))


def by_value(
    value: Any, modules: set[str], stand_in: Callable[[Any], Any] = lambda value: None
) -> bytes:
    """Pickle a value with these modules' code and settings, as they are now.

    Where `stand_in` gives the attributes of an object, only those are kept of it.
    """

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        """cloudpickle drops file names, sends cached functions by name, and fails on the rest."""

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # with the name of its file, which errors give
                return marshal.loads, (marshal.dumps(value),)
            if isinstance(value, CachedFunction) and value.__module__ in modules:
                return _cached, (value.__wrapped__, value.cache_parameters())
            if isinstance(value, functools.cached_property):
                return type(value), (value.func,), {"attrname": value.attrname}
            if _is_sb3_model(value):  # its own format leaves out its envs, logs and replay buffer
                saved = io.BytesIO()
                value.save(saved)
                return _sb3_model, (type(value), saved.getvalue())
            attributes = stand_in(value)
            if attributes is not None:
                return SimpleNamespace, (), attributes
            return super().reducer_override(value)

    content = io.BytesIO()
    with _registered(modules):
        Pickler(content).dump(value)
    return content.getvalue()


def _is_sb3_model(value: Any) -> bool:
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(value, module.BaseAlgorithm)


def _sb3_model(algorithm: Any, saved: bytes) -> Any:
    return algorithm.load(io.BytesIO(saved), device="cpu")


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
