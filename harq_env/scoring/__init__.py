"""Exact and simulated scores, and probing a policy to see which of the two it may have."""

from harq_env.scoring.exact import policy_score, rough_score, why_not_exact
from harq_env.scoring.moments import Z_95, Moments
from harq_env.scoring.simulation import (
    Estimate,
    Stream,
    default_episodes,
    fitted_tilts,
    monte_carlo,
    rare_event,
)

__all__ = [
    "Z_95",
    "Estimate",
    "Moments",
    "Stream",
    "default_episodes",
    "fitted_tilts",
    "monte_carlo",
    "policy_score",
    "rare_event",
    "rough_score",
    "why_not_exact",
]
