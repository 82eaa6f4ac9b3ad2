"""A scenario's `step`: the slot that it is handed, and the table of all that it can do.

One function has three uses. An env calls it with a slot that draws. `table` calls it again for each
branch of those draws. The vector env and the exact scores then read that table.
"""

from harq_env.slots.calling import Node, ScenarioError, StepCaller, copy_of
from harq_env.slots.slot import OUTCOMES, Chance, Outcome, Send, Slot
from harq_env.slots.survey import Survey, survey_of
from harq_env.slots.table import MOST_STATES, Lists, Table

__all__ = [
    "MOST_STATES",
    "OUTCOMES",
    "Chance",
    "Lists",
    "Node",
    "Outcome",
    "ScenarioError",
    "Send",
    "Slot",
    "StepCaller",
    "Survey",
    "Table",
    "copy_of",
    "survey_of",
]
