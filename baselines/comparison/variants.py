"""Which of a comparison's hyperparameters reach an algorithm, and the rows that lists make.

"lr" is for every built-in algorithm, and "mine.lr" for the one of that name. A list gives a row for
each value, and several lists give every combination. A tuple is one value.
"""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baselines.comparison.algorithms import Algorithm
from baselines.training.hyperparameters import HYPERPARAMETER_READERS


class Variant(NamedTuple):
    """An algorithm with one value for each setting, and its name in reports."""

    name: str
    algorithm: Algorithm
    settings: dict[str, Any]


def check_all_reach(algorithms: list[Algorithm], hyperparameters: Mapping[str, Any]) -> None:
    """Refuse a hyperparameter that none of these algorithms would get."""
    names = list(dict.fromkeys(algorithm.name for algorithm in algorithms))
    only_own = algorithms and not any(isinstance(each.learner, str) for each in algorithms)
    for key in hyperparameters:
        owner, _, setting = str(key).rpartition(".")
        if owner and owner not in names:
            raise ValueError(
                f"The setting {key!r} is for an algorithm named {owner!r}, and this comparison has "
                f"{', '.join(names) or 'none'}. Put one of those names before the dot."
            )
        if only_own and not owner:
            raise ValueError(
                f"The hyperparameter {key!r} would reach only the built-in algorithms. For your "
                f"own, write {names[0]}.{setting}, and read it from task.settings."
            )


def variants_of(algorithm: Algorithm, hyperparameters: Mapping[str, Any]) -> list[Variant]:
    """One for each combination. Its name says the values that differ between them."""
    is_built_in = isinstance(algorithm.learner, str)
    choices = {}
    for owner in ("", algorithm.name) if is_built_in else (algorithm.name,):
        for key, given in hyperparameters.items():
            prefix, _, setting = str(key).rpartition(".")
            if prefix == owner:
                choices[setting] = (
                    _built_in_values(setting, given) if is_built_in else _values(given)
                )
                if not choices[setting]:
                    raise ValueError(f"{key}=[] has no value to run. Give at least one.")
    variants = {}
    for values in itertools.product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        words = [f"{key}={_text(settings[key])}" for key in choices if len(choices[key]) > 1]
        name = " ".join([algorithm.name, *words])
        if name in variants:
            raise ValueError(f"Two values of a setting both give {name!r}. List each one once.")
        variants[name] = Variant(name, algorithm, settings)
    return list(variants.values())


def _values(given: Any) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return list(given) if isinstance(given, list | range) else [given]


def _built_in_values(name: str, given: Any) -> list[Any]:
    """What can be read as one value is one, like the widths in `net_arch`."""
    try:
        if name in HYPERPARAMETER_READERS:
            HYPERPARAMETER_READERS[name](name, given)
    except TypeError, ValueError:
        if isinstance(given, str) and name != "net_arch":
            return [part.strip() for part in given.split(",")]
        return _values(given)
    return [given]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_text, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
