"""Power control for IR-HARQ with short packets. Importing this registers the `harq/` envs."""

from harq_env import old_names, registry
from harq_env.calibration import calibrate
from harq_env.env import HarqEnv
from harq_env.evaluation import Score, evaluate
from harq_env.goal import Goal
from harq_env.link import Link
from harq_env.link_range import LinkRange
from harq_env.markov import markov_channel
from harq_env.observing import round_of
from harq_env.optimum import InfeasibleError
from harq_env.policies import Schedule, Wrapped
from harq_env.scenario import Scenario
from harq_env.scoring import outage
from harq_env.slots import Slot
from harq_env.traffic import Traffic
from harq_env.tuning import best_of
from harq_env.vector_env import HarqVectorEnv

__all__ = [
    "Goal",
    "HarqEnv",
    "HarqVectorEnv",
    "InfeasibleError",
    "Link",
    "LinkRange",
    "Scenario",
    "Schedule",
    "Score",
    "Slot",
    "Traffic",
    "Wrapped",
    "best_of",
    "calibrate",
    "evaluate",
    "markov_channel",
    "outage",
    "round_of",
]

old_names.keep_alive()
registry.register()
