"""A finished comparison, and results.json, from which it can be read again."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from baselines.agents.agent import Agent
from baselines.agents.tracks import GUIDED
from baselines.common.files import READ_ERRORS
from baselines.common.records import NewerFormatError, digest
from baselines.results.cases import Case
from baselines.results.formats import documents
from baselines.results.formats.columns import case_columns, row_line, summary_line
from baselines.results.formats.documents import runs_folder
from baselines.results.formats.format_1 import read_format_1
from baselines.results.ranges import range_summaries
from baselines.results.rows import Reference, Row, all_rows, summaries
from baselines.results.statistics import FAILURE
from baselines.user_code.run_files import load_policy
from harq_env.making import AnyProblem
from harq_env.registry import full_id


class Comparison:
    """What `compare` found.

    Attributes:
        folder: The result folder.
        rows: The lines of results.csv, as dictionaries: `pandas.DataFrame(rows)` takes them.
        summary: The report's lines, with the statistics over seeds, as dictionaries.
        ranges: For each range of links, each policy's mean and worst gap over its test links.
        failures: The error of each run that failed, by the run's name.
        settings: The algorithms, track, seeds and samplings that were asked for.
        versions: Of Python and the libraries, when it was made.
        notes: Of a joint report: where its runs come from, and which were left out.

    Example:
        >>> import baselines
        >>> _ = baselines.compare("AckNack", algos=[], out="results", jobs=1, quiet=True)
        >>> rows = baselines.Comparison.load("results").rows
        >>> [round(row["energy"], 2) for row in rows if row["policy"] == "gp_bound"]
        [8.61]
    """

    def __init__(
        self,
        folder: Path,
        by_case: dict[Case, list[Row]],
        references: dict[Case, Reference],
        *,
        failures: dict[str, str],
        settings: dict[str, Any],
        versions: dict[str, str],
        notes: Sequence[str] = (),
    ) -> None:
        self.notes = list(notes)
        self.folder, self.by_case, self.references = folder, by_case, references
        self.failures, self.settings, self.versions = failures, settings, versions
        self.summaries = {case: summaries(rows) for case, rows in by_case.items()}
        self.ranges = range_summaries(by_case)
        columns = case_columns(list(by_case))
        lines = [row_line(row, columns[row.case]) for row in all_rows(by_case)]
        blank = dict.fromkeys(name for line in lines for name in line)  # metrics differ by scenario
        self.rows = [blank | line for line in lines]
        self.summary = [
            summary_line(case, summary, columns[case])
            for case in by_case
            for summary in self.summaries[case]
        ]

    def __repr__(self) -> str:
        failed = f"{len(self.failures)} failed"
        return f"Comparison({len(self.rows)} rows in {str(self.folder)!r}, {failed})"

    def policy(self, name: str, seed: int = 0, link: AnyProblem | str | None = None) -> Agent:
        """The stored policy of one run. Loading a plug-in's may run code that is in its file.

        Args:
            name: The algorithm's name in the report.
            seed: The run's seed.
            link: A problem or its env's name, if the comparison has several. A range's
                agent has no shift: `calibrate` it on each link.
        """
        runs = [row for row in all_rows(self.by_case) if row.file]
        is_id = isinstance(link, str) and all(case.env != link for case in self.by_case)
        wanted = full_id(str(link)) if is_id else link
        files = {
            row.file: row
            for row in runs
            if row.file and (row.policy, row.seed) == (name, seed) and _is_on(row.case, wanted)
        }
        if len(files) > 1:
            raise ValueError(
                f"{name!r} ran on {len(files)} links. Choose one, as an env's id or a Link: link=."
            )
        if not files:
            stored = ", ".join(dict.fromkeys(f"{row.policy} seed {row.seed}" for row in runs))
            where = "" if link is None else f" on {link!r}"
            raise ValueError(
                f"There is no run of {name!r} with seed {seed!r}{where}. "
                f"Stored: {stored or 'none'}."
            )
        return agent_of(files.popitem()[1], self.folder)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open the result folder of any release so far. Nothing is trained, run or written."""
        path = Path(folder).expanduser()
        if path.name in ("results.json", "results.csv", "report.md") and path.is_file():
            path = path.parent
        file = path / "results.json"
        remedy = "The `harq compare` command that made the folder writes it from the stored runs."
        if not file.is_file():
            if (path / "agents").is_dir():
                raise FileNotFoundError(f"{str(path)!r} has no results.json yet. {remedy}")
            raise FileNotFoundError(
                f"{str(path)!r} is not a result folder. Name the --out folder of `harq compare`."
            )
        try:
            return cls._from_document(
                documents.read_document(file, documents.LARGEST_RESULTS), path
            )
        except NewerFormatError:
            raise
        except READ_ERRORS as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"Cannot read {str(file)!r} ({cause}). {remedy}") from None

    @classmethod
    def _from_document(cls, document: dict[str, Any], folder: Path) -> Self:
        if document["format_version"] == 1:
            by_case, references = read_format_1(document, folder)
        else:
            by_case, references = documents.cases_from(document["cases"])
        facts = {name: dict(document[name]) for name in ("failures", "settings", "versions")}
        facts["settings"].setdefault("track", GUIDED.name)
        comparison = cls(folder, by_case, references, **facts, notes=document.get("notes", ()))
        comparison.rows = [  # with the columns that its results.csv has
            row | {"charged_gap": FAILURE} if row.get("charged_gap") == "inf" else row
            for row in document["rows"]
        ]
        comparison.summary = _in_stored_order(comparison, document["summary"])
        for title, stored in document.get("ranges", {}).items():  # in their stored order too
            places = {line["policy"]: place for place, line in enumerate(stored)}
            comparison.ranges.get(title, []).sort(key=lambda each: places.get(each.policy, 0))
        return comparison


