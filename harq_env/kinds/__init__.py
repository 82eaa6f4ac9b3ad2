"""What can be done with each kind of problem. `kind_of` is the one place that tells them apart."""

from typing import Any

from harq_env.frozen_scenario import FrozenScenario
from harq_env.kinds.base import POWER_FIELDS, Kind, PowerKind
from harq_env.kinds.link import LinkKind
from harq_env.kinds.link_range import RangeKind
from harq_env.kinds.queue import QueueKind
from harq_env.kinds.scenario import ScenarioKind
from harq_env.link import Link
from harq_env.link_range import LinkRange
from harq_env.making import checked_problem
from harq_env.problem import Problem, not_a_link
from harq_env.traffic import Traffic

__all__ = ["KINDS", "POWER_FIELDS", "Kind", "PowerKind", "ScenarioKind", "kind_of", "model_of"]

KINDS: dict[type[Problem], type[Kind]] = {
    Link: LinkKind,
    LinkRange: RangeKind,
    Traffic: QueueKind,
    FrozenScenario: ScenarioKind,
}


def kind_of(problem: Any) -> Kind:
    """The problem's kind. Anything that is not a problem is refused."""
    problem = checked_problem(problem)
    return next(KINDS[each] for each in type(problem).__mro__ if each in KINDS)(problem)


def model_of(problem: Any) -> PowerKind:
    """The same for the solvers of powers. A problem that they cannot take is refused."""
    kind = kind_of(problem)
    if kind.model is None:
        raise TypeError(f"{not_a_link(problem)} {kind.why_no_model}")
    return kind.model
