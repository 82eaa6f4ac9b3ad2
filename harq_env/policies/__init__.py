"""What counts as a policy, the schedule, and how a policy is moved from one link to another."""

from harq_env.policies.base import LayoutError, LinkPolicy, Policy, Predictor
from harq_env.policies.converting import Converted
from harq_env.policies.fitting import fitted, knows_its_link
from harq_env.policies.predictors import answer_of, predictor
from harq_env.policies.runner import PolicyRunner
from harq_env.policies.schedule import Schedule
from harq_env.policies.seeding import seeded_globally
from harq_env.policies.shifts import Shift, Shifted, ShiftKind, shifted
from harq_env.policies.wrappers import Wrapped, saw_plain_observations

__all__ = [
    "Converted",
    "LayoutError",
    "LinkPolicy",
    "Policy",
    "PolicyRunner",
    "Predictor",
    "Schedule",
    "Shift",
    "ShiftKind",
    "Shifted",
    "Wrapped",
    "answer_of",
    "fitted",
    "knows_its_link",
    "predictor",
    "saw_plain_observations",
    "seeded_globally",
    "shifted",
]
