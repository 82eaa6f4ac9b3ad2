"""What a short trial would miss: that a wrapper acts by chance, or only after many steps."""

import contextlib
import inspect
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from harq_env.policies.wrappers.chain import is_env, spaces_of, users_classes
from harq_env.policies.wrappers.copies import GENERATORS
from harq_env.user_code import global_generator_states

# Beyond the end of most schedules, and a multiple of most periods: 2¹⁰·3·5⁷
LATE_COUNT, BEFORE_IT = 240_000_000, 3
UNSEEDED = frozenset({"default_rng", "RandomState", "SystemRandom", "urandom", "secrets"})


def random_state(layer: Any, copied: list[Any]) -> list[bytes]:
    """The state of every generator that a layer can draw from, but for its env's own."""
    held = [*copied, *vars(layer).values()]
    held += [vars(space).get("_np_random") for space in spaces_of(layer)]
    held += [value for kind in users_classes(layer) for value in vars(kind).values()]
    for function in _functions(layer):
        held += [function.__globals__.get(name) for name in function.__code__.co_names]
        with contextlib.suppress(ValueError):  # a cell may be empty
            held += [cell.cell_contents for cell in function.__closure__ or ()]
    own = vars(layer).get("_np_random")
    generators = [each for each in held if type(each) in GENERATORS and each is not own]
    return [*global_generator_states(), *map(pickle.dumps, generators)]


def makes_generators(layer: Any) -> bool:
    """Whether it makes new random generators as it plays, whose state nobody can watch."""
    playing = (function for function in _functions(layer) if function.__name__ != "__init__")
    return any(UNSEEDED.intersection(function.__code__.co_names) for function in playing)


def _functions(layer: Any) -> list[Any]:
    """The user's own code in a layer: its methods, and the functions that it was given."""
    members = [value for kind in users_classes(layer) for value in vars(kind).values()]
    return list(filter(inspect.isfunction, [*members, *vars(layer).values()]))


def numbers_in(layer: Any) -> list[tuple[dict[Any, Any], Any, Any]]:
    """What may be counters, each with its name and its holder: the layer, or a part of it."""
    parts = [value for value in vars(layer).values() if not (is_env(value) or callable(value))]
    dictionaries = [vars(layer), *(getattr(part, "__dict__", part) for part in parts)]
    return [
        (holder, name, value)
        for holder in dictionaries
        if type(holder) is dict
        for name, value in holder.items()
        if isinstance(value, int | float | np.int64) and not isinstance(value, bool)
    ]


@contextlib.contextmanager
def much_later(layer: Any, before: list[tuple[dict[Any, Any], Any, Any]]) -> Iterator[None]:
    """Within this, the numbers that have grown since `before` are just short of `LATE_COUNT`.

    The layer may never have meant to get there, so its errors are ignored.
    """
    earlier = {(id(holder), name): value for holder, name, value in before}
    grown = [each for each in numbers_in(layer) if each[2] > earlier.get((id(each[0]), each[1]), 0)]
    for holder, name, value in grown:
        holder[name] = type(value)(LATE_COUNT - BEFORE_IT)
    with contextlib.suppress(Exception):
        yield
    for holder, name, value in grown:
        holder[name] = value
