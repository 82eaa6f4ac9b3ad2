"""The best schedule and policy, their price, feasibility and calibration."""

from harq_env.optimum.best import adapts, optimal_energy, optimum
from harq_env.optimum.calibration import MARGIN, calibrate
from harq_env.optimum.feasibility import InfeasibleError, feasible, least_outage, require_feasible
from harq_env.optimum.penalty import outage_penalty_of
from harq_env.optimum.schedules import constant_schedule, optimal_schedule

__all__ = [
    "MARGIN",
    "InfeasibleError",
    "adapts",
    "calibrate",
    "constant_schedule",
    "feasible",
    "least_outage",
    "optimal_energy",
    "optimal_schedule",
    "optimum",
    "outage_penalty_of",
    "require_feasible",
]
