"""The pieces of work in a comparison. Each makes the content of one file in the result folder.

A file's name ends in a fingerprint of all that its content depends on. So a comparison resumes by
looking for its jobs' files, and a change of settings or code can never reuse a stale one.
"""

import dataclasses
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from baselines.agents.agent import Agent
from baselines.agents.task import Learn
from baselines.common.records import digest, versions
from baselines.comparison.references import reference_of
from baselines.kinds import kind_of
from baselines.kinds.profiles import Profile
from baselines.results.cases import Case
from baselines.results.formats import documents
from baselines.results.rows import Reference, Row
from baselines.training.settings import TrainingSettings
from baselines.training.train import train
from baselines.user_code.plugins import Plugin, definition_of
from baselines.user_code.run_files import read_rows, run_bytes
from baselines.user_code.sources import cause_of, users_line
from harq_env import evaluate
from harq_env.calibration import best_calibration
from harq_env.kinds import model_of
from harq_env.policies import Policy
from harq_env.problem import Problem

# Part of every job's fingerprint. Raise it when a change alters what a job computes, so that
# results from before the change are not reused.
METHOD_VERSION = 9
OVERSHOOT = 0.05  # of the budget: room to finish a rollout
ALGO_CHARACTERS = 30  # of a function, in a file's name


class BaselineJob(NamedTuple):
    """Solve and score the allocators on one link."""

    case: Case

    @property
    def title(self) -> str:
        return f"baselines on {self.case.title}"

    @property
    def file(self) -> str:
        settings = [METHOD_VERSION, self.case.link.identity(), self.case.link == self.case.problem]
        return f"baselines/{self.case.slug}-{digest(settings)}.json"

    def run(self, progress: Callable[[float], None]) -> bytes:
        record = documents.reference_record(reference_of(self.case))
        made = {"link": self.case.link.identity(), "versions": versions()}
        return documents.document_bytes({**made, **record})

    def read(self, path: Path) -> Reference:
        document = documents.read_document(path)
        if document["link"] != self.case.link.identity():
            raise ValueError("it holds the baselines of another link")
        return documents.reference_from(document, self.case)

    def failed(self) -> list[Row]:
        """What stands in the results for this run if it fails."""
        return [Row(case=self.case, policy="baselines", kind="baseline", note="a run failed")]


class TrainingJob(NamedTuple):
    """Train and score one agent: with a built-in algorithm, or with `plugin`."""

    cases: tuple[Case, ...]  # one link, or the test links of one range
    policy: str  # its name in reports
    settings: TrainingSettings
    plugin: Plugin | None = None
    unshifting: bool = False  # whether it reads the file of the same run with the shift
    result_folder: Path | None = None

    @property
    def title(self) -> str:
        return f"{self.policy} seed {self.settings.seed} on {self.cases[0].run_title}"

    @property
    def fingerprint(self) -> str:
        links = [case.link.identity() for case in self.cases]
        stored = self.settings._replace(shift=True) if self.unshifting else self.settings
        parts = [METHOD_VERSION, self.cases[0].problem.identity(), links, stored._asdict()]
        return digest(parts if self.plugin is None else [*parts, self.plugin.fingerprint])

    @property
    def file(self) -> str:
        algo = re.sub(r"\W", "", self.settings.algo, flags=re.ASCII)[:ALGO_CHARACTERS]
        run = f"{self.cases[0].run_slug}-{algo}-seed{self.settings.seed}"
        return f"agents/{run}-{self.fingerprint}.zip"

    @property
    def folder(self) -> Path | None:
        """A plug-in's own. None on a cluster's worker that does not see the result folder."""
        if self.plugin and self.result_folder and self.result_folder.is_dir():
            return self.result_folder / "runs" / Path(self.file).stem
        return None

    def run(self, progress: Callable[[float], None]) -> bytes:
        if self.plugin is None:
            return self._content(self._trained(self.settings.algo, progress), dict)
        with self.plugin.running() as (learn, loaded):
            try:
                agent = self._trained(learn, progress)
            except Exception as error:
                if users_line(error) is None:  # as when it returns no policy
                    error.add_note(f"({definition_of(learn)})")
                raise
            agent.training["source"] = self.plugin.origin
            agent.training["source_digest"] = digest(self.plugin.fingerprint)
            return self._content(agent, lambda: loaded.record(self.folder))

    def changed_since(self, path: Path) -> list[str]:
        """The user's modules and files that the stored run loaded, and that have changed."""
        if self.plugin is None:
            return []
        loaded = documents.parse_document(read_rows(path), path)["loaded"]
        return self.plugin.loaded.changed_since(loaded)

    def read(self, path: Path) -> list[Row]:
        document = documents.parse_document(read_rows(path), path)
        if document["fingerprint"] != self.fingerprint:
            raise ValueError("it holds an agent that was trained with other settings")
        pairs = zip(
            document["unshifted_rows" if self.unshifting else "rows"], self.cases, strict=True
        )
        rows = [documents.row_from(record, case) for record, case in pairs]
        return [dataclasses.replace(row, policy=self.policy, file=self.file) for row in rows]

    def failed(self) -> list[Row]:
        """What stands in the results for this run if it fails."""
        return [self._blank_row(case, "a run failed") for case in self.cases]

    def _trained(self, algo: str | Learn, progress: Callable[[float], None]) -> Agent:
        settings = {**self.settings._asdict(), "algo": algo}
        return train(self.cases[0].problem, **settings, progress=progress, folder=self.folder)

    def _content(self, agent: Agent, loaded: Callable[[], dict[str, str]]) -> bytes:
        document: dict[str, Any] = {"fingerprint": self.fingerprint, "rows": self._records(agent)}
        if self.settings.shift:
            document["unshifted_rows"] = self._records(agent.unshifted())
        document["loaded"] = loaded()
        return run_bytes(agent, documents.document_bytes(document))

    def _records(self, agent: Agent) -> list[dict[str, Any]]:
        return [documents.row_record(self._row(case, agent)) for case in self.cases]

    def _blank_row(self, case: Case, note: str) -> Row:
        return Row(
            case=case,
            policy=self.policy,
            kind="agent",
            seed=self.settings.seed,
            track=self.settings.track,
            note=note,
        )

    def _row(self, case: Case, agent: Agent) -> Row:
        policy: Policy = agent
        unshifted, score, shift = agent.unshifted_score, agent.score, agent.shift
        if case.link != score.link:  # it learned in a range, whose links each need their own shift
            unshifted = score = evaluate(case.link, agent)
            if agent.training["shift"]:
                policy, found, score = best_calibration(model_of(case.link), agent, unshifted)
                shift = found.amount
        return dataclasses.replace(
            self._blank_row(case, ""),
            score=score,
            profile=_profile(case.link, policy),
            training=agent.training,
            unshifted_score=unshifted,
            shift=shift,
            curve=agent.curve,
            steps=agent.steps,
            overshot=agent.steps > (1 + OVERSHOOT) * self.settings.steps,
        )


def _profile(problem: Problem, policy: Policy) -> Profile | None:
    """A profile asks about states that episodes may never reach. A failure there costs no score."""
    try:
        return kind_of(problem).profile(policy)
    except Exception as error:
        warnings.warn(f"Its policy cannot be drawn: {cause_of(error)}", stacklevel=2)
        return None


type Job = BaselineJob | TrainingJob
