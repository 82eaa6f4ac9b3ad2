"""The decision process of correlated Rayleigh fading, whose state holds the last gain."""

from harq_env.lattice.correlated.grid import USUAL_LEVEL, MarkovLattice, markov_lattice
from harq_env.lattice.correlated.patches import ROUGH_STRENGTH, STRIP_PROBES, gain_edges, strength
from harq_env.lattice.correlated.process import (
    CorrelatedProcess,
    CorrelatedScheduleProcess,
    powers_by_state,
)

__all__ = [
    "ROUGH_STRENGTH",
    "STRIP_PROBES",
    "USUAL_LEVEL",
    "CorrelatedProcess",
    "CorrelatedScheduleProcess",
    "MarkovLattice",
    "gain_edges",
    "markov_lattice",
    "powers_by_state",
    "strength",
]
