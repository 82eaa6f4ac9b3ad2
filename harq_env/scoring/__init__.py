"""The lattice, exact and simulated scores, and probing a policy."""

from harq_env.scoring.exact import (
    log_outages,
    outage,
    policy_score,
    refined_outages,
    schedule_score,
    unrolled,
    warn_if_unresolved,
)
from harq_env.scoring.lattice import LEAST, PROMISED_ERROR, TOLERANCE, Lattice, lattice_of
from harq_env.scoring.probing import why_not_exact
from harq_env.scoring.simulation import Stream, Z, default_episodes, fitted_tilts, rare_event

__all__ = [
    "LEAST",
    "PROMISED_ERROR",
    "TOLERANCE",
    "Lattice",
    "Stream",
    "Z",
    "default_episodes",
    "fitted_tilts",
    "lattice_of",
    "log_outages",
    "outage",
    "policy_score",
    "rare_event",
    "refined_outages",
    "schedule_score",
    "unrolled",
    "warn_if_unresolved",
    "why_not_exact",
]