def _in_stored_order(comparison: Comparison, stored: list[Any]) -> list[dict[str, Any]]:
    """The summary's lines, where a program found them before. Reports are ranked anew."""
    cases = [case for case, here in comparison.summaries.items() for _ in here]
    lines = {(case, x["policy"]): x for case, x in zip(cases, comparison.summary, strict=True)}
    return [lines[case, line["policy"]] for case, line in zip(cases, stored, strict=True)]


def agent_of(row: Row, folder: Path) -> Agent:
    """The agent that a row scores. A run without the shift may have reused one with it."""
    agent = load_policy(runs_folder(folder) / "agents" / Path(row.file or "").name)
    return agent if row.training is None or row.training["shift"] else agent.unshifted()


def _is_on(case: Case, link: AnyProblem | str | None) -> bool:
    if isinstance(link, str):
        return case.env == link
    return link is None or link in (case.link, case.problem)


def contents_of(comparison: Comparison) -> list[str]:
    """A fingerprint of each result, by which a later report knows whether it holds them all."""
    return [
        digest([row.case.link.identity(), row.policy, row.file, row.score.objective])
        for row in all_rows(comparison.by_case)
        if row.score
    ]


def results_json(comparison: Comparison) -> bytes:
    """The content of results.json: all that a report needs, without the runs' files."""
    rows = all_rows(comparison.by_case)
    document = {
        "versions": comparison.versions,
        "settings": comparison.settings,
        "links": [{"env": case.env, **case.link.identity()} for case in comparison.by_case],
        "training": {row.file: row.training for row in rows if row.training},
        "rows": _as_json(comparison.rows),
        "summary": _as_json(comparison.summary),
        "ranges": {
            name: _as_json([x._asdict() for x in found])
            for name, found in comparison.ranges.items()
        },
        "failures": comparison.failures,
        "notes": comparison.notes,
        "contents": contents_of(comparison),
        "cases": documents.cases_record(comparison.by_case, comparison.references),
    }
    return documents.document_bytes(document, indent=1)


def _as_json(value: Any) -> Any:
    """JSON has no infinity, so a failed run's charged gap is written as in results.csv."""
    if isinstance(value, dict):
        return {name: _as_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    return "inf" if value == FAILURE else value
