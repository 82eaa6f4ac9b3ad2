"""An env labels its action space with its link and its sampling.

Stable-Baselines3 saves a model's spaces. So its zip tells which powers its actions stand for, and
in which range of links it learned. The label is plain data, and no part of a space's equality.
"""

from typing import Any

from harq_env.making import make_problem
from harq_env.problem import Problem

LABEL, FINDINGS = "harq_link", "findings"
LABEL_VERSION = 1


def label(space: Any, link: Problem, sampling: str, round_columns: slice) -> None:
    """Note the link, the sampling and where the observation has its round on an action space."""
    record = {"format_version": LABEL_VERSION, "link": link.to_dict(), "sampling": sampling}
    setattr(space, LABEL, record | {"round_columns": [round_columns.start, round_columns.stop]})


def labelled_sampling(space: Any) -> str | None:
    """The sampling of the env that an action space is from. The first labels did not hold it."""
    sampling: str | None = getattr(space, LABEL, {}).get("sampling")
    return sampling


def labelled_round_columns(space: Any) -> slice | None:
    """The observation's one-hot columns of the round. The first labels did not hold them."""
    columns = getattr(space, LABEL, {}).get("round_columns")
    return slice(*columns) if columns else None


def labelled_findings(space: Any) -> dict[str, Any] | None:
    """What was found of the env's wrappers and class, if the space was saved or sent without it."""
    findings: dict[str, Any] | None = getattr(space, LABEL, {}).get(FINDINGS)
    return findings


def labelled_link(space: Any) -> Problem | None:
    """The link that an action space was labelled with, if any."""
    record = getattr(space, LABEL, None)
    if record is None:
        return None
    if record["format_version"] > LABEL_VERSION:
        raise ValueError("This policy was trained on a newer harq-env. Upgrade to score it.")
    return make_problem(record["link"], {})
