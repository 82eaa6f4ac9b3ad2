"""What changes over a run: the learning rate, the exploration's σ, and the learning curve."""

from collections.abc import Callable
from functools import partial
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents.task import Task

CURVE_POINTS = 20
CLOSEST_POINTS = 5000  # in steps: any closer, and scoring takes longer than learning
LEAST_RATE = 0.01  # the share of the learning rate at which its ramps begin and end


def falling_rate(peak: float, warm_up: float = 0.0) -> Callable[[float], float]:
    """A `learning_rate` that falls linearly, and is ramped up over the first `warm_up` of a run.

    Example:
        >>> from baselines import sb3
        >>> rate = sb3.falling_rate(3e-3)
        >>> rate(1.0), rate(0.5)  # of the share of the run that remains
        (0.003, 0.0015)
    """
    return partial(_rate, peak, warm_up)


def _rate(peak: float, warm_up: float, remaining: float) -> float:
    ramp = min(LEAST_RATE + (1 - remaining) / warm_up, 1) if warm_up else 1
    return peak * ramp * max(remaining, LEAST_RATE)


class SigmaSchedule(BaseCallback):
    """A callback for PPO and A2C that lowers ln σ linearly over the run, in place of learning it.

    An outage is so convex in the power that a noisy policy must aim above the best noiseless one.

    Example:
        >>> from stable_baselines3 import A2C
        >>> from baselines import sb3
        >>> model = A2C("MlpPolicy", "harq/AckNack-v0").learn(50, sb3.SigmaSchedule(-1, -2))
        >>> round(model.policy.log_std.item(), 2)  # as the last of ten rollouts began
        -1.9
    """

    def __init__(self, first: float = -1.6, last: float = -3.0) -> None:
        super().__init__()
        self._first, self._last = first, last

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps / self.locals["total_timesteps"]
        log_std: Any = self.model.policy.log_std
        log_std.requires_grad_(False).fill_(self._first + done * (self._last - self._first))

    def _on_step(self) -> bool:
        return True


class LearningCurve(BaseCallback):
    """A callback that reports the model to the task, about twenty times in a run.

    Example:
        >>> from stable_baselines3 import A2C
        >>> from baselines import sb3, train
        >>> from harq_env import Link
        >>> def learn(task):
        ...     model = A2C("MlpPolicy", task.sb3_vec_env(500))
        ...     return model.learn(task.steps, sb3.LearningCurve(task))
        >>> [point.steps for point in train(Link(), learn, 10_000, shift=False).curve]
        [0, 5000, 10000]
    """

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._task, self._due = task, 0.0

    def report_if_due(self, policy: Any, **numbers: float) -> None:
        """The same for a loop of your own: call it as often as you like."""
        task = self._task
        if task.steps_taken >= self._due:
            task.report(policy, **numbers)
            self._due = task.steps_taken + max(task.steps / CURVE_POINTS, CLOSEST_POINTS)

    def _on_rollout_start(self) -> None:
        self.report_if_due(self.model)

    def _on_step(self) -> bool:
        return True
