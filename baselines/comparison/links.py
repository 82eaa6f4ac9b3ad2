"""The links that a comparison runs on, from envs and lists of values."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from baselines.comparison.own_envs import require_plays_like_its_link
from baselines.results.cases import Case, changes_from, registered_fields, registered_ranges
from harq_env.inputs import (
    BUDGET_ARGUMENTS,
    BUDGET_READERS,
    DERIVED,
    READERS,
    TRAFFIC_READERS,
    changed,
    decibels,
    is_auto,
    items,
)
from harq_env.link import field_values, link_arguments
from harq_env.link_range import RANGED
from harq_env.problem import Problem
from harq_env.registry import ENVIRONMENTS, full_id
from harq_env.traffic import LinkOrTraffic, make_problem, problem_from_id

MOST_CASES = 1000
TEST_LINKS = 8  # on which a range's agents are scored. Each needs its own optimum.
NOT_NUMBERS = ("blocklengths", "feedback", "decoder", "combining", "gain_law", "code", "jakes")
NUMBERS = [
    name for name in (*READERS, *BUDGET_READERS, *TRAFFIC_READERS) if name not in NOT_NUMBERS
]
LOSSES = DERIVED["pathloss_to_noise"]


def cases_of(envs: Any, fields: Mapping[str, Any]) -> list[Case]:
    """Every env with `fields` changed, at each combination of the values that they list.

    An env is an id, "all", or any problem. A range gives a case for each of its test links.
    """
    cases: dict[tuple[LinkOrTraffic, Problem | None], Case] = {}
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
        case._replace(typed=(*case.typed, ("reference_power", case.link.reference_power)))
        if titles[case.title, case.within] > 1 and case.link.reference_power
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
    # In a range, two values of a field that can vary are its ends.
    is_range = registered_ranges(env) if isinstance(env, str) else env.ranges
    lists = {
        name: _values(name, value)
        for name, value in fields.items()
        if name in NUMBERS and value is not None and not (is_range and name in RANGED)
    }
    count = math.prod(map(len, lists.values()))
    if count > MOST_CASES:
        raise ValueError(f"These lists give {count:,} links, and the limit is {MOST_CASES:,}.")
    swept = [name for name, values in lists.items() if len(values) > 1]
    env_id = env if isinstance(env, str) else _nearest(env)
    for values in itertools.product(*lists.values()):
        changes = {**fields, **dict(zip(lists, values, strict=True))}
        problem = _changed(env, changes)
        given = _given(_arguments(env, changes), swept)
        within = problem if problem.ranges else None
        yield from (Case(env_id, link, given, within) for link in problem.scored_on(TEST_LINKS))


def _values(name: str, typed: Any) -> list[Any]:
    values = field_values(name, typed)
    if not values:
        raise ValueError(f"{name}={typed!r} is empty. Give at least one value.")
    return values


def _changed(env: str | Problem, changes: dict[str, Any]) -> Problem:
    if isinstance(env, str):
        return problem_from_id(env, **changes)
    by_its_budget = env.base.budget and changes.keys() <= BUDGET_ARGUMENTS
    if env.base.reference_power is not None and changes and not by_its_budget:
        changes = {"reference_power": "auto", **changes}  # its own suited the link as it was
    return make_problem(env, changes)


def _arguments(env: str | Problem, changes: dict[str, Any]) -> dict[str, Any]:
    """The changes, with the rest of any budget that they change, so that a sweep is seen as one."""
    if isinstance(env, str):
        return changed(registered_fields(env), changes)
    return changed(link_arguments(env.base) if changes.keys() & BUDGET_ARGUMENTS else {}, changes)


def _given(arguments: Mapping[str, Any], swept: list[str]) -> tuple[tuple[str, float], ...]:
    given = {}
    for name, read in {**READERS, **BUDGET_READERS, **TRAFFIC_READERS}.items():
        typed = arguments.get(name)
        if typed is not None and not is_auto(typed) and (name in swept or name in BUDGET_READERS):
            value = read(name, typed)
            if value is not None:
                given[name] = round(decibels(value), 9) if name in LOSSES else value
    return tuple(given.items())


def _nearest(problem: Problem) -> str:
    """The id of the env that differs in the fewest fields."""
    alike = [env for env in ENVIRONMENTS if bool(registered_ranges(env)) == bool(problem.ranges)]
    alike = [env for env in alike if ("latency" in ENVIRONMENTS[env]) == bool(problem.ages)]
    return min(
        alike,
        key=lambda env: len(changes_from(env, problem.base if problem.ranges else problem.middle)),
    )
