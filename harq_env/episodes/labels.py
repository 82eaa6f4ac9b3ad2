"""An env labels its action space with its link.

Stable-Baselines3 saves a model's spaces. So its zip tells which powers its actions stand for, and
in which range of links it learned. The label is plain data, and no part of a space's equality.
"""

from typing import Any

from harq_env.link import Link
from harq_env.link_range import LinkRange, make_problem
from harq_env.problem import Problem

LABEL = "harq_link"
FORMAT_VERSION = 1


def label(space: Any, link: Problem) -> None:
    """Note the link on an action space."""
    setattr(space, LABEL, {"format_version": FORMAT_VERSION, "link": link.to_dict()})


def labelled_link(space: Any) -> Link | LinkRange | None:
    """The link that an action space was labelled with, if any."""
    record = getattr(space, LABEL, None)
    if record is None:
        return None
    if record["format_version"] > FORMAT_VERSION:
        raise ValueError("This policy was trained on a newer harq-env. Upgrade to score it.")
    return make_problem(record["link"], {})
