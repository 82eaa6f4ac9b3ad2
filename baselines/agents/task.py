"""The task: all that a learning algorithm is given, whether it is built in or the user's own."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from baselines.agents.curve import Curve
from baselines.agents.recipe import Recipe, checked_recipe
from baselines.agents.task_envs import Meter, TaskEnv, TaskVectorEnv
from harq_env import Link
from harq_env.episodes import Policy
from harq_env.optimum import outage_penalty_of

if TYPE_CHECKING:
    from baselines.agents.vec_env import BatchedVecEnv

RETURN_PER_PENALTY = 7.0

Learn: TypeAlias = Callable[["Task"], Policy]


class Task:
    """What `train` and `compare` hand to an algorithm: `def learn(task): ...; return policy`.

    Its envs are seeded, each on a stream of its own. They use the run's sampling, scale their
    rewards, and count their steps. Vector envs reset in the step that ends an episode. Each
    takes an `outage_penalty` in place of the run's: at 0, the rewards are the energy alone.

    Attributes:
        link: The link of its envs, whose actions the policy must give.
        seed: The run's seed.
        steps: The budget of env steps, over all its envs.
        sampling: "rare_event" or "natural".
        reward_scale: The factor on rewards, which brings a good policy's return near −1.
    """

    def __init__(
        self,
        link: Link,
        recipe: Recipe,
        outage_penalty: float | None,
        curve: Curve,
        progress: Callable[[float], None] | None,
    ) -> None:
        self.link, self.seed, self.steps = link, recipe.seed, recipe.steps
        self.sampling = recipe.sampling
        self._outage_penalty, self._curve = outage_penalty, curve
        penalty = outage_penalty_of(link, outage_penalty)
        self.reward_scale = (
            1 / (RETURN_PER_PENALTY * penalty * link.outage_target) if penalty else 1.0
        )
        self._meter = Meter(recipe.steps, progress)
        self._streams = np.random.SeedSequence(recipe.seed)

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
        self._curve.record(self.steps_taken, policy)

    def learn(self, algo: str, hyperparameters: Mapping[str, Any] | None = None) -> Policy:
        """Run a built-in algorithm for the steps that are left, and return its policy."""
        steps = max(self.steps - self.steps_taken, 1)
        recipe = checked_recipe(
            self.link, str(algo), steps, self.seed, self.sampling, False, hyperparameters
        )
        from baselines.agents.models import learned_policy  # it loads PyTorch

        return learned_policy(self, recipe)

    def _or_own(self, outage_penalty: float | None) -> float | None:
        return self._outage_penalty if outage_penalty is None else outage_penalty

    def _next_seed(self) -> int:
        return int(self._streams.spawn(1)[0].generate_state(1)[0])
