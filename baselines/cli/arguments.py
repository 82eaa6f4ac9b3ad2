"""The words of a command line, mended or explained before the parser sees them."""

import dataclasses
import re

from baselines.cli.flags import LinkFlags

LINK_FLAGS = {f"--{field.name.replace('_', '-')}" for field in dataclasses.fields(LinkFlags)}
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
    """Tie numbers to their flag, so that -10dBm is not read as flags."""
    result = []
    for first, *values in _by_flag(words):
        flag, equals, attached = first.partition("=")
        _explain_mistakes(flag, values)
        given = [attached, *values] if equals else values
        if flag in LINK_FLAGS and given:
            result.append(f"{flag}={' '.join(given)}")
        elif flag == "--policy" and given:
            result += [f"{flag}={value}" for value in given]
        else:
            result += [first, *values]
    return result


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
