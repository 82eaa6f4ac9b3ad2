"""The best schedule and policy, their price, feasibility and calibration."""

from harq_env.optimum.advice import (
    warn,
    warn_if_far_too_strong,
    warn_if_giving_up_pays,
    warn_if_squeezed,
)
from harq_env.optimum.best import optimal_energy, optimum, shadow_price, why_no_optimum
from harq_env.optimum.equal import cheapest_constant_schedule, constant_schedule, typical_power
from harq_env.optimum.feasibility import (
    InfeasibleError,
    feasible,
    least_outage,
    require_feasible,
    why_too_weak,
)
from harq_env.optimum.model import Model
from harq_env.optimum.penalty import checked_penalty, full_energy, outage_penalty_of, rounded_up
from harq_env.optimum.plans import Plan, best_plan, rough_solution
from harq_env.optimum.range_prices import prices_of
from harq_env.optimum.roots import MARGIN
from harq_env.optimum.schedules import optimal_schedule
from harq_env.optimum.search import Allocation, simulated_search
from harq_env.optimum.shift import ShiftSearch, shift_to_target

__all__ = [
    "MARGIN",
    "Allocation",
    "InfeasibleError",
    "Model",
    "Plan",
    "ShiftSearch",
    "best_plan",
    "cheapest_constant_schedule",
    "checked_penalty",
    "constant_schedule",
    "feasible",
    "full_energy",
    "least_outage",
    "optimal_energy",
    "optimal_schedule",
    "optimum",
    "outage_penalty_of",
    "prices_of",
    "require_feasible",
    "rough_solution",
    "rounded_up",
    "shadow_price",
    "shift_to_target",
    "simulated_search",
    "typical_power",
    "warn",
    "warn_if_far_too_strong",
    "warn_if_giving_up_pays",
    "warn_if_squeezed",
    "why_no_optimum",
    "why_too_weak",
]
