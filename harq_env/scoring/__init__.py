"""Exact and simulated scores, and probing a policy to see which of the two it may have."""

from harq_env.scoring.exact import (
    exact_score,
    outage,
    refined_failures,
    rough_score,
    schedule_score,
    why_not_exact,
)
from harq_env.scoring.hints import warn_if_sampling_misled
from harq_env.scoring.methods import Method, default_episodes, scored, simulated
from harq_env.scoring.moments import Z_95, Mean, Moments
from harq_env.scoring.queues import LEAST_SEEN_TARGET
from harq_env.scoring.simulation import (
    Estimate,
    FittedTilts,
    Stream,
    fitted_tilts,
    forced_energy,
    lockstep,
    rare_event,
)

__all__ = [
    "LEAST_SEEN_TARGET",
    "Z_95",
    "Estimate",
    "FittedTilts",
    "Mean",
    "Method",
    "Moments",
    "Stream",
    "default_episodes",
    "exact_score",
    "fitted_tilts",
    "forced_energy",
    "lockstep",
    "outage",
    "rare_event",
    "refined_failures",
    "rough_score",
    "schedule_score",
    "scored",
    "simulated",
    "warn_if_sampling_misled",
    "why_not_exact",
]
