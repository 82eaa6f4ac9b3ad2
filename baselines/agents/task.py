"""The task: all that a learning algorithm is given, whether it is built in or the user's own.

On the guided track its rewards are −(energy + price·outage), over the optimum's value of that sum.
Off it they are −energy, over the equal power's. Nothing there comes from the optimum.
"""

import copy
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from baselines.agents.curve import Curve
from baselines.agents.meter import Meter
from baselines.agents.network import HasNetwork
from baselines.agents.run_folder import RunFolder
from baselines.agents.task_envs import TaskEnv, TaskSettings, TaskVectorEnv
from baselines.agents.tracks import Track, env_sampling
from baselines.kinds import kind_of
from harq_env.inputs import env_count, switch
from harq_env.model_use import watched
from harq_env.policies import Adapted, Policy
from harq_env.problem import Problem

if TYPE_CHECKING:
    from baselines.agents.vec_env import BatchedVecEnv

type Learn = Callable[["Task"], Policy]
type BuiltIn = Callable[["Task", str, Mapping[str, Any] | None], Policy]


class Task:
    """What `train` and `compare` hand to an algorithm: `def learn(task): ...; return policy`.

    Its envs are seeded, each on a stream of its own. They use the run's sampling, scale their
    rewards, and count their steps. Vector envs reset in the step that ends an episode. Each
    takes an `outage_penalty` in place of the run's: at 0, the rewards are the energy alone.

    Attributes:
        problem, link: What its envs pose; a link is on the centred scale. The policy acts on this.
        seed: The run's seed.
        steps: The budget of env steps, over all its envs.
        track: "guided", "unpriced" or "unaided". Off the first, an outage costs nothing in the
            rewards, and the policy must meet the target by itself.
        sampling: "rare_event" or "natural".
        can_split: Whether its vector envs take `splitting=True`, as a queue's do with a simulator.
        reward_scale: The factor on rewards, which brings a good policy's return near −1.
        settings: The algorithm's own, as a dictionary: `task.settings.get("lr", 3e-4)`.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> def learn(task):
        ...     env = task.make()
        ...     env.reset()
        ...     env.step(env.action_space.sample())  # a real algorithm learns here
        ...     return lambda observations: 0 * observations[:, 0]
        >>> baselines.train(Link(), learn).steps
        1
    """

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int,
        track: Track,
        outage_penalty: float | None,
        meter: Meter,
        curve: Curve,
        built_in: BuiltIn,
        settings: dict[str, Any],
        folder: RunFolder,
    ) -> None:
        """`train` makes it. The penalty is None only in a range, where each link has its own."""
        kind = kind_of(problem)
        self.problem = kind.for_learning()
        self.seed, self.steps = seed, meter.budget
        self.track, self.can_split = track.name, track.sampling == "splitting"
        self.sampling = env_sampling(track.sampling)
        self.reward_scale = 1 / kind.good_cost(track.priced, outage_penalty or 0.0)
        self._settings = TaskSettings(
            self.sampling, track.priced, outage_penalty, self.reward_scale, meter
        )
        self._curve, self._built_in = curve, built_in
        self.settings, self._folder = settings, folder
        # A run that resumes must not meet the fades of its first steps again.
        self._streams = np.random.SeedSequence([seed, folder.attempt] if folder.attempt else seed)
        self._has_envs = self._has_headroom = False

    def __repr__(self) -> str:
        return f"Task({self.problem!r}, track={self.track!r}, seed={self.seed}, steps={self.steps})"

    @property
    def link(self) -> Problem:
        return self.problem

    @property
    def steps_taken(self) -> int:
        """The steps that its envs have counted so far, with those of a run that it resumes."""
        return self._settings.meter.counts.steps

    @property
    def folder(self) -> Path:
        """The run's own folder, for checkpoints. A run that was cut short finds them there."""
        return self._folder.files()

    def leave_headroom(self) -> float:
        """Move `link`'s reference power to at most P/e², and return the equal power's action.

        Nearer to the cap P, the upper half of the actions spans so little power that exploration
        finds nothing there. Call it before making any env. A range of links stays as it is.
        """
        if self._has_envs and not self._has_headroom:
            raise RuntimeError(
                "leave_headroom() changes what the actions mean, and the task has made envs "
                "already. Call it first."
            )
        self._has_headroom = True
        with watched(None):
            self.problem, start = kind_of(self.problem).with_headroom()
        return start

    def make(self, *, outage_penalty: float | None = None) -> TaskEnv:
        """A Gymnasium env."""
        env = TaskEnv(self.problem, self._settings.with_penalty(outage_penalty))
        env.np_random = np.random.default_rng(self._next_seed())
        env.action_space.seed(self._next_seed())
        return env

    def make_vec(
        self, num_envs: int, *, outage_penalty: float | None = None, splitting: bool = False
    ) -> TaskVectorEnv:
        """A Gymnasium vector env."""
        settings = self._for_vector_envs(outage_penalty, splitting)
        envs = TaskVectorEnv(num_envs, self.problem, settings, "same_step")
        envs.np_random = np.random.default_rng(self._next_seed())
        envs.action_space.seed(self._next_seed())
        envs.single_action_space.seed(self._next_seed())
        return envs

    def sb3_vec_env(
        self, n_envs: int, *, outage_penalty: float | None = None, splitting: bool = False
    ) -> "BatchedVecEnv":
        """A Stable-Baselines3 VecEnv."""
        from baselines.agents.vec_env import BatchedVecEnv  # it loads PyTorch

        settings = self._for_vector_envs(outage_penalty, splitting)
        count = env_count("n_envs", n_envs)
        envs = BatchedVecEnv(TaskVectorEnv(count, self.problem, settings, "disabled"))
        envs.seed(self._next_seed())
        envs.action_space.seed(self._next_seed())
        return envs

    def report(self, policy: Policy | None = None, **numbers: Any) -> None:
        """Score the policy, as the learning curve's point at the steps counted so far.

        Any numbers, like `price=1.3`, are stored with the run and drawn in the report.
        """
        meter = self._settings.meter
        for name, value in numbers.items():
            value = _reported(name, value)
            meter.report(name, value)
            self._curve.write(f"own/{name}", value, self.steps_taken)
        if policy is not None or not numbers:
            with watched(None):
                policy, learned_on = plainest_form(self.problem, cast(Policy, policy))
                acting = kind_of(self._curve.problem).core.adapted(policy, learned_on)
                self._curve.record(self.steps_taken, acting, isinstance(policy, HasNetwork))
        meter.on_note()

    def learn(self, algo: str, hyperparameters: Mapping[str, Any] | None = None) -> Policy:
        """Run a built-in algorithm for the steps that are left. Its policy acts on `link`."""
        own = copy.copy(self)  # it shares the steps, the curve and the seeds, but not the scale
        own._has_envs = False
        learned = self._built_in(own, algo, hyperparameters)
        with watched(None):
            policy, learned_on = plainest_form(own.problem, learned)
        return policy if learned_on == self.problem else Rescaled(self.problem, policy, learned_on)

    def _for_vector_envs(self, outage_penalty: float | None, splitting: bool) -> TaskSettings:
        settings = self._settings.with_penalty(outage_penalty)
        if not switch("splitting", splitting):
            return settings
        kind_of(self.problem).core.checked_sampling("splitting")
        if not self.can_split:
            raise ValueError(
                f"splitting=True is refused on the unaided track and under sampling='natural', and "
                f"this run is {self.track}, with {self.sampling} sampling. Give "
                "splitting=task.can_split."
            )
        return settings._replace(sampling="splitting")

    def _next_seed(self) -> int:
        self._has_envs = True
        return int(self._streams.spawn(1)[0].generate_state(1)[0])


class Rescaled(Adapted):
    """A policy in the actions of another scale. It keeps the original, which can be stored."""

    def __init__(self, link: Any, policy: Policy, learned_on: Any) -> None:
        super().__init__(link, policy, learned_on)
        self.original = policy, learned_on


def plainest_form(problem: Problem, policy: Policy) -> tuple[Policy, Problem]:
    """The policy as a plain network if it is one, and the problem in whose actions that is."""
    from baselines.agents.exporting import as_network_policy  # it loads PyTorch

    if isinstance(policy, Rescaled) and policy.link == problem:
        return policy.original
    return as_network_policy(problem, kind_of(problem).core.adapted(policy)), problem


def _reported(name: str, value: Any) -> float:
    try:
        return float(value.item() if hasattr(value, "item") else +value)
    except TypeError, ValueError, RuntimeError:
        raise TypeError(
            f"task.report got {name}={value!r:.60}, which is not one number. Report its mean, or "
            "each entry under a name of its own."
        ) from None


def function_name(learn: Any) -> str:
    """The name of a function, of a partial one, or of a callable object's class."""
    if isinstance(learn, functools.partial) and not hasattr(learn, "__name__"):
        return function_name(learn.func)
    return str(getattr(learn, "__name__", type(learn).__name__))
