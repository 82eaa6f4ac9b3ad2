"""A task's Gymnasium envs, which count their steps and their cost, and scale their rewards."""

from typing import Any, NamedTuple

import numpy as np

from baselines.agents.meter import Meter
from harq_env import HarqEnv, HarqVectorEnv
from harq_env.inputs import Flags, Floats, Singles
from harq_env.kinds import kind_of
from harq_env.model_use import OTHER_ENVS, note_model_use
from harq_env.problem import Problem
from harq_env.settings import EnvSettings, HasSettings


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


class Metered(HasSettings):
    """What a task's single and vector envs have in common."""

    def _join(self, problem: Problem, settings: TaskSettings) -> None:
        self.meter, self.reward_scale = settings.meter, settings.reward_scale
        self._priced, self._tasks_problem = settings.priced, problem

    def _take_up(self, settings: EnvSettings) -> None:
        super()._take_up(settings)
        if settings.problem != self._tasks_problem:
            note_model_use(OTHER_ENVS)
        goal = settings.problem.goal
        self._limit = goal.limit if goal.keep else 0.0
        self._limit_is_per = kind_of(settings.problem).limit_is_per


class TaskEnv(Metered, HarqEnv):
    """The env of `Task.make`."""

    def __init__(self, problem: Problem, settings: TaskSettings) -> None:
        self._join(problem, settings)
        super().__init__(
            problem, sampling=settings.sampling, outage_penalty=settings.outage_penalty
        )

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        allowed = info[self._limit_is_per] if self._limit_is_per else 1.0
        if allowed:
            allowed *= self.episode_link.goal.limit if self._limit else 0.0
        self.meter.count(1, self.sampling, float(info["cost"]), float(allowed))
        return observation, self.reward_scale * reward, terminated, truncated, info


class TaskVectorEnv(Metered, HarqVectorEnv):
    """The envs of `Task.make_vec`, and those inside `Task.sb3_vec_env`."""

    def __init__(
        self, num_envs: int, problem: Problem, settings: TaskSettings, autoreset_mode: str
    ) -> None:
        self._join(problem, settings)
        super().__init__(
            num_envs,
            problem,
            sampling=settings.sampling,
            outage_penalty=settings.outage_penalty,
            autoreset_mode=autoreset_mode,
        )

    def step(self, actions: Any) -> tuple[Singles, Floats, Flags, Flags, dict[str, Any]]:
        limits = self._limit and self.problem.limits_at(self._batch.observations)
        observations, rewards, terminated, truncated, infos = super().step(actions)
        units = _of_the_step(infos, self._limit_is_per) if self._limit_is_per else self._all
        cost, allowed = _of_the_step(infos, "cost").sum(), np.sum(limits * units)
        self.meter.count(self.num_envs, self.sampling, float(cost), float(allowed))
        return observations, self.reward_scale * rewards, terminated, truncated, infos


def _of_the_step(infos: dict[str, Any], key: str) -> Floats:
    """An info that is 0 at a reset. Envs that were reset at once have it in `final_info`."""
    values: Floats = infos[key] + infos["final_info"][key] if "final_info" in infos else infos[key]
    return values
