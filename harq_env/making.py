"""From an env's id, a stored record or a problem, with some fields changed, to a problem."""

from collections.abc import Mapping
from typing import Any

from harq_env.frozen_scenario import FrozenScenario, as_scenario
from harq_env.inputs import changed
from harq_env.problem import Problem, not_a_link
from harq_env.registry import registered
from harq_env.scenario import Scenario
from harq_env.traffic import make_power_problem

type AnyProblem = Problem | Scenario  # as users give it


def checked_problem(given: Any) -> Problem:
    """The problem, or a scenario's snapshot. Anything else is refused, with the way to get one."""
    if isinstance(given, Problem):
        return given
    if isinstance(given, Scenario):
        return FrozenScenario.of(given)
    if isinstance(given, type) and issubclass(given, Problem | Scenario):
        raise TypeError(f"{given.__name__} is a class. Give an instance of it: {given.__name__}().")
    raise not_a_link(given)


def make_problem(
    given: AnyProblem | Mapping[str, Any] | None, fields: Mapping[str, Any]
) -> Problem:
    """Any problem, or a mapping of its fields, with `fields` changed. One of them may be `link`."""
    fields = dict(fields)
    if "scenario" in fields:  # as an id gives it. A link beside it is then the scenario's.
        link = {} if given is None else {"link": given}
        given, fields = {"scenario": fields.pop("scenario")}, link | fields
    if scenario := as_scenario(given):
        return scenario.changed(fields)
    link_or_queue: Any = fields.pop("link", given)
    return make_power_problem(link_or_queue, fields)


def problem_from_id(env_id: str, **fields: Any) -> Problem:
    """The problem of a registered env, with any `fields` changed."""
    given, own = registered(env_id)
    return make_problem(given, changed(own, fields))
