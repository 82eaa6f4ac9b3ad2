"""The words of a command line, mended or explained before the parser sees them."""

import dataclasses
import inspect
import re
from typing import Any

from baselines.cli.app import app
from baselines.cli.flags import LinkFlags

LINK_FLAGS = {f"--{field.name.replace('_', '-')}" for field in dataclasses.fields(LinkFlags)} - {
    "--field"
}
# What people call these fields, where no spelling check would find them
MEANT = {
    "--snr": "--pathloss-to-noise 23, or 13.6dB",
    "--rounds": "--blocklengths 10,10,10, with an entry for each round",
    "--epsilon": "--outage-target 1e-4",
    "--power": "--max-power 23 dBm",
    "--frequency": "--carrier 4 GHz",
}
TAKE_ONE = (
    *("--seeds", "--seed", "--first-seed", "--steps", "--jobs", "--track"),
    *("--feedback", "--decoder", "--combining"),
)
FLAG = re.compile(r"--|-[a-z]$", re.IGNORECASE)  # and not a negative value, such as -10dBm


def prepared(words: list[str]) -> list[str]:
    """Tie numbers to their flag, so that -10dBm is not read as flags. Pass a scenario's own on."""
    result, groups = [], _by_flag(words)
    known = _flags_of(words[0]) if any(map(_names_a_scenario, groups)) else None
    for first, *values in groups:
        flag, equals, attached = first.partition("=")
        given = [attached, *values] if equals else values
        if known and flag.startswith("--") and flag not in known:
            result.append(f"--field={flag[2:]}={' '.join(given or ['true'])}")
            continue
        _explain_mistakes(flag, values)
        if flag in (*LINK_FLAGS, "--step") and given:
            result.append(f"{flag}={' '.join(given)}")
        elif flag == "--policy" and given:
            result += [f"{flag}={value}" for value in given]
        else:
            result += [first, *values]
    return result


def _names_a_scenario(group: list[str]) -> bool:
    """Whether this is --env with a file, or with any name but those of our links and queues."""
    flag, _, attached = group[0].partition("=")
    names = re.split(r"[\s,]+", " ".join([attached, *group[1:]]).strip())
    if flag != "--env":
        return False
    from harq_env.registry import ENVIRONMENTS, short_name

    ours = {"all", *(short_name(env).lower() for env in ENVIRONMENTS)}
    return any(short_name(name.lower()) not in ours for name in names)


def _flags_of(command: str) -> set[str] | None:
    """Those that a command has for every env. None if there is no such command."""
    if command not in ("solve", "train", "compare"):
        return None
    function: Any = app[command].default_command
    names = [name.replace("_", "-") for name in inspect.signature(function).parameters]
    return {
        *LINK_FLAGS,
        "--field",
        "--help",
        *(f"--{no}{name}" for name in names for no in ("", "no-")),
    }


def _by_flag(words: list[str]) -> list[list[str]]:
    """The command, and each flag with the words that follow it."""
    groups: list[list[str]] = []
    for word in words:
        if FLAG.match(word) or not groups:
            groups.append([])
        groups[-1].append(word)
    return groups


def _explain_mistakes(flag: str, values: list[str]) -> None:
    """Raise for those that the parser would report without a remedy."""
    if flag.lower() in MEANT:
        raise ValueError(f"There is no flag {flag}. Use {MEANT[flag.lower()]}.")
    if flag in TAKE_ONE and len(values) > 1:
        remedy = "Give it one value."
        if flag == "--seeds":
            remedy += " It is a count: 3 means the seeds 0, 1 and 2, or those from --first-seed."
        raise ValueError(f"{flag} got {' '.join(values)}. {remedy}")
