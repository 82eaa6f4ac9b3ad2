"""The problems that a comparison runs on, from envs and lists of values."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from baselines.comparison.own_envs import require_plays_like_its_link
from baselines.kinds import kind_of
from baselines.results.cases import Case
from baselines.user_code.sources import (
    SourceSpec,
    Surroundings,
    load_attribute,
    read_source,
    split_source_spec,
)
from harq_env.inputs import (
    UnknownFieldError,
    items,
    suggestion,
)
from harq_env.kinds import POWER_FIELDS
from harq_env.making import checked_problem, problem_from_id
from harq_env.problem import Problem
from harq_env.registry import ENVIRONMENTS, full_id

MOST_CASES = 1000
TEST_LINKS = 8  # on which a range's agents are scored. Each needs its own optimum.


def cases_of(envs: Any, fields: Mapping[str, Any], others: Sequence[str] = ()) -> list[Case]:
    """Every env with `fields` changed, at each combination of the values that they list.

    An env is an id, "all" for those of links, file.py:Scenario, or any problem. A range gives a
    case for each of its test links. `others` are the caller's own arguments, for a spelling check.
    """
    cases: dict[tuple[Problem, Problem | None], Case] = {}
    for env in _envs(envs):
        for case in _cases_on(env, fields, others):
            cases.setdefault((case.link, case.within), case)
    if not cases:
        raise ValueError("There is no link to compare on. Give an env, like AckNack.")
    return _told_apart(list(cases.values()))


def _told_apart(cases: list[Case]) -> list[Case]:
    """Some things go unsaid, like a reference power, unless nothing else tells two cases apart."""
    titles = Counter((case.title, case.within) for case in cases)
    return [
        case._replace(typed=(*case.typed, *kind_of(case.link).distinction().items()))
        if titles[case.title, case.within] > 1
        else case
        for case in cases
    ]


def _envs(envs: Any) -> Iterator[str | Problem]:
    source = split_source_spec(envs) if isinstance(envs, str) else None
    if source and (source.path.is_file() or len(items(envs)) == 1):  # a path may hold spaces
        yield _scenario_in(source)
    elif not isinstance(envs, Iterable):
        yield checked_problem(envs)
    elif items(envs) != [envs]:
        yield from itertools.chain.from_iterable(map(_envs, items(envs)))
    elif str(envs).lower() == "all":
        yield from ENVIRONMENTS
    else:
        require_plays_like_its_link(full_id(str(envs)))
        yield full_id(str(envs))


def _scenario_in(source: SourceSpec) -> Problem:
    """What a file defines under a name: a scenario or its class, or any other problem."""
    if not source.path.is_file():
        raise FileNotFoundError(
            f"There is no file {str(source.path)!r}. Give a scenario as my_file.py:MyScenario."
        )
    with Surroundings(source.path):
        found = load_attribute(source.path, read_source(source.path), source.attribute, "scenario")
        try:
            return checked_problem(found() if isinstance(found, type) else found)
        except TypeError as error:
            raise ValueError(
                f"{source.attribute} of {str(source.path)!r} is not a scenario that can be made "
                f"without arguments ({error}). Subclass Scenario, and give each field a default."
            ) from error


def _cases_on(
    env: str | Problem, fields: Mapping[str, Any], others: Sequence[str]
) -> Iterator[Case]:
    env_id = env if isinstance(env, str) else None
    kind = kind_of(problem_from_id(env) if isinstance(env, str) else env)
    known = [*others, *kind.core.field_names()]
    unknown = [name for name in fields if name not in (*known, *POWER_FIELDS)]
    if unknown:
        raise UnknownFieldError(
            f"There is no argument or field {unknown[0]!r}. {suggestion(unknown[0], known)}"
        )
    lists = kind.lists_in({name: value for name, value in fields.items() if value is not None})
    for name, values in lists.items():
        if not values:
            raise ValueError(f"{name}={fields[name]!r} is empty. Give at least one value.")
    count = math.prod(map(len, lists.values()))
    if count > MOST_CASES:
        raise ValueError(f"These lists give {count:,} links, and the limit is {MOST_CASES:,}.")
    swept, name = (
        [name for name, values in lists.items() if len(values) > 1],
        env_id or kind.nearest_env(),
    )
    for combination in itertools.product(*lists.values()):
        changes = {**fields, **dict(zip(lists, combination, strict=True))}
        problem = kind.changed(env_id, changes)
        given = tuple(kind.given(env_id, changes, swept).items())
        for link in problem.scored_on(TEST_LINKS):
            yield Case(name, link, given, None if link is problem else problem)
