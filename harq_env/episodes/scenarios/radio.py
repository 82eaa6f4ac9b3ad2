"""A scenario's rounds, which go through the same `Dynamics` as those of every env."""

import dataclasses
from functools import lru_cache
from typing import Any

from harq_env.link import Link
from harq_env.physics import Round
from harq_env.slots import Outcome


@lru_cache(maxsize=1024)
def nats_of(link: Link, bits: float) -> float:
    """q for a message of this size on the link."""
    return dataclasses.replace(link, message_bits=bits).message_nats


def outcome_of(result: Round) -> Any:
    """The `Outcome` of one round, or of each of many."""
    return result.failed * (Outcome.GOES_ON.value + 1 * result.done)
