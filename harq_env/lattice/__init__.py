"""A link as a finite decision process, with its forward and its backward pass."""

from harq_env.lattice.backward import (
    Choices,
    Moment,
    Priced,
    Solution,
    SolvableProcess,
    backward_pass,
)
from harq_env.lattice.cells import Lattice, finest_level, lattice_of
from harq_env.lattice.correlated import (
    ROUGH_STRENGTH,
    STRIP_PROBES,
    USUAL_LEVEL,
    CorrelatedProcess,
    MarkovLattice,
    gain_edges,
    markov_lattice,
    powers_by_state,
    strength,
)
from harq_env.lattice.information import InformationProcess
from harq_env.lattice.levels import LevelProcess, unrolled
from harq_env.lattice.power_grid import FEWEST_POWERS, PowerAxis, PowerGrid
from harq_env.lattice.process import SETTLED_ERROR, DecisionProcess
from harq_env.lattice.queue import QueueProcess, QueueScheduleProcess
from harq_env.lattice.refining import (
    FIRST_TRUSTED,
    NEGLIGIBLE_LOG,
    PROMISED_ERROR,
    Refined,
    refine,
    refined_score,
    warn_if_unresolved,
)
from harq_env.lattice.schedules import Rounds, ScheduleProcess
from harq_env.lattice.table import process_of
from harq_env.lattice.tally import ExactScore, heard_shares, loss_weights

__all__ = [
    "FEWEST_POWERS",
    "FIRST_TRUSTED",
    "NEGLIGIBLE_LOG",
    "PROMISED_ERROR",
    "ROUGH_STRENGTH",
    "SETTLED_ERROR",
    "STRIP_PROBES",
    "USUAL_LEVEL",
    "Choices",
    "CorrelatedProcess",
    "DecisionProcess",
    "ExactScore",
    "InformationProcess",
    "Lattice",
    "LevelProcess",
    "MarkovLattice",
    "Moment",
    "PowerAxis",
    "PowerGrid",
    "Priced",
    "QueueProcess",
    "QueueScheduleProcess",
    "Refined",
    "Rounds",
    "ScheduleProcess",
    "Solution",
    "SolvableProcess",
    "backward_pass",
    "finest_level",
    "gain_edges",
    "heard_shares",
    "lattice_of",
    "loss_weights",
    "markov_lattice",
    "powers_by_state",
    "process_of",
    "refine",
    "refined_score",
    "strength",
    "unrolled",
    "warn_if_unresolved",
]
