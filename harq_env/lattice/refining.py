"""The one place where a link's lattice is picked, and its refinement to h = 0."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice.cells import (
    ChaseLattice,
    CodeLattice,
    ConvolutionLattice,
    Lattice,
    RestartingLattice,
)
from harq_env.link import Link
from harq_env.physics import (
    ChaseCombining,
    IncrementalRedundancy,
    MeasuredCode,
    NoCombining,
    receiver_of,
)

TOLERANCE = 1e-4  # refinement stops at this relative change in every outage and energy
PROMISED_ERROR = 1e-3  # a result with a larger error is not called exact
NEGLIGIBLE_LOG = math.log(1e-18)  # far below any target: not worth refining for

# By receiver: its lattice, and the finest level that fits in memory
LATTICES: dict[type, tuple[Callable[[Link, Any, int], Lattice], int]] = {
    IncrementalRedundancy: (ConvolutionLattice, 7),  # 16,384 cells
    NoCombining: (RestartingLattice, 7),
    ChaseCombining: (ChaseLattice, 5),  # 2,048 nodes, each with some 5,000 SNRs
    MeasuredCode: (CodeLattice, 4),
}
# Links that differ only in these fields share their lattices.
NOT_IN_A_LATTICE = (
    "outage_target", "feedback", "nack_levels", "bandwidth", "reference_power", "circuit_power",
    "false_ack", "deadline", "slot", "feedback_delay", "correlation",
)  # fmt: skip


def lattice_of(link: Link, level: int) -> Lattice:
    """The lattice of the link's receiver, with the tables that it has built so far."""
    return _lattice(_physical(link), level)


def finest_level(link: Link) -> int:
    return LATTICES[type(receiver_of(link))][1]


@lru_cache(maxsize=256)
def _physical(link: Link) -> Link:
    return dataclasses.replace(link, **{name: getattr(Link, name) for name in NOT_IN_A_LATTICE})


@lru_cache(maxsize=8)
def _lattice(link: Link, level: int) -> Lattice:
    receiver = receiver_of(link)
    return LATTICES[type(receiver)][0](link, receiver, level)


class Refined(NamedTuple):
    """Logarithms extrapolated to h = 0."""

    logs: Floats
    error: float  # an estimate, relative
    level_errors: list[float]  # of each level's own values


def refine(
    at_level: Callable[[int], tuple[float, Floats]],
    finest: int,
    floor: float = NEGLIGIBLE_LOG,
    tolerance: float = TOLERANCE,
) -> Refined:
    """Halve h until Richardson's extrapolation settles, for the logarithms above `floor`.

    `at_level` gives a level's h, and its logarithms.
    """
    levels, spacings, estimates = [], [], []
    for level in range(finest + 1):
        spacing, estimate = at_level(level)
        levels.append(estimate)
        spacings.append(spacing)
        if level:
            # A step of more than 1 means that h is still too large for the h² law to hold.
            step = np.clip(levels[-1] - levels[-2], -1, 1)
            estimate = estimate + step / ((spacings[-2] / spacings[-1]) ** 2 - 1)
        estimates.append(estimate)
        if level >= 2 and _distance(estimates[-2], estimate, floor) < tolerance:
            break
    errors = [_distance(values, estimates[-1], floor) for values in levels]
    return Refined(estimates[-1], _distance(estimates[-2], estimates[-1], floor), errors)


def warn_if_unresolved(error: float) -> None:
    """Say so when the finest lattice was not fine enough."""
    if error > PROMISED_ERROR:
        warnings.warn(
            f"The finest lattice leaves an error of about {error:.1%} in this result. "
            "Check it with evaluate(link, policy, method='rare_event').",
            stacklevel=3,
        )


def _distance(one: Floats, other: Floats, floor: float) -> float:
    return float(np.abs(np.maximum(one, floor) - np.maximum(other, floor)).max())
