"""A task's vector envs, stepped with the energy and the outage apart."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space

from baselines.agents.task import Task
from harq_env.inputs import Flags, Floats, Real, Singles
from harq_env.kinds import kind_of


def require_powers(aid: str, actions: Space[Any]) -> None:
    """Refuse an aid for choosing powers, where an action is a choice from a list."""
    if not isinstance(actions, Box):
        raise TypeError(
            f"sb3.{aid} is for an action that is a power, and these actions are {actions}. "
            "A scenario's env needs no such aid: use it as it is."
        )


class Played(NamedTuple):
    """One step of each env. Energies and outages are weighted, so their means are the true ones.

    Under splitting they are natural, and their means are the true ones if weighted by `shares`.
    """

    energies: Floats  # scaled as the task's rewards are
    outages: Floats
    messages: Floats  # how many the step accounts for: an outage probability is over their sum
    weights: Floats  # after the step
    ended: Flags
    truncated: Flags
    last_observations: Singles  # of the truncated envs alone
    shares: Real = 1.0  # what each env counts for in a mean


class Stepper:
    """Envs whose rewards hold no price, for an algorithm that keeps the outage's books itself.

    Attributes:
        observations: The envs' present ones.
        splitting: Whether a queue's envs are split.
        weights: The running episodes' weights.

    Example:
        >>> from baselines import sb3, train
        >>> from harq_env import Link
        >>> def learn(task):
        ...     stepper = sb3.Stepper(task, num_envs=3)
        ...     print(stepper.step([[0.0]] * 3).outages)  # none is lost in its first round
        ...     return lambda observations: 0 * observations[:, 0]
        >>> agent = train(Link(), learn, track="unaided")
        [0. 0. 0.]
    """

    def __init__(self, task: Task, num_envs: int, splitting: bool = False) -> None:
        self.envs = task.make_vec(num_envs, outage_penalty=0, splitting=splitting)
        require_powers("Stepper", self.envs.single_action_space)
        self.splitting, self._kind = splitting, kind_of(task.problem)
        self.reset()

    def reset(self) -> None:
        """Begin new episodes."""
        self.observations, self.weights = self.envs.reset()[0], np.ones(self.envs.num_envs)

    def step(self, actions: Any) -> Played:
        self.observations, rewards, terminated, truncated, infos = self.envs.step(actions)
        ended, outages, weights = terminated | truncated, infos["cost"], infos["weight"]
        self.weights = self.weights if self.splitting else weights
        truncated = truncated & ~terminated
        last = self.observations[:0]
        if ended.any():  # those envs were reset at once, and their step is in final_info
            outages = np.where(ended, infos["final_info"]["cost"], outages)
            weights = np.where(ended, infos["final_info"]["weight"], weights)
        if truncated.any():
            last = np.stack(infos["final_obs"][truncated])
        messages = self._kind.messages_in(ended)
        played = Played(-rewards, outages, messages, weights, ended, truncated, last)
        if self.splitting:
            return played._replace(outages=outages / weights, weights=self.weights, shares=weights)
        return played

    def places(self, observations: Singles) -> Singles:
        """Each observation's place in a range of links. Elsewhere the last axis is empty."""
        return observations[..., observations.shape[-1] - len(self._kind.problem.ranges) :]

    def targets(self, places: Singles) -> Floats:
        """The outage target at each of these places."""
        target = self._kind.problem.limits_at(places)
        return np.broadcast_to(np.asarray(target, dtype=np.float64), places.shape[:-1])
