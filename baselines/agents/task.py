"""The task: all that a learning algorithm is given, whether it is built in or the user's own."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from baselines.agents.curve import Curve
from baselines.agents.network import NetworkPolicy
from baselines.agents.task_envs import Meter, TaskEnv, TaskVectorEnv
from harq_env.optimum import feasible, full_energy, least_outage, shadow_price
from harq_env.policies import Policy, adapted
from harq_env.problem import Problem

if TYPE_CHECKING:
    from baselines.agents.vec_env import BatchedVecEnv

Learn: TypeAlias = Callable[["Task"], Policy]
BuiltIn: TypeAlias = Callable[["Task", str, Mapping[str, Any] | None], Policy]


class Task:
    """What `train` and `compare` hand to an algorithm: `def learn(task): ...; return policy`.

    Its envs are seeded, each on a stream of its own. They use the run's sampling, scale their
    rewards, and count their steps. Vector envs reset in the step that ends an episode. Each
    takes an `outage_penalty` in place of the run's: at 0, the rewards are the energy alone.

    Attributes:
        link: The link or range of its envs, on the centred scale. The policy acts on this one.
        seed: The run's seed.
        steps: The budget of env steps, over all its envs.
        sampling: "rare_event" or "natural".
        reward_scale: The factor on rewards, which brings a good policy's return near −1.
    """

    def __init__(
        self,
        link: Problem,
        *,
        seed: int,
        steps: int,
        sampling: str,
        outage_penalty: float | None,
        curve: Curve,
        progress: Callable[[float], None] | None,
        built_in: BuiltIn,
    ) -> None:
        """`train` makes it. The penalty is None only in a range, where each link has its own."""
        self.link: Any = _centred(link)
        self.seed, self.steps, self.sampling = seed, steps, sampling
        self.reward_scale = 1 / _good_cost(link, outage_penalty or 0.0)
        self._outage_penalty, self._curve = outage_penalty, curve
        self._built_in = built_in
        self._meter = Meter(steps, progress)
        self._streams = np.random.SeedSequence(seed)

    def __repr__(self) -> str:
        return f"Task({self.link!r}, seed={self.seed}, steps={self.steps})"

    @property
    def steps_taken(self) -> int:
        """The steps that its envs have counted so far."""
        return self._meter.steps

    def make(self, *, outage_penalty: float | None = None) -> TaskEnv:
        """A Gymnasium env."""
        env = TaskEnv(
            self.link, sampling=self.sampling, outage_penalty=self._or_own(outage_penalty)
        )
        env.meter, env.reward_scale = self._meter, self.reward_scale
        env.np_random = np.random.default_rng(self._next_seed())
        env.action_space.seed(self._next_seed())
        return env

    def make_vec(self, num_envs: int, *, outage_penalty: float | None = None) -> TaskVectorEnv:
        """A Gymnasium vector env."""
        envs = TaskVectorEnv(
            num_envs,
            self.link,
            sampling=self.sampling,
            outage_penalty=self._or_own(outage_penalty),
            autoreset_mode="same_step",
        )
        envs.meter, envs.reward_scale = self._meter, self.reward_scale
        envs.np_random = np.random.default_rng(self._next_seed())
        envs.action_space.seed(self._next_seed())
        envs.single_action_space.seed(self._next_seed())
        return envs

    def sb3_vec_env(self, n_envs: int, *, outage_penalty: float | None = None) -> "BatchedVecEnv":
        """A Stable-Baselines3 VecEnv."""
        from baselines.agents.vec_env import BatchedVecEnv  # it loads PyTorch

        penalty = self._or_own(outage_penalty)
        envs = BatchedVecEnv(
            self.link, n_envs, self.sampling, penalty, self.reward_scale, self._meter.count
        )
        envs.seed(self._next_seed())
        envs.action_space.seed(self._next_seed())
        return envs

    def report(self, policy: Policy) -> None:
        """Score the policy, as the learning curve's point at the steps counted so far."""
        acting = adapted(self._curve.link, policy, self.link)
        self._curve.record(self.steps_taken, acting, isinstance(policy, NetworkPolicy))

    def learn(self, algo: str, hyperparameters: Mapping[str, Any] | None = None) -> Policy:
        """Run a built-in algorithm for the steps that are left, and return its policy."""
        return self._built_in(self, str(algo), hyperparameters)

    def _or_own(self, outage_penalty: float | None) -> float | None:
        return self._outage_penalty if outage_penalty is None else outage_penalty

    def _next_seed(self) -> int:
        return int(self._streams.spawn(1)[0].generate_state(1)[0])


def _centred(link: Problem) -> Problem:
    return link.around("auto") if link.base.reference_power is None else link


def _good_cost(link: Problem, outage_penalty: float) -> float:
    """About the energy and the penalty that a good policy pays for a message."""
    if link.ranges:
        return 1.0  # its envs scale each link's rewards
    link = link.middle
    if feasible(link):
        return shadow_price(link).energy + outage_penalty * link.outage_target
    return full_energy(link) + outage_penalty * least_outage(link)


def function_name(learn: Any) -> str:
    """The name of a function, of a partial one, or of a callable object's class."""
    if isinstance(learn, functools.partial) and not hasattr(learn, "__name__"):
        return function_name(learn.func)
    return str(getattr(learn, "__name__", type(learn).__name__))
