"""The links that a comparison runs on, from envs and lists of values."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from baselines.comparison.own_envs import require_plays_like_its_link
from baselines.kinds import kind_of
from baselines.results.cases import Case
from harq_env.inputs import (
    items,
)
from harq_env.making import problem_from_id
from harq_env.problem import Problem
from harq_env.registry import ENVIRONMENTS, full_id

MOST_CASES = 1000
TEST_LINKS = 8  # on which a range's agents are scored. Each needs its own optimum.


def cases_of(envs: Any, fields: Mapping[str, Any]) -> list[Case]:
    """Every env with `fields` changed, at each combination of the values that they list.

    An env is an id, "all", or any problem. A range gives a case for each of its test links.
    """
    cases: dict[tuple[Problem, Problem | None], Case] = {}
    for env in _envs(envs):
        for case in _cases_on(env, fields):
            cases.setdefault((case.link, case.within), case)
    if not cases:
        raise ValueError("There is no link to compare on. Give an env, like AckNack.")
    return _told_apart(list(cases.values()))


def _told_apart(cases: list[Case]) -> list[Case]:
    """A reference power goes unsaid, unless nothing else tells two links apart."""
    titles = Counter((case.title, case.within) for case in cases)
    return [
        case._replace(typed=(*case.typed, ("reference_power", case.link.base.reference_power)))
        if titles[case.title, case.within] > 1 and case.link.base.reference_power
        else case
        for case in cases
    ]


def _envs(envs: Any) -> Iterator[str | Problem]:
    for env in items(envs):
        if isinstance(env, Problem):
            yield env
        elif str(env).strip().lower() == "all":
            yield from ENVIRONMENTS
        else:
            require_plays_like_its_link(full_id(env))
            yield full_id(env)


def _cases_on(env: str | Problem, fields: Mapping[str, Any]) -> Iterator[Case]:
    env_id = env if isinstance(env, str) else None
    kind = kind_of(problem_from_id(env) if isinstance(env, str) else env)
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
