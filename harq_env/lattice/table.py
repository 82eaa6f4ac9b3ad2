"""The one table from a link to its decision process.

| the rounds fade    | the policy sees         | process                     | and its optimum     |
| ------------------ | ----------------------- | --------------------------- | ------------------- |
| independently      | only the round          | `ScheduleProcess`           | a local search      |
| independently      | the NACKs' levels       | `LevelProcess`              | both passes in turn |
| independently      | the missing information | `InformationProcess`        | the backward pass   |
| as one, with chase | only the round          | `OneFadeProcess`            | a local search      |
| with correlation   | only the round          | `CorrelatedScheduleProcess` | unknown             |
| with correlation   | more than that          | `CorrelatedProcess`         | the backward pass   |

Behind a queue, a schedule under independent fading has `QueueScheduleProcess`, and a local search.
All else goes to `QueueProcess`, whose optimum takes both passes in turn.

Each process states its own limits, in `why_not_scored` and `why_not_solved`.
"""

from typing import Any

from harq_env.episodes import feedback_of
from harq_env.lattice.correlated import CorrelatedProcess, CorrelatedScheduleProcess
from harq_env.lattice.information import InformationProcess
from harq_env.lattice.levels import LevelProcess
from harq_env.lattice.process import DecisionProcess
from harq_env.lattice.queue import QueueProcess, QueueScheduleProcess
from harq_env.lattice.schedules import OneFadeProcess, ScheduleProcess
from harq_env.physics import ChaseCombining, fading_of, independent, receiver_of
from harq_env.traffic import LinkOrTraffic


def process_of(problem: LinkOrTraffic, adaptive: bool = True) -> type[DecisionProcess[Any]]:
    """The process for a policy that uses all that it sees, or else for a schedule."""
    link = problem.base
    if problem.ages:
        return QueueScheduleProcess if independent(link) and not adaptive else QueueProcess
    levels = feedback_of(link).levels if adaptive else 1
    if independent(link):
        if levels is None:
            return InformationProcess
        return ScheduleProcess if levels == 1 else LevelProcess
    if levels != 1:
        return CorrelatedProcess
    if fading_of(link).frozen and isinstance(receiver_of(link), ChaseCombining):
        return OneFadeProcess
    return CorrelatedScheduleProcess


def has_schedule_process(link: LinkOrTraffic) -> bool:
    """Whether the link's schedules have exact scores that are quick enough to search on."""
    return issubclass(process_of(link, adaptive=False), ScheduleProcess)


def schedule_process(link: LinkOrTraffic, level: int) -> ScheduleProcess:
    """That process, on a link that has one."""
    process = process_of(link, adaptive=False)
    assert issubclass(process, ScheduleProcess)
    return process(link, level)
