"""The one place where a receiver's lattice is picked."""

import dataclasses
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from harq_env.lattice.cells.base import Lattice
from harq_env.lattice.cells.convolution import ConvolutionLattice, RestartingLattice
from harq_env.lattice.cells.gathering import ChaseLattice, CodeLattice
from harq_env.lattice.cells.tabled import TableLattice
from harq_env.link import Link
from harq_env.physics import (
    ChaseCombining,
    IncrementalRedundancy,
    MeasuredCode,
    NoCombining,
    TabledCode,
    receiver_of,
)

# By receiver: its lattice, and the finest level that fits in memory
LATTICES: dict[type, tuple[Callable[[Link, Any, int], Lattice], int]] = {
    IncrementalRedundancy: (ConvolutionLattice, 7),  # 16,384 cells
    NoCombining: (RestartingLattice, 7),
    ChaseCombining: (ChaseLattice, 5),  # 2,048 nodes, each with some 5,000 SNRs
    MeasuredCode: (CodeLattice, 4),
    TabledCode: (TableLattice, 4),
}
# Links that differ only in these fields share their lattices.
NOT_IN_A_LATTICE = (
    "outage_target", "feedback", "nack_levels", "bandwidth", "reference_power", "circuit_power",
    "false_ack", "deadline", "slot", "feedback_delay", "correlation", "doppler",
)  # fmt: skip


def lattice_of(link: Link, level: int) -> Lattice:
    """The lattice of the link's receiver, with the tables that it has built so far."""
    return _lattice(_physical(link), level)


def finest_level(link: Link) -> int:
    """The finest level that fits in memory."""
    return LATTICES[type(receiver_of(link))][1]


@lru_cache(maxsize=256)
def _physical(link: Link) -> Link:
    return dataclasses.replace(link, **{name: getattr(Link, name) for name in NOT_IN_A_LATTICE})


@lru_cache(maxsize=8)
def _lattice(link: Link, level: int) -> Lattice:
    receiver = receiver_of(link)
    return LATTICES[type(receiver)][0](link, receiver, level)
