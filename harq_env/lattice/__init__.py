"""A link as a finite decision process, with its forward and its backward pass."""

from harq_env.lattice.correlated import (
    ROUGH,
    USUAL_LEVEL,
    MarkovLattice,
    gain_edges,
    markov_lattice,
    powers_of,
    strength,
    tracking_score,
    why_no_markov_lattice,
)
from harq_env.lattice.information import informed_score
from harq_env.lattice.levels import MOST_NODES, level_shares, tree_score, tree_size, unrolled
from harq_env.lattice.pieces import PROBES, ROUGH_ACTION
from harq_env.lattice.refining import PROMISED_ERROR, TOLERANCE, lattice_of, warn_if_unresolved
from harq_env.lattice.schedules import (
    ScheduleModel,
    modelled_score,
    outage,
    refined_failures,
    schedule_model,
    schedule_score,
    schedules_are_exact,
)
from harq_env.lattice.tally import ExactScore, first_time, heard_shares, loss_weights, time_after

__all__ = [
    "MOST_NODES",
    "PROBES",
    "PROMISED_ERROR",
    "ROUGH",
    "ROUGH_ACTION",
    "TOLERANCE",
    "USUAL_LEVEL",
    "ExactScore",
    "MarkovLattice",
    "ScheduleModel",
    "first_time",
    "gain_edges",
    "heard_shares",
    "informed_score",
    "lattice_of",
    "level_shares",
    "loss_weights",
    "markov_lattice",
    "modelled_score",
    "outage",
    "powers_of",
    "refined_failures",
    "schedule_model",
    "schedule_score",
    "schedules_are_exact",
    "strength",
    "time_after",
    "tracking_score",
    "tree_score",
    "tree_size",
    "unrolled",
    "warn_if_unresolved",
    "why_no_markov_lattice",
]
