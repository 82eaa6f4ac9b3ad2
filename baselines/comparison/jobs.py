"""The pieces of work in a comparison. Each makes the content of one file in the result folder."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

from baselines.agents.agent import Agent, agent_bytes
from baselines.agents.recipe import Recipe
from baselines.agents.training import train
from baselines.comparison import storage
from baselines.comparison.cases import Case, digest
from baselines.comparison.profiles import profile_of
from baselines.comparison.reference import Reference
from baselines.comparison.rows import Row
from baselines.files import MEGABYTE, open_archive, read_bounded, read_member
from baselines.records import check_version, link_record
from baselines.versions import versions

# Part of every job's fingerprint. Raise it when a change alters what a job computes, so that
# results from before the change are not reused.
METHOD_VERSION = 2
ROWS = "rows.json"  # the member of an agent's file that holds its results in a comparison
LARGEST_RUN = 500 * MEGABYTE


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
        record = storage.reference_record(Reference.of(self.case))
        made = {"link": link_record(self.case.link), "versions": versions()}
        return storage.document_bytes({**made, **record})

    def read(self, path: Path) -> Reference:
        document = storage.read_document(path)
        if document["link"] != link_record(self.case.link):
            raise ValueError("it holds the baselines of another link")
        return storage.reference_from(document, self.case)


class TrainingJob(NamedTuple):
    """Train and score one agent."""

    case: Case
    policy: str  # its name in reports
    recipe: Recipe

    @property
    def title(self) -> str:
        return f"{self.policy} seed {self.recipe.seed} on {self.case.title}"

    @property
    def fingerprint(self) -> str:
        return digest([METHOD_VERSION, link_record(self.case.link), self.recipe._asdict()])

    @property
    def file(self) -> str:
        run = f"{self.recipe.algo}-seed{self.recipe.seed}"
        return f"agents/{self.case.slug}-{run}-{self.fingerprint}.zip"

    def run(self, progress: Callable[[float], None]) -> bytes:
        agent = train(self.case.link, **self.recipe._asdict(), progress=progress)
        rows = [storage.row_record(self._row(agent))]
        content = io.BytesIO(agent_bytes(agent))
        with zipfile.ZipFile(content, "a") as archive:
            document = {"fingerprint": self.fingerprint, "rows": rows}
            archive.writestr(ROWS, storage.document_bytes(document))
        return content.getvalue()

    def read(self, path: Path) -> list[Row]:
        with open_archive(read_bounded(path, LARGEST_RUN), LARGEST_RUN) as archive:
            document = json.loads(read_member(archive, ROWS, storage.LARGEST_RECORD))
            if archive.testzip() is not None:
                raise ValueError("a checksum in it is wrong")
        check_version(document["format_version"], storage.FORMAT_VERSION, repr(str(path)))
        if document["fingerprint"] != self.fingerprint:
            raise ValueError("it holds an agent that was trained with other settings")
        rows = [storage.row_from(record, self.case) for record in document["rows"]]
        return [dataclasses.replace(row, policy=self.policy, file=self.file) for row in rows]

    def failed(self) -> list[Row]:
        """What stands in the results for this run if it fails."""
        seed, note = self.recipe.seed, "a run failed"
        return [Row(case=self.case, policy=self.policy, kind="agent", seed=seed, note=note)]

    def _row(self, agent: Agent) -> Row:
        return Row(
            case=self.case,
            policy=self.policy,
            kind="agent",
            seed=self.recipe.seed,
            score=agent.score,
            profile=profile_of(agent.link, agent),
            training=agent.training,
            unshifted_score=agent.unshifted_score,
            shift=agent.shift,
            curve=agent.curve,
            steps=agent.curve[-1].steps,
        )


Job: TypeAlias = BaselineJob | TrainingJob
