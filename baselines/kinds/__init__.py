"""Each kind of problem's baselines, training defaults, names and figures, in a file of its own."""

from baselines.kinds.base import Kind
from baselines.kinds.link import LinkKind
from baselines.kinds.link_range import RangeKind
from baselines.kinds.queue import QueueKind
from baselines.kinds.scenario import ScenarioKind
from harq_env import kinds
from harq_env.problem import Problem

KINDS: dict[str, type[Kind]] = {
    "link": LinkKind,
    "range of links": RangeKind,
    "queue": QueueKind,
    "scenario": ScenarioKind,
}


def kind_of(problem: Problem) -> Kind:
    """The problem's kind, as the baselines know it."""
    core = kinds.kind_of(problem)
    return KINDS[core.name](core.problem, core)
