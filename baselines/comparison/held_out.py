"""A comparison's policies, scored on the decodes of a real code that its fit did not see."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from baselines.allocators import ALLOCATORS
from baselines.codes import Measurement
from baselines.comparison.own_policies import policy_on_case
from baselines.results.cases import Case
from baselines.results.rows import Row
from baselines.user_code.run_files import load_policy
from harq_env import Schedule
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
    own: Mapping[str, Any],
    folder: Path,
    notice: Callable[[str], None],
) -> dict[Case, list[Row]]:
    """The rows with their held-out scores. `own` has the user's policies, by name."""

    def scored(row: Row) -> Row:
        if row.score is None:
            return row
        try:
            policy = _policy_of(row, own, folder)
        except ValueError as error:  # a plug-in's policy that could not be stored
            notice(f"{row.policy} has no held-out score. {error}")
            return row
        return dataclasses.replace(row, held_out=measurement.score(row.case.link, policy))

    found = dict(by_case)
    for case, rows in by_case.items():
        if reason := _why_not(measurement, case):
            notice(f"{case.title} has no held-out scores. {reason}")
        else:
            found[case] = [scored(row) for row in rows]
    return found


def baseline_policy(row: Row) -> Policy:
    """The policy of a baseline's row."""
    link = row.case.link
    return ALLOCATORS[row.policy](link) if row.powers is None else Schedule(link, row.powers)


def _why_not(measurement: Measurement, case: Case) -> str | None:
    if case.within is not None:
        return "A range's test links get no held-out scores. Compare on one link of it."
    return measurement.why_no_score(case.link)


def _policy_of(row: Row, own: Mapping[str, Any], folder: Path) -> Policy:
    if row.file is not None:
        return load_policy(folder / row.file)
    if row.kind == "user":
        policy: Policy = policy_on_case(row.case, own[row.policy])
        return policy
    return baseline_policy(row)
