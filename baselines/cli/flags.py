"""Flags that several commands share. Values stay text here: the library reads and checks them."""

import dataclasses
import re
from typing import Annotated, Any, TypeAlias

from cyclopts import Parameter

Several: TypeAlias = Annotated[list[str] | None, Parameter(consume_multiple=True, negative=())]


@Parameter(name="*", group="Link (these change the env's)")
@dataclasses.dataclass(kw_only=True)
class LinkFlags:
    """The fields of a Link.

    Attributes:
        pathloss_to_noise: S, linear or like 13.6dB. solve and compare take several values.
        message_bits: The message's size in bits.
        blocklengths: The channel uses of each round, like 10,10,10.
        max_power: P, the cap on each round's power.
        outage_target: The largest acceptable outage probability, like 1e-4.
        feedback: ack, information or csi.
        decoder: density, normal or shannon.
        rician_k: The Rician factor, linear or like 7dB. 0 is Rayleigh.
        antennas: The number of receive antennas.
        correlation: Between the fades of successive rounds, from 0 to 1.
    """

    pathloss_to_noise: Several = None
    message_bits: str | None = None
    blocklengths: Several = None
    max_power: str | None = None
    outage_target: str | None = None
    feedback: str | None = None
    decoder: str | None = None
    rician_k: Several = None
    antennas: str | None = None
    correlation: str | None = None


# What people call these fields, where no spelling check would find them
MEANT = {
    "--snr": "--pathloss-to-noise 23, or 13.6dB",
    "--rounds": "--blocklengths 10,10,10, with an entry for each round",
    "--epsilon": "--outage-target 1e-4",
}
TAKE_ONE = (
    *("--seeds", "--seed", "--steps", "--jobs", "--message-bits", "--max-power"),
    *("--outage-target", "--feedback", "--decoder", "--antennas", "--correlation"),
)


def check_flags(words: list[str]) -> None:
    """Explain the mistakes that the parser would report without a remedy."""
    for index, word in enumerate(words):
        if remedy := MEANT.get(word.partition("=")[0].lower()):
            raise ValueError(f"There is no flag {word}. Use {remedy}.")
        values = words[index + 1 : index + 3]
        if word in TAKE_ONE and len(values) == 2 and not any(v.startswith("-") for v in values):
            count = " It is a count: 3 means the seeds 0, 1 and 2." * (word == "--seeds")
            raise ValueError(f"{word} got {' '.join(values)}. Give it one value.{count}")


def link_fields(flags: LinkFlags | None) -> dict[str, Any]:
    """The fields that were given."""
    given = dataclasses.asdict(flags or LinkFlags())
    return {name: joined(value) for name, value in given.items() if value is not None}


def joined(value: list[str] | str) -> str:
    """The words after a flag, as one text."""
    return value if isinstance(value, str) else " ".join(value)


def assignments(settings: list[str] | None) -> dict[str, str]:
    """Read NAME=VALUE pairs."""
    pairs = [setting.partition("=") for setting in settings or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise ValueError(f"--set {name} has no value. Write it like --set learning_rate=1e-3.")
    return {name.strip().replace("-", "_"): value for name, _, value in pairs}


def policy_specs(words: list[str] | None) -> list[str]:
    """The specs after --policy. Numbers with only spaces between them are one list of powers."""
    specs: list[str] = []
    number = r"\[?[\d.]+(e[-+]?\d+)?"
    continues = False
    for word in words or ():
        if continues and re.fullmatch(rf"{number}[,\]]?", word, re.IGNORECASE):
            specs[-1] += f" {word}"
        else:
            specs.append(word)
            continues = bool(re.fullmatch(rf"(.*=)?{number},?", word, re.IGNORECASE))
    return specs
