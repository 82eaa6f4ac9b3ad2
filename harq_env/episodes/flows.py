"""What the infos of a step add to a score, for an env that is played as it is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Flags, Floats


class Played(NamedTuple):
    """Steps of many envs, with the weight that each episode had before each step."""

    info: Mapping[str, Floats]
    terminated: Flags
    truncated: Flags
    weight: Floats


class Flows(NamedTuple):
    """An entry for each step and env. A score is the sum of each metric over the sum of `units`.

    Attributes:
        units: The messages that ended, or the slots.
        rounds: Those that were sent, if the info tells.
        delays: The delay of the message that was delivered, or 0, if the info tells.
        shares: The names of the metrics that cannot be above 1.
        burst: How many steps one piece of bad luck may spoil, where episodes are endless.
    """

    units: Floats
    metrics: dict[str, Floats]
    rounds: Floats | None = None
    delays: Floats | None = None
    shares: tuple[str, ...] = ()
    burst: int = 1


def message_flows(step: Played) -> Flows:
    """An episode is one message. One that is truncated before its ACK has not been delivered."""
    info, is_cut = step.info, step.truncated & ~step.terminated
    lost = info["cost"] + info["weight"] * (is_cut & (info["cost"] != info["weight"]))
    ended = (step.terminated | step.truncated).astype(np.float64)
    metrics = {"energy": step.weight * info["energy"], "outage": lost}
    return Flows(ended, metrics, rounds=step.weight, shares=("outage",))


def queue_flows(step: Played, latency: int) -> Flows:
    """A message counts in the slot in which it is delivered or lost."""
    lost, delays = step.info["cost"], step.info["delay"] * (step.info["cost"] == 0)
    metrics = {"energy": step.info["energy"], "outage": lost}
    return Flows(lost + np.sign(delays), metrics, delays=delays, shares=("outage",), burst=latency)


def slot_flows(step: Played, names: Sequence[str], rounds: int) -> Flows:
    """The info's metrics of these names, per slot."""
    metrics = {name: step.info[name] for name in names}
    return Flows(np.ones(step.weight.shape), metrics, burst=rounds)
