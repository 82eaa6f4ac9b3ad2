"""A task's Gymnasium envs, which count their steps and scale their rewards."""

from collections.abc import Callable
from typing import Any, Self

from harq_env import HarqEnv, HarqVectorEnv
from harq_env.inputs import Flags, Floats, Singles

PROGRESS_REPORTS = 200


class Meter:
    """Counts the steps of a task's envs, and reports the share of the budget that is used."""

    def __init__(self, budget: int, progress: Callable[[float], None] | None) -> None:
        self.steps = 0
        self._budget, self._progress = budget, progress
        self._next_report = 0.0

    def __deepcopy__(self, memo: Any) -> Self:
        """The steps of a copied env count too."""
        return self

    def __reduce__(self) -> Any:
        raise TypeError(
            "A task's envs count their steps, so they cannot be sent to another process. "
            "Use task.make_vec(n) or task.sb3_vec_env(n), which are quicker too."
        )

    def count(self, steps: int) -> None:
        self.steps += steps
        share = min(self.steps / self._budget, 1.0)
        if self._progress and share >= self._next_report:
            self._progress(share)
            self._next_report = share + 1 / PROGRESS_REPORTS


class TaskEnv(HarqEnv):
    """The env of `Task.make`."""

    meter: Meter
    reward_scale: float

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        self.meter.count(1)
        return observation, self.reward_scale * reward, terminated, truncated, info


class TaskVectorEnv(HarqVectorEnv):
    """The envs of `Task.make_vec`."""

    meter: Meter
    reward_scale: float

    def step(self, actions: Any) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = super().step(actions)
        self.meter.count(self.num_envs)
        return observations, self.reward_scale * rewards, terminated, truncated, infos
