"""The algorithms of a comparison, built in or the user's own, from the ways of naming them."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from typing import Any, NamedTuple

from baselines.common.text import one_line
from baselines.training.hyperparameters import ALGORITHMS
from baselines.user_code.plugins import Plugin, file_plugin, live_plugin
from baselines.user_code.sources import split_name, split_source_spec
from harq_env.inputs import choice

HOW_TO_GIVE_ONE = "Give your own as NAME=my_file.py:learn, or from Python as a function."


class Algorithm(NamedTuple):
    """One of `ALGORITHMS`, or a plug-in, with its name in reports."""

    name: str
    learner: str | Plugin


def algorithms_of(algos: Any, taken: Iterable[str]) -> list[Algorithm]:
    """Read names, functions and NAME=file.py:function, alone, in a list or as {name: algo}."""
    named: dict[str, Algorithm] = {}
    for given_name, spec in _pairs(algos):
        algorithm = _algorithm(spec)
        if algorithm is None:
            continue
        name = one_line(algorithm.name if given_name is None else given_name)
        if name in named and _identity(named[name]) == _identity(algorithm):
            continue
        misleads = name.lower() in ALGORITHMS and name.lower() != algorithm.learner
        if not name or misleads or name in named or name in taken:
            raise ValueError(
                f"The algorithm name {name!r} is empty or taken. Name it: NAME=my_file.py:learn, "
                "or algos={'NAME': learn}."
            )
        learner = algorithm.learner
        named[name] = Algorithm(
            name, learner if isinstance(learner, str) else learner._replace(name=name)
        )
    return list(named.values())


def _pairs(algos: Any) -> list[tuple[Any, Any]]:
    """(the name or None, the algorithm) for each that was given."""
    if isinstance(algos, Mapping):
        return list(algos.items())
    if isinstance(algos, PathLike):
        return _pairs(fspath(algos))
    if isinstance(algos, str):
        return [split_name(word) for word in _words(algos)]
    if isinstance(algos, Iterable) and not callable(algos):
        return [pair for algo in algos for pair in _pairs(algo)]
    return [(None, algos)]


def _words(text: str) -> list[str]:
    """Split a text that lists algorithms. A name or a path may hold spaces if it stands alone."""
    words = [word for word in re.split(r"[\s,;]+", text.strip().strip("[]()")) if word]
    source = split_source_spec(split_name(text)[1])
    if source and source.path.is_file() and text.lower().count(".py:") == 1:
        lists_others = words[0].lower() in ALGORITHMS or not source.attribute.isidentifier()
        return words if lists_others else [text]
    return words


def _algorithm(spec: Any) -> Algorithm | None:
    if isinstance(spec, type) and hasattr(spec, "learn"):
        raise TypeError(
            f"{spec.__name__} is a class. Give a function that trains one: def learn(task): return "
            f"{spec.__name__}('MlpPolicy', task.sb3_vec_env(64), seed=task.seed).learn(task.steps)"
        )
    if callable(spec):
        live = live_plugin(spec)
        return Algorithm(live.function, live)
    source = split_source_spec(str(spec))
    if source is not None:
        name = source.path.stem if source.attribute == "learn" else source.attribute
        return Algorithm(name, file_plugin(source))
    try:
        name = choice("algo", spec, (*ALGORITHMS, "none"))
    except ValueError as error:
        raise ValueError(f"{error} {HOW_TO_GIVE_ONE}") from None
    return None if name == "none" else Algorithm(name, name)


def _identity(algorithm: Algorithm) -> str:
    learner = algorithm.learner
    return learner if isinstance(learner, str) else learner.code_digest
