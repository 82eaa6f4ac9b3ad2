"""The lattices, exact and simulated scores, and probing a policy."""

from harq_env.physics import LEAST
from harq_env.scoring.exact import policy_score, rough_score, why_not_exact
from harq_env.scoring.lattice import Lattice
from harq_env.scoring.markov import (
    USUAL_LEVEL,
    MarkovLattice,
    markov_lattice,
    why_no_markov_lattice,
)
from harq_env.scoring.moments import Moments, Z
from harq_env.scoring.refining import (
    PROMISED_ERROR,
    TOLERANCE,
    finest_level,
    lattice_of,
    warn_if_unresolved,
)
from harq_env.scoring.schedules import (
    ScheduleModel,
    modelled_score,
    outage,
    refined_failures,
    schedule_model,
    schedule_score,
    schedules_are_exact,
)
from harq_env.scoring.simulation import (
    Estimate,
    Stream,
    default_episodes,
    fitted_tilts,
    monte_carlo,
    rare_event,
)
from harq_env.scoring.tally import Exact, first_time, heard_shares, loss_weights, time_after
from harq_env.scoring.tree import level_shares, tree_size, unrolled

__all__ = [
    "LEAST",
    "PROMISED_ERROR",
    "TOLERANCE",
    "USUAL_LEVEL",
    "Estimate",
    "Exact",
    "Lattice",
    "MarkovLattice",
    "Moments",
    "ScheduleModel",
    "Stream",
    "Z",
    "default_episodes",
    "finest_level",
    "first_time",
    "fitted_tilts",
    "heard_shares",
    "lattice_of",
    "level_shares",
    "loss_weights",
    "markov_lattice",
    "modelled_score",
    "monte_carlo",
    "outage",
    "policy_score",
    "rare_event",
    "refined_failures",
    "rough_score",
    "schedule_model",
    "schedule_score",
    "schedules_are_exact",
    "time_after",
    "tree_size",
    "unrolled",
    "warn_if_unresolved",
    "why_no_markov_lattice",
    "why_not_exact",
]
