"""Cases, rows and references as the JSON data that a result folder holds, and back."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from baselines.agents.curve import CurvePoint
from baselines.agents.tracks import GUIDED, with_track
from baselines.common.files import MEGABYTE, read_bounded
from baselines.common.records import check_version, score_from, score_record
from baselines.kinds.profiles import Profile
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row
from harq_env import LinkRange
from harq_env.making import make_problem

# Of a result folder, and so of each JSON document in it. 3 had no scenarios, and 2 no tracks.
FOLDER_FORMAT = 4
LARGEST_RESULTS = 500 * MEGABYTE  # of results.json, where a run takes about 0.02 MB
LARGEST_RECORD = 20 * MEGABYTE  # of any other JSON document in the folder
SCORES = ("score", "unshifted_score", "held_out")


def read_document(path: Path, limit: int = LARGEST_RECORD) -> dict[str, Any]:
    """A JSON document of the folder, in a format that this release reads."""
    return parse_document(read_bounded(path, limit), path)


def parse_document(content: bytes, path: Path) -> dict[str, Any]:
    """As `read_document`, for a document that is part of the file at this path."""
    document: dict[str, Any] = json.loads(content)
    check_version(document["format_version"], FOLDER_FORMAT, repr(str(path)))
    return document


def document_bytes(content: dict[str, Any], indent: int | None = None) -> bytes:
    """A JSON document of the folder."""
    document = {"format_version": FOLDER_FORMAT, **content}
    return json.dumps(document, indent=indent, allow_nan=False).encode()


def cases_record(
    by_case: dict[Case, list[Row]], references: dict[Case, Reference]
) -> list[dict[str, Any]]:
    """Each case with its rows and its reference."""
    return [
        {
            **case_record(case),
            "rows": [row_record(row) for row in rows],
            "reference": reference_record(references[case]) if case in references else None,
        }
        for case, rows in by_case.items()
    ]


def cases_from(entries: list[Any]) -> tuple[dict[Case, list[Row]], dict[Case, Reference]]:
    by_case, references = {}, {}
    for entry in entries:
        case = case_from(entry)
        by_case[case] = [row_from(row, case) for row in entry["rows"]]
        if entry["reference"] is not None:
            references[case] = reference_from(entry["reference"], case)
    return by_case, references


def case_record(case: Case) -> dict[str, Any]:
    within = case.within and case.within.to_dict()
    return {"env": case.env, "link": case.link.to_dict(), "given": case.given, "within": within}


def case_from(record: dict[str, Any]) -> Case:
    within = record["within"] and LinkRange.from_dict(record["within"])
    link = make_problem(dict(record["link"]), {}).middle
    return Case(record["env"], link, tuple(record["given"].items()), within)


def row_record(row: Row) -> dict[str, Any]:
    """A row without its case, and without the fields that it does not have."""
    fields = {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
    record = {name: value for name, value in fields.items() if value is not None}
    del record["case"]
    for name in record.keys() & SCORES:
        record[name] = score_record(record[name])
    if row.profile is not None:
        record["profile"] = row.profile.to_record()
    return record


def row_from(record: dict[str, Any], case: Case) -> Row:
    fields = {name: value for name, value in record.items() if value is not None}
    for name in fields.keys() & SCORES:
        fields[name] = score_from(fields[name], case.link)
    if "profile" in fields:
        fields["profile"] = Profile.from_record(fields["profile"])
    fields["curve"] = [CurvePoint(*point) for point in fields.get("curve", ())]
    return on_its_track(Row(case=case, **fields))


def on_its_track(row: Row) -> Row:
    """A stored row. An agent's from before there were tracks is guided."""
    if row.kind != "agent" or row.track:
        return row
    training = row.training and with_track(row.training)
    return dataclasses.replace(row, track=GUIDED.name, training=training)


def reference_record(reference: Reference) -> dict[str, Any]:
    return {
        "rows": [row_record(row) for row in reference.rows],
        "optimal_energy": reference.best_objective,
        "frontier": reference.frontier,
        "best": reference.best,
        "is_bound": reference.is_bound,
        "profile": reference.profile and reference.profile.to_record(),
    }


def reference_from(record: dict[str, Any], case: Case) -> Reference:
    return Reference(
        rows=[row_from(row, case) for row in record["rows"]],
        best_objective=record["optimal_energy"],
        frontier=[(kept, objective) for kept, objective in record["frontier"]],
        best=record["best"],
        is_bound=record.get("is_bound", False),
        profile=record["profile"] and Profile.from_record(record["profile"]),
    )


def runs_folder(folder: Path) -> Path:
    """The result folder that holds a report's runs. A report in earlier/N has none of its own."""
    return folder.resolve().parents[1] if folder.resolve().parent.name == "earlier" else folder
