"""What every stored file shares: its format's version, fingerprints, scores, library versions."""

import dataclasses
import hashlib
import json
import platform
from importlib import metadata
from typing import Any

from harq_env import Score
from harq_env.problem import Problem
from harq_env.scoring import Figure

RECORDED_LIBRARIES = (
    "harq-env",
    "gymnasium",
    "numpy",
    "scipy",
    "cvxpy",
    "stable-baselines3",
    "torch",
)


class NewerFormatError(ValueError):
    """A file was written by a later release."""


def check_version(found: Any, known: int, what: str) -> None:
    """Refuse a stored format that this release cannot read."""
    if type(found) is not int or found < 1:
        raise ValueError(f"its format version is {found!r}")
    if found > known:
        raise NewerFormatError(
            f"{what} has format version {found}, and this release reads up to {known}. "
            "Upgrade harq-env."
        )


def score_record(score: Score) -> dict[str, Any]:
    """A score as JSON data, without its problem and without the fields that it does not have."""
    return {
        field.name: getattr(score, field.name)
        for field in dataclasses.fields(score)
        if field.name != "link" and repr(getattr(score, field.name)) != repr(field.default)
    }


def score_from(record: dict[str, Any], problem: Problem) -> Score:
    fields: dict[str, Any] = {
        name: tuple(x) if isinstance(x, list) else x for name, x in record.items()
    }
    fields["figures"] = tuple(Figure(*figure) for figure in fields.get("figures", ()))
    return Score(**fields, link=problem)


def versions() -> dict[str, str]:
    """Python's version and the libraries', without importing them."""
    found = {"python": platform.python_version()}
    for name in RECORDED_LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def digest(settings: Any) -> str:
    """A short fingerprint of JSON data."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]
