"""A scenario as a finite decision process: its exact scores and its optimum, and its simulation.

`states` adds to each node of the scenario's table what the receiver holds of its messages. `moves`
gives the transitions of chosen states and actions, and `stationary` the long run of the chain that
a policy makes of those. `scoring` refines that to the limit, and `optimum` finds the best policy.
"""

from harq_env.chains.optimum import Optimum, Solver
from harq_env.chains.scoring import (
    Exact,
    exact_score,
    kept_within_rounding,
    rough_score,
    why_not_a_function,
)
from harq_env.chains.simulation import default_slots, simulated_score
from harq_env.chains.space import StateSpace, state_space
from harq_env.chains.states import TooLarge

__all__ = [
    "Exact",
    "Optimum",
    "Solver",
    "StateSpace",
    "TooLarge",
    "default_slots",
    "exact_score",
    "kept_within_rounding",
    "rough_score",
    "simulated_score",
    "state_space",
    "why_not_a_function",
]
