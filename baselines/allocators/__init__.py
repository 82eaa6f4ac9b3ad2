"""The policies that are computed from the link, and not learned."""

from baselines.allocators.allocators import (
    ALLOCATORS,
    best_adaptive,
    best_schedule,
    equal_power,
    gp_bound,
    gp_diversity,
    has_diversity,
    infinite_blocklength,
    max_power,
    within_assumptions,
)
from baselines.allocators.gp import outage_bound

__all__ = [
    "ALLOCATORS",
    "best_adaptive",
    "best_schedule",
    "equal_power",
    "gp_bound",
    "gp_diversity",
    "has_diversity",
    "infinite_blocklength",
    "max_power",
    "outage_bound",
    "within_assumptions",
]
