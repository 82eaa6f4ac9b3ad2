"""What a short trial would miss: that a wrapper acts by chance, or only after many steps."""

import contextlib
import inspect
import itertools
import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from harq_env.policies.wrappers.chain import is_env, spaces_of, users_classes
from harq_env.policies.wrappers.copies import GENERATORS
from harq_env.user_code import global_generator_states

# Beyond the end of most schedules, and a multiple of most periods: 2¹⁰·3·5⁷
LATE_COUNT, BEFORE_IT = 240_000_000, 3
LEAST_MARK = 100  # a trial reaches smaller counts by itself
MOST_MARKS, LONGEST_LIST = 8, 10**6  # which keep a trial short
FLOATS = (float, np.float32)
UNSEEDED = frozenset({"default_rng", "RandomState", "SystemRandom", "urandom", "secrets"})


def random_state(layer: Any, copied: list[Any]) -> list[bytes]:
    """The state of every generator that a layer can draw from, but for its env's own."""
    held = [*copied, *vars(layer).values()]
    held += [vars(space).get("_np_random") for space in spaces_of(layer)]
    held += [value for kind in users_classes(layer) for value in vars(kind).values()]
    for function in _functions(layer):
        held += _values_used_by(function)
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


def _values_used_by(function: Any) -> list[Any]:
    """The globals that it names, and its closure."""
    values = [function.__globals__.get(name) for name in function.__code__.co_names]
    with contextlib.suppress(ValueError):  # a cell may be empty
        values += [cell.cell_contents for cell in function.__closure__ or ()]
    return values


class Tally(NamedTuple):
    """What may count a layer's steps: a number, or the length of a list, under a name."""

    holder: dict[Any, Any]
    name: Any
    size: Any


def tallies_in(layer: Any) -> list[Tally]:
    """Those of the layer itself, and of its parts."""
    parts = [value for value in vars(layer).values() if not (is_env(value) or callable(value))]
    dictionaries = [vars(layer), *(getattr(part, "__dict__", part) for part in parts)]
    return [
        Tally(holder, name, len(value) if type(value) is list else value)
        for holder in dictionaries
        if type(holder) is dict
        for name, value in holder.items()
        if type(value) is list or _is_number(value)
    ]


def marks_of(layer: Any) -> list[int]:
    """The counts that a layer may be waiting for: the large numbers in its code and settings."""
    held = [*vars(layer).values()]
    held += [value for kind in users_classes(layer) for value in vars(kind).values()]
    for function in _functions(layer):
        held += [*function.__code__.co_consts, *_values_used_by(function)]
    groups = (each for each in held if type(each) in (tuple, list, set, frozenset, dict))
    held += [value for group in groups if len(group) <= MOST_MARKS for value in group]
    marks = {
        int(x) for x in filter(_is_number, held) if LEAST_MARK <= x < LATE_COUNT and x % 1 == 0
    }
    return [*sorted(marks)[-MOST_MARKS:], LATE_COUNT]


def changes_in(layer: Any, before: list[Tally]) -> list[tuple[Tally, bool]]:
    """The tallies that have changed since `before`, and for each whether it has grown."""
    earlier = {(id(holder), name): size for holder, name, size in before}
    pairs = [(now, earlier.get((id(now.holder), now.name), 0)) for now in tallies_in(layer)]
    return [(now, now.size > size) for now, size in pairs if now.size > size or now.size < size]


@contextlib.contextmanager
def just_before(mark: int, changes: list[tuple[Tally, bool]]) -> Iterator[None]:
    """Within this, what has grown is just short of the mark, and what has fallen is running out.

    The layer may never have meant to get there, so its errors are ignored.
    """
    values: list[Any] = [holder.get(name) for (holder, name, _), _ in changes]
    for ((holder, name, _), has_grown), value in zip(changes, values, strict=True):
        if type(value) is list:
            if has_grown and mark <= LONGEST_LIST:
                holder[name] = list(itertools.islice(itertools.cycle(value), mark - BEFORE_IT))
        elif _is_number(value):
            nearly_out = min(value, 0 if isinstance(value, FLOATS) else BEFORE_IT)
            holder[name] = type(value)(mark - BEFORE_IT if has_grown else nearly_out)
    with contextlib.suppress(Exception):
        yield
    for ((holder, name, _), _), value in zip(changes, values, strict=True):
        holder[name] = value


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, np.int64, *FLOATS)) and not isinstance(value, bool)
