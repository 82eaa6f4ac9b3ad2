"""A trained agent: a learned policy, with its shift, its scores and its history.

The policy learned on the centred scale of its task. The agent converts observations and actions
between that scale and its link's own, so that the powers are kept, and then applies the shift.
"""

import os
from typing import Any, Self

import numpy as np

from baselines.agents.agent_files import Contents, contents_bytes, read_contents
from baselines.agents.network import HasNetwork
from baselines.agents.tracks import with_track
from baselines.common.files import writable_file, write_atomically
from baselines.kinds import kind_of
from harq_env.inputs import Singles
from harq_env.policies import LayoutError, Policy, Shift
from harq_env.problem import Problem


class Agent:
    """A policy from `train`, in its link's own actions. A plain network runs on numpy alone.

    Attributes:
        problem, link: What it was trained on.
        shift: The amount of its shift; for small powers, the logarithm of the factor on them.
        score: Its score on that link. In a range it has no shift, and this is on the middle link.
        unshifted_score: Its score before the shift.
        curve: The learning curve, as (steps, energy, outage) before the shift.
        training: How it was made: algo, track, steps, seed, sampling, shift, outage_penalty,
            hyperparameters, seconds and library versions. Also the `cost` and the `cost_rate` of
            learning, the numbers that it `reported`, and any `model_use`.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.train(Link(), steps=2560).save("agent.zip")
        >>> agent = baselines.Agent.load("agent.zip")
        >>> agent.steps, agent.score.meets_target
        (2560, True)
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.link = self.problem = contents.link
        self.score, self.unshifted_score = contents.score, contents.unshifted_score
        self.curve, self.training = contents.curve, with_track(contents.training)
        self.shift = contents.shift.amount
        if isinstance(contents.policy, HasNetwork):
            self.shift += contents.policy.network.offset
        kind = kind_of(self.problem)
        self._layout = kind.core.layout()
        self._acting = kind.acting(contents.policy, contents.learned_on, contents.shift)
        self.chooser = getattr(self._acting, "chooser", self)  # what a scenario's score asks

    def __repr__(self) -> str:
        goal = self.problem.goal
        score = f"{goal.objective}={self.score.objective:.4g}"
        score += f", {goal.keep}={self.score.kept:.3g}" if goal.keep else ""
        return f"Agent({self.training['algo']}, {score}, shift={self.shift:.3g})"

    def __reduce__(self) -> Any:
        return type(self), (self._contents,)

    @property
    def steps(self) -> int:
        """The env steps that its training took."""
        return self.curve[-1].steps

    @property
    def storable(self) -> bool:
        """Whether `save` can write it: whether its policy is a plain network."""
        return isinstance(self._contents.policy, HasNetwork)

    def unshifted(self) -> "Agent":
        """The agent as it learned, before its shift."""
        training = {**self.training, "shift": False}
        return Agent(
            self._contents._replace(shift=Shift(), score=self.unshifted_score, training=training)
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        """Return (action, state): shape (size,) for one observation, and (N, size) for N.

        A scenario's agent that mixes actions draws them even if `deterministic`: the mixture is
        what keeps its limit, and what its score is for.
        """
        shape = np.shape(observation)
        if len(shape) not in (1, 2) or shape[-1] != self._layout.size:
            raise LayoutError(
                f"This policy was made for {self._layout}, but the observation has shape {shape}. "
                "Use an env with that layout: gym.make(..., link=policy.link)."
            )
        return self._acting.predict(observation, state, episode_start, deterministic)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent to exactly this path, atomically."""
        content = agent_bytes(self)
        write_atomically(writable_file(path), content)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read an agent that `save` wrote. No code in the file is run."""
        return cls(read_contents(path))


def learned_policy(agent: Agent) -> tuple[Policy, Problem]:
    """The agent's policy before its shift, and the link in whose actions that is."""
    return agent._contents.policy, agent._contents.learned_on


def contents_of(agent: Agent) -> Contents:
    """All that the agent holds."""
    return agent._contents


def agent_bytes(agent: Agent) -> bytes:
    """The content of the agent's file."""
    return contents_bytes(agent._contents)
