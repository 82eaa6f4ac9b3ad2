"""The pieces of work in a comparison. Each makes the content of one file in the result folder."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

from baselines.agents.agent import Agent, agent_bytes
from baselines.agents.recipe import Recipe
from baselines.agents.training import train
from baselines.comparison.cases import Case, digest
from baselines.comparison.reference import Reference
from baselines.records import link_record

# Part of every job's fingerprint. Raise it when a change alters what a job computes, so that
# results from before the change are not reused.
METHOD_VERSION = 1


class BaselineJob(NamedTuple):
    """Solve and score the allocators on one link."""

    case: Case

    @property
    def title(self) -> str:
        return f"baselines on {self.case.title}"

    @property
    def file(self) -> str:
        settings = [METHOD_VERSION, link_record(self.case.link)]
        return f"baselines/{self.case.slug}-{digest(settings)}.json"

    def run(self, progress: Callable[[float], None]) -> bytes:
        return Reference.of(self.case).to_bytes()

    def read(self, path: Path) -> Reference:
        return Reference.from_bytes(path.read_bytes(), self.case)


class TrainingJob(NamedTuple):
    """Train and score one agent."""

    case: Case
    policy: str  # its name in reports
    recipe: Recipe

    @property
    def title(self) -> str:
        return f"{self.policy} seed {self.recipe.seed} on {self.case.title}"

    @property
    def file(self) -> str:
        recipe = self.recipe
        settings = [METHOD_VERSION, link_record(self.case.link), recipe._asdict()]
        return f"agents/{self.case.slug}-{recipe.algo}-seed{recipe.seed}-{digest(settings)}.zip"

    def run(self, progress: Callable[[float], None]) -> bytes:
        return agent_bytes(train(self.case.link, **self.recipe._asdict(), progress=progress))

    def read(self, path: Path) -> Agent:
        agent = Agent.load(path)
        asked = self.recipe._asdict()
        if agent.link != self.case.link or any(agent.training[key] != asked[key] for key in asked):
            raise ValueError("it holds an agent that was trained with other settings")
        return agent


Job: TypeAlias = BaselineJob | TrainingJob
