"""The one table from a link to its decision process.

| the rounds fade    | the policy sees         | process                     | and its optimum     |
| ------------------ | ----------------------- | --------------------------- | ------------------- |
| independently      | only the round          | `ScheduleProcess`           | a local search      |
| independently      | the NACKs' levels       | `LevelProcess`              | both passes in turn |
| independently      | the missing information | `InformationProcess`        | the backward pass   |
| as one, with chase | only the round          | `OneFadeProcess`            | a local search      |
| with correlation   | only the round          | `CorrelatedScheduleProcess` | unknown             |
| with correlation   | more than that          | `CorrelatedProcess`         | the backward pass   |

A queue's two processes are in the folder `queue`.

Each process states its own limits, in `why_not_scored` and `why_not_solved`.
"""

from typing import Any

from harq_env.episodes import feedback_of
from harq_env.lattice.correlated import CorrelatedProcess, CorrelatedScheduleProcess
from harq_env.lattice.information import InformationProcess
from harq_env.lattice.levels import LevelProcess
from harq_env.lattice.process import DecisionProcess
from harq_env.lattice.schedules import OneFadeProcess, ScheduleProcess
from harq_env.link import Link
from harq_env.physics import ChaseCombining, fading_of, independent, receiver_of


def process_of(link: Link, adaptive: bool = True) -> type[DecisionProcess[Any]]:
    """The process for a policy that uses all that it sees, or else for a schedule."""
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
