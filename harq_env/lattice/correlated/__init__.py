"""The decision process of correlated Rayleigh fading, whose state holds the last gain."""

from harq_env.lattice.correlated.grid import (
    USUAL_LEVEL,
    MarkovLattice,
    markov_lattice,
    why_no_markov_lattice,
)
from harq_env.lattice.correlated.patches import ROUGH, gain_edges, strength
from harq_env.lattice.correlated.process import powers_of, tracked_schedule_score, tracking_score

__all__ = [
    "ROUGH",
    "USUAL_LEVEL",
    "MarkovLattice",
    "gain_edges",
    "markov_lattice",
    "powers_of",
    "strength",
    "tracked_schedule_score",
    "tracking_score",
    "why_no_markov_lattice",
]
