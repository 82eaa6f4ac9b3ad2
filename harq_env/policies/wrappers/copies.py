"""Copies of a user's env that can be played without a trace on the env, or in its logs."""

import builtins
import contextlib
import copy
import io
import os
import random
import threading
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from harq_env.policies.wrappers.chain import (
    RENDERING,
    every_layer,
    inside,
    is_a,
    library_name,
)

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
WRITING = frozenset({"write", "writerow", "write_row", "add_scalar"})  # the methods of a log


class NotCopiedError(TypeError):
    """A copy needs something of the original that could not be copied."""


class Sink:
    """Stands in for what cannot be copied, like a file or a lock. It takes any call.

    A wrapper that only writes to it goes on working. One that reads from it fails.
    """

    def __init__(self, name: str, is_answer: bool = False) -> None:
        self._name, self._is_answer = name, is_answer

    def __getattr__(self, name: str) -> "Sink":
        if name.startswith("_"):
            raise AttributeError(name)
        return Sink(self._name, True)

    def __call__(self, *arguments: Any, **keywords: Any) -> "Sink":
        return Sink(self._name, True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        return None

    def __bool__(self) -> bool:
        return not self._is_answer or self._refuse()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NotCopiedError(f"{self._name} cannot be copied")

    __eq__ = __next__ = __iter__ = __getitem__ = __float__ = __array__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = _refuse


class Copy(NamedTuple):
    """A copy of an env, and the random generators that were copied with it."""

    env: Any
    generators: list[Any]


def frozen_copy(env: Any, replacing: Mapping[int, Any] | None = None, shares: bool = False) -> Copy:
    """A copy with its running statistics frozen, and without the wrappers that only render.

    `replacing` has, by their ids, the stand-ins for some layers. What cannot be copied becomes a
    `Sink`. If the copy `shares`, only logs do, and it uses the original's of anything else.
    """
    memo: dict[int, Any] = dict(replacing or {})
    replaced = [layer for layer in every_layer(env) if id(layer) in memo]
    hidden = {id(each) for layer in replaced for each in every_layer(layer)}
    copied = []
    for layer in reversed([each for each in every_layer(env) if id(each) not in hidden]):
        if library_name(layer) in RENDERING:
            memo[id(layer)] = memo[id(inside(layer))]
        elif id(layer) not in memo:
            memo[id(layer)] = object.__new__(type(layer))
            copied.append(layer)
    for layer in copied:
        twin = memo[id(layer)]
        for name, value in vars(layer).items():
            shared = name == "class_attributes"  # SB3's list of a wrapper's members
            label = f"{type(layer).__name__}.{name}"
            vars(twin)[name] = value if shared else _copied(value, label, memo, shares)
        _freeze(twin)
    return Copy(memo[id(env)], [each for each in memo.values() if type(each) in GENERATORS])


def _copied(value: Any, name: str, memo: dict[int, Any], shares: bool) -> Any:
    size = len(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:
        while len(memo) > size:  # these copies may be half made
            memo.popitem()
    if type(value) is dict:
        return {key: _copied(each, name, memo, shares) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_copied(each, name, memo, shares) for each in value)
    return value if shares and not _is_log(value) else Sink(name)


def _is_log(value: Any) -> bool:
    if isinstance(value, io.IOBase):
        return value.closed or value.writable()
    return not WRITING.isdisjoint(dir(value))


def _freeze(twin: Any) -> None:
    if is_a(twin, "NormalizeObservation") or is_a(twin, "NormalizeReward"):
        twin.update_running_mean = False
    elif is_a(twin, "VecNormalize"):
        twin.training = False
    elif is_a(twin, "Monitor"):
        twin.allow_early_resets = True


@contextlib.contextmanager
def writing_nothing() -> Iterator[None]:
    """Within this block, a file that this thread opens for writing is the null device.

    A copy of a wrapper that logs to a path would otherwise add its steps to the user's log.
    """
    usual, thread = builtins.open, threading.get_ident()

    def opened(file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
        is_ours = threading.get_ident() == thread and not isinstance(file, int)
        if is_ours and set(mode) & set("wa") and not keywords.get("opener"):
            file = os.devnull
        return usual(file, mode, *arguments, **keywords)

    try:
        vars(builtins)["open"] = vars(io)["open"] = opened
        yield
    finally:
        vars(builtins)["open"] = vars(io)["open"] = usual
