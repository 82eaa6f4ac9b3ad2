"""A comparison's policies, scored on the decodes of a real code that its fit did not see.

Loading a pickled policy runs code that is in it. So that is done only for a run that this very
comparison made, and its score is kept in the folder for those that resume it.
"""

import contextlib
import dataclasses
import hashlib
import os
from collections.abc import Callable, Mapping
from typing import Any

from baselines.allocators import ALLOCATORS
from baselines.codes import Measurement
from baselines.common.files import READ_ERRORS, writable_folder, write_atomically
from baselines.common.records import digest, score_from, score_record
from baselines.comparison.own_policies import policy_on_case
from baselines.kinds import kind_of
from baselines.results.cases import Case
from baselines.results.comparison import agent_of
from baselines.results.folder import Folder
from baselines.results.formats.documents import document_bytes, read_document
from baselines.results.rows import Row
from baselines.user_code.policies import UserPolicy
from baselines.user_code.run_files import is_pickled
from harq_env import Schedule, Score
from harq_env.policies import Policy


def read_measurement(value: Any) -> Measurement:
    """A Measurement, or the one in a file."""
    if isinstance(value, str | os.PathLike):
        return Measurement.load(value)
    if not isinstance(value, Measurement):
        raise TypeError(
            f"measurement={value!r:.80} is not a measurement. Give what measure_code returned, "
            "or its file."
        )
    return value


def require_held_out(measurement: Measurement, cases: list[Case]) -> None:
    """Refuse a measurement that can score none of the cases."""
    reasons = [_why_not(measurement, case) for case in cases]
    if all(reasons):
        raise ValueError(reasons[0])


def with_held_out(
    by_case: Mapping[Case, list[Row]],
    measurement: Measurement,
    own: Mapping[str, UserPolicy],
    folder: Folder,
    notice: Callable[[str], None],
) -> dict[Case, list[Row]]:
    """The rows with their held-out scores. `own` has the user's policies, by name."""

    def scored(row: Row) -> Row:
        if row.score is None:
            return row
        try:
            return dataclasses.replace(row, held_out=_score(row, measurement, own, folder))
        except ValueError as error:  # a plug-in's policy that was not stored, or is not loaded
            notice(f"{row.policy} has no held-out score. {error}")
            return row

    found = dict(by_case)
    for case, rows in by_case.items():
        if reason := _why_not(measurement, case):
            notice(f"{case.title} has no held-out scores. {reason}")
        else:
            found[case] = [scored(row) for row in rows]
    return found


def baseline_policy(row: Row) -> Policy:
    """The policy of a baseline's row."""
    link = row.case.link.base
    return ALLOCATORS[row.policy](link) if row.powers is None else Schedule(link, row.powers)


def _why_not(measurement: Measurement, case: Case) -> str | None:
    return kind_of(case.problem).why_not_held_out or measurement.why_no_score(case.link.base)


def _score(
    row: Row, measurement: Measurement, own: Mapping[str, UserPolicy], folder: Folder
) -> Score:
    link = row.case.link.base
    if row.kind == "user":
        with own[row.policy].surroundings:
            return measurement.score(link, policy_on_case(row.case, own[row.policy].policy))
    if row.file is None:
        return measurement.score(link, baseline_policy(row))
    if not is_pickled(folder.path / row.file):
        return measurement.score(link, agent_of(row, folder.path))

    decodes = hashlib.sha256(measurement.snrs.tobytes() + measurement.failures.tobytes())
    key = digest([decodes.hexdigest(), row.file, row.score and row.score.energy])
    kept = folder.path / "held-out" / f"{key}.json"
    if row.file in folder.made:
        score = measurement.score(link, agent_of(row, folder.path))
        writable_folder(kept.parent)
        write_atomically(kept, document_bytes({"score": score_record(score)}))
        return score
    with contextlib.suppress(*READ_ERRORS):
        return score_from(read_document(kept)["score"], link)
    raise ValueError(
        "It is a pickle from an earlier comparison, and loading that would run its code. If you "
        f"trust it, add --policy NAME={folder.path / row.file}."
    )
