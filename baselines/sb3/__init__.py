"""The aids of the built-in algorithms, each as one call that your own algorithm can make too.

The built-in algorithms, in algorithms.py and lagrangian.py, are plug-ins: they use these names,
the task's, and no others of this package. docs/aids.md says what each aid is worth.
"""

from baselines.agents.exporting import LogFeatures
from baselines.sb3.actors import log_features, start_at
from baselines.sb3.margin import safe_offset
from baselines.sb3.replay import weighted_replay
from baselines.sb3.rollout import weighted_rollouts
from baselines.sb3.schedules import LearningCurve, SigmaSchedule, falling_rate
from baselines.sb3.stepping import Stepper
from baselines.sb3.truncation import BatchBootstrap

__all__ = [
    "BatchBootstrap",
    "LearningCurve",
    "LogFeatures",
    "SigmaSchedule",
    "Stepper",
    "falling_rate",
    "log_features",
    "safe_offset",
    "start_at",
    "weighted_replay",
    "weighted_rollouts",
]
