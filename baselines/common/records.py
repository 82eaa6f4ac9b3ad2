"""What every stored file shares: its format's version, fingerprints, scores, library versions."""

import dataclasses
import hashlib
import json
import platform
from importlib import metadata
from typing import Any

from harq_env import Score
from harq_env.traffic import LinkOrTraffic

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
    return {
        name: value
        for name, value in dataclasses.asdict(score).items()
        if name != "link" and value is not None
    }


def score_from(record: dict[str, Any], link: LinkOrTraffic) -> Score:
    fields: dict[str, Any] = {
        name: tuple(x) if isinstance(x, list) else x for name, x in record.items()
    }
    return Score(**fields, link=link)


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
