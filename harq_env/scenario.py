"""A scenario: the user's own system around the link, written as one plain function for one slot."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from harq_env.goal import Goal
from harq_env.link import Link
from harq_env.registry import ENDLESS_ENTRY_POINT, EPISODE_SLOTS, VECTOR_ENTRY_POINT
from harq_env.slots import Slot

if TYPE_CHECKING:
    from harq_env.policies import Policy


class Scenario:
    """Subclass it, and give it these attributes, a `step` and an `observe`.

    If it is a dataclass, its fields are also arguments of `make`, flags and sweeps.

    Attributes:
        link: The radio. It has equal rounds, no deadline, independent fading, and "ack" or
            "information" feedback. The goal takes the place of its `outage_target`.
        goal: What to minimise or maximise, and at most one limit.
        start: The first state: anything hashable.
        actions: A sequence of anything. A policy gives an action's number, and `step` its item.
        processes: How many HARQ processes can hold a message at once.

    Example:
        >>> import baselines
        >>> from harq_env import Goal, Link, Scenario, evaluate
        >>> class Steps(Scenario):  # the paper's link, with powers in steps of 3 dB
        ...     link, start, actions = Link(), None, (0.125, 0.25, 0.5, 1)
        ...     goal = Goal(minimise="energy", keep="lost/messages", at_most=1e-4)
        ...     def step(self, state, power, slot):
        ...         sent = slot.send(power)
        ...         return None, {"lost": sent.lost, "messages": sent.lost or sent.decoded}
        ...     def observe(self, state):
        ...         return []
        >>> score = evaluate(Steps(), baselines.best_adaptive(Steps()))
        >>> score.method, score.meets_target
        ('exact', True)
    """

    processes: int = 1

    if TYPE_CHECKING:  # as properties, so that a subclass may give either those or attributes

        @property
        def link(self) -> Link: ...
        @property
        def goal(self) -> Goal: ...
        @property
        def start(self) -> Hashable: ...
        @property
        def actions(self) -> Sequence[Any]: ...

    def step(self, state: Any, action: Any, slot: Slot) -> tuple[Hashable, Mapping[str, float]]:
        """Play one slot, and return the next state and its metrics. "energy" is added to those.

        It must depend on its arguments alone, and take all its randomness from the slot.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a step(self, state, action, slot).")

    def observe(self, state: Any) -> Sequence[float]:
        """What a policy sees of the state. What the feedback tells of each message is added."""
        raise NotImplementedError(f"{type(self).__name__} needs an observe(self, state).")

    def baselines(self) -> Mapping[str, "Policy"]:
        """The policies, by name, that its tables show beside the optimum and the best constant."""
        return {}

    def make(self, **arguments: Any) -> gymnasium.Env[Any, Any]:
        """Its Gymnasium env. It takes the arguments of `gym.make`, and any fields to change."""
        return gymnasium.make(_spec_of(self), **arguments)

    def make_vec(
        self, num_envs: int = 1, **arguments: Any
    ) -> gymnasium.vector.VectorEnv[Any, Any, Any]:
        """Its vector env, which steps `num_envs` envs as arrays."""
        return gymnasium.make_vec(_spec_of(self), num_envs, **arguments)


def _spec_of(scenario: Scenario) -> EnvSpec:
    return EnvSpec(
        "harq/Scenario-v0",
        ENDLESS_ENTRY_POINT,
        max_episode_steps=EPISODE_SLOTS,
        kwargs={"scenario": scenario},
        vector_entry_point=VECTOR_ENTRY_POINT,
    )
