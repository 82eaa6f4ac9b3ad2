"""What counts as a policy, and how one is moved from the problem it was made for to another.

A user's policy reaches a score in three steps: `as_predictor` gives it one interface, `adapted`
puts its wrappers and any change of power scale around it, and a `PolicyRunner` asks it.
"""

from harq_env.policies.adapting import Adapted, adapted, knows_its_link, shifted, with_its_problem
from harq_env.policies.base import LayoutError, LinkPolicy, Policy, Predictor
from harq_env.policies.choosing import ChoiceRunner, Drawing, ScenarioPolicy, drawn_actions, fitted
from harq_env.policies.memory import SAME_ACTION, CopiedMemory, UncopiableMemoryError
from harq_env.policies.runner import PolicyRunner, Runner
from harq_env.policies.schedule import Schedule
from harq_env.policies.seeding import GENERATORS, referred_to, seeded_globally
from harq_env.policies.shifts import Shift, ShiftKind
from harq_env.policies.signatures import signature_of
from harq_env.policies.wrappers import (
    Wrapped,
    add_findings_when_pickled,
    findings_of,
    saw_plain_observations,
)

__all__ = [
    "GENERATORS",
    "SAME_ACTION",
    "Adapted",
    "ChoiceRunner",
    "CopiedMemory",
    "Drawing",
    "LayoutError",
    "LinkPolicy",
    "Policy",
    "PolicyRunner",
    "Predictor",
    "Runner",
    "ScenarioPolicy",
    "Schedule",
    "Shift",
    "ShiftKind",
    "UncopiableMemoryError",
    "Wrapped",
    "adapted",
    "add_findings_when_pickled",
    "drawn_actions",
    "findings_of",
    "fitted",
    "knows_its_link",
    "referred_to",
    "saw_plain_observations",
    "seeded_globally",
    "shifted",
    "signature_of",
    "with_its_problem",
]
