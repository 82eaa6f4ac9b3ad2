"""A task's Gymnasium envs, which count their steps and scale their rewards."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from harq_env import HarqEnv, HarqVectorEnv
from harq_env.inputs import Flags, Floats, Singles
from harq_env.problem import Problem

PROGRESS_REPORTS = 200


class Meter:
    """Counts the steps of a task's envs, and reports the share of the budget that is used.

    The steps also count on the `outer` meter: that of the run whose algorithm called `train`.
    """

    def __init__(
        self, budget: int, progress: Callable[[float], None] | None, outer: "Meter | None" = None
    ) -> None:
        self.steps, self.budget = 0, budget
        self._progress, self._outer = progress, outer
        self._next_report, self.has_split = 0.0, False

    def __deepcopy__(self, memo: Any) -> Self:
        """The steps of a copied env count too."""
        return self

    def __reduce__(self) -> Any:
        raise TypeError(
            "A task's envs count their steps, so they cannot be sent to another process. "
            "Use task.make_vec(n) or task.sb3_vec_env(n), which are quicker too."
        )

    def count(self, steps: int, split: bool = False) -> None:
        self.steps += steps
        self.has_split |= split
        if self._outer:
            self._outer.count(steps, split)
        share = min(self.steps / self.budget, 1.0)
        if self._progress and share >= self._next_report:
            self._progress(share)
            self._next_report = share + 1 / PROGRESS_REPORTS


class TaskSettings(NamedTuple):
    """What all the envs of a task share."""

    sampling: str
    priced: bool
    outage_penalty: float | None
    reward_scale: float
    meter: Meter

    def with_penalty(self, penalty: float | None) -> "TaskSettings":
        """The settings with an algorithm's own penalty, if it gave one."""
        return self if penalty is None else self._replace(outage_penalty=penalty)


class TaskEnv(HarqEnv):
    """The env of `Task.make`."""

    def __init__(self, problem: Problem, settings: TaskSettings) -> None:
        self._priced, self.meter, self.reward_scale = (
            settings.priced,
            settings.meter,
            settings.reward_scale,
        )
        super().__init__(
            problem, sampling=settings.sampling, outage_penalty=settings.outage_penalty
        )

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        self.meter.count(1)
        return observation, self.reward_scale * reward, terminated, truncated, info


class TaskVectorEnv(HarqVectorEnv):
    """The envs of `Task.make_vec`, and those inside `Task.sb3_vec_env`."""

    def __init__(
        self, num_envs: int, problem: Problem, settings: TaskSettings, autoreset_mode: str
    ) -> None:
        self._priced, self.meter, self.reward_scale = (
            settings.priced,
            settings.meter,
            settings.reward_scale,
        )
        super().__init__(
            num_envs,
            problem,
            sampling=settings.sampling,
            outage_penalty=settings.outage_penalty,
            autoreset_mode=autoreset_mode,
        )

    def step(self, actions: Any) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = super().step(actions)
        self.meter.count(self.num_envs, self.sampling == "splitting")
        return observations, self.reward_scale * rewards, terminated, truncated, infos
