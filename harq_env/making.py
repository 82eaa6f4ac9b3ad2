"""From an env's id, a stored record or a problem, with some fields changed, to a problem."""

from collections.abc import Mapping
from typing import Any

from harq_env.inputs import changed
from harq_env.problem import Problem
from harq_env.registry import registered
from harq_env.traffic import make_power_problem


def make_problem(given: Problem | Mapping[str, Any] | None, fields: Mapping[str, Any]) -> Problem:
    """Any problem, or a mapping of its fields, with `fields` changed. One of them may be `link`."""
    fields = dict(fields)
    given = fields.pop("link", given)
    return make_power_problem(given, fields)


def problem_from_id(env_id: str, **fields: Any) -> Problem:
    """The problem of a registered env, with any `fields` changed."""
    given, own = registered(env_id)
    return make_problem(given, changed(own, fields))
