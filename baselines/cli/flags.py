"""Flags that several commands share. Values stay text here: the library reads and checks them."""

import dataclasses
from typing import Annotated, Any, TypeAlias

from cyclopts import Group, Parameter

_SEVERAL = Parameter(consume_multiple=True, negative=())
_LINK = Group.create_ordered("Link (in solve and compare, a number may be a list)")
_BUDGET = Group.create_ordered("Link budget (with a bandwidth, results are in dBm and joules)")
_CHANNEL = Group.create_ordered("Fading")
_PROTOCOL = Group.create_ordered("Receiver and feedback")

Several: TypeAlias = Annotated[list[str] | None, _SEVERAL]
_Link: TypeAlias = Annotated[Several, Parameter(group=_LINK)]
_Budget: TypeAlias = Annotated[Several, Parameter(group=_BUDGET)]
_Channel: TypeAlias = Annotated[Several, Parameter(group=_CHANNEL)]
_Protocol: TypeAlias = Annotated[Several, Parameter(group=_PROTOCOL)]


@Parameter(name="*")
@dataclasses.dataclass(kw_only=True)
class LinkFlags:
    """The fields of a Link, and the arguments of its budget. They change the env's.

    Attributes:
        pathloss_to_noise: S, the mean SNR at power 1: linear, or like 13.6 dB.
        message_bits: The message's size, like 256, 32B or 20 nats.
        blocklengths: The symbols of each round, like 10,10,10 or 4x288.
        max_power: The cap on each round's power, like 1, 23 dBm or 200mW.
        outage_target: The largest acceptable outage probability, like 1e-4.
        rician_k: The Rician factor, linear or like 7 dB. 0 is Rayleigh.
        antennas: The number of receive antennas.
        correlation: Between the fades of successive rounds, from 0 to 1.
        decoder: density, normal or shannon.
        feedback: ack, quantised, information or csi.
    """

    pathloss_to_noise: _Link = None
    message_bits: _Link = None
    blocklengths: _Link = None
    max_power: _Link = None
    outage_target: _Link = None
    rician_k: _Channel = None
    antennas: _Channel = None
    correlation: _Channel = None
    decoder: _Protocol = None
    feedback: _Protocol = None


def link_fields(flags: LinkFlags | None) -> dict[str, Any]:
    """The fields that were given, each as one text."""
    given = dataclasses.asdict(flags or LinkFlags())
    return {name: " ".join(words) for name, words in given.items() if words is not None}


def assignments(settings: list[str] | None) -> dict[str, str]:
    """Read NAME=VALUE pairs."""
    pairs = [setting.partition("=") for setting in settings or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise ValueError(f"--set {name} has no value. Write it like --set learning_rate=1e-3.")
    return {name.strip().replace("-", "_"): value for name, _, value in pairs}
