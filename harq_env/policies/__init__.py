"""What counts as a policy, and how one is moved from the problem it was made for to another.

A user's policy reaches a score in three steps: `as_predictor` gives it one interface, `adapted`
puts its wrappers and any change of power scale around it, and a `PolicyRunner` asks it.
"""

from harq_env.policies.adapting import Adapted, adapted, knows_its_link, shifted, with_its_problem
from harq_env.policies.base import GridPolicy, LayoutError, LinkPolicy, Policy, Predictor
from harq_env.policies.choosing import ChoiceRunner, Drawing, ScenarioPolicy, fitted
from harq_env.policies.memory import SAME_ACTION, CopiedMemory, UncopiableMemoryError
from harq_env.policies.probabilities import drawn_actions
from harq_env.policies.runner import PolicyRunner, Runner
from harq_env.policies.schedule import Schedule
from harq_env.policies.seeding import GENERATORS, referred_to, seeded_globally
from harq_env.policies.shifts import Shift, ShiftKind
from harq_env.policies.signatures import signature_of
from harq_env.policies.wrappers import (
    Actor,
    Playable,
    Wrapped,
    add_findings_when_pickled,
    check_acts_in,
    findings_of,
    is_env,
    is_plain,
    pickled_served_env,
    saw_plain_observations,
)

__all__ = [
    "GENERATORS",
    "SAME_ACTION",
    "Actor",
    "Adapted",
    "ChoiceRunner",
    "CopiedMemory",
    "Drawing",
    "GridPolicy",
    "LayoutError",
    "LinkPolicy",
    "Playable",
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
    "check_acts_in",
    "drawn_actions",
    "findings_of",
    "fitted",
    "is_env",
    "is_plain",
    "knows_its_link",
    "pickled_served_env",
    "referred_to",
    "saw_plain_observations",
    "seeded_globally",
    "shifted",
    "signature_of",
    "with_its_problem",
]
