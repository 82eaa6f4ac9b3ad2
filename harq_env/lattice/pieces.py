"""Pieces of cells, small enough that a policy is smooth on each.

The policy is asked at a few places in a piece. Where its action bends, the piece is split in eight,
up to four times. A feature that lies wholly between two of those places is not seen here: `probing`
looks for such features, by trial.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Flags, Floats, Indices
from harq_env.lattice.cells import Lattice

PARTS, MOST_SPLITS = 8, 4  # so a jump is placed within 1/4096 of a cell


class Resolution(NamedTuple):
    """How closely a policy is looked at."""

    probes: Floats  # where in a piece it is asked
    rough_action: float  # a piece in which the action bends by more than this may hold a jump
    most_rough: int  # a policy that is rough in more pieces than this is left at that resolution
    # A policy may do something else when next to nothing is missing, so that cell is cut at these.
    towards_zero: Floats
    middles_first: bool = False  # a piece is probed only if its middle is unlike its neighbours'

    @property
    def asked_per_cell(self) -> int:
        """At least."""
        return 1 if self.middles_first else self.probes.size - 1


LINK_RESOLUTION = Resolution(
    probes=np.array([1e-4, 0.25, 0.5, 0.75, 1 - 1e-4]),
    rough_action=1e-3,
    most_rough=1024,
    towards_zero=np.append(0.0, 2.0 ** np.arange(-30, 1)),
)


class Pieces(NamedTuple):
    """Masses, each spread evenly between two amounts of missing information within one cell."""

    cells: Indices
    low: Floats
    high: Floats
    masses: Floats

    @classmethod
    def of(cls, lattice: Lattice, mass: Floats, resolution: Resolution) -> "Pieces":
        """The cells that hold mass. They are numbered on through its rows, if it has several."""
        (cells,), (low, high) = mass.ravel().nonzero(), lattice.edges
        own = cells % lattice.size
        whole = cls(cells, low[own], high[own], mass.take(cells))
        first = np.abs(whole.low) < lattice.spacing / 4
        first &= whole.high > whole.low
        from_zero = whole.where(first)._replace(low=np.zeros(first.sum()))
        return joined([whole.where(~first), from_zero.split(resolution.towards_zero)])

    def where(self, chosen: Flags) -> "Pieces":
        return Pieces(self.cells[chosen], self.low[chosen], self.high[chosen], self.masses[chosen])

    def at(self, places: Floats) -> Floats:
        """By piece, the missing information at places from 0 to 1 within it."""
        return self.low[:, None] + (self.high - self.low)[:, None] * places

    def split(self, cuts: Floats) -> "Pieces":
        edges, masses = self.at(cuts), np.outer(self.masses, np.diff(cuts))
        cells = np.repeat(self.cells, cuts.size - 1)
        return Pieces(cells, edges[:, :-1].ravel(), edges[:, 1:].ravel(), masses.ravel())


def joined(parts: Sequence[Pieces]) -> Pieces:
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def resolved(
    pieces: Pieces, actions_at: Callable[[Indices, Floats], Floats], resolution: Resolution
) -> tuple[Pieces, Floats]:
    """Split pieces where the policy is rough. Return them all, and the action in each's middle.

    `actions_at` takes cells and amounts of missing information, and gives a row for each.
    """
    smooth: list[Pieces] = []
    actions, probes = [], resolution.probes
    if resolution.middles_first:
        middles = actions_at(pieces.cells, (pieces.low + pieces.high) / 2)
        plain = _like_their_neighbours(pieces, middles, resolution.rough_action)
        smooth, actions, pieces = [pieces.where(plain)], [middles[plain]], pieces.where(~plain)
    for splits in range(MOST_SPLITS + 1):
        asked = actions_at(np.repeat(pieces.cells, probes.size), pieces.at(probes).ravel())
        probed = asked.reshape(pieces.cells.size, probes.size, -1)
        rough = np.abs(np.diff(probed, n=2, axis=1)).max(axis=(1, 2)) > resolution.rough_action
        if splits == MOST_SPLITS or (splits and rough.sum() > resolution.most_rough):
            rough[:] = False
        smooth.append(pieces.where(~rough))
        actions.append(probed[~rough, probes.size // 2])
        if not rough.any():
            break
        pieces = pieces.where(rough).split(np.linspace(0, 1, PARTS + 1))
    return joined(smooth), np.concatenate(actions)


def _like_their_neighbours(pieces: Pieces, actions: Floats, most_bend: float) -> Flags:
    """Which pieces touch those before and after them in the list, and do not bend between them."""
    touching = np.isclose(pieces.high[:-1], pieces.low[1:], 1e-9, 0)
    touching |= np.isclose(pieces.low[:-1], pieces.high[1:], 1e-9, 0)  # some lattices run backwards
    touching &= np.abs(np.diff(pieces.cells)) <= 1
    plain = np.zeros(pieces.cells.size, dtype=bool)
    straight = np.abs(np.diff(actions, n=2, axis=0)).max(axis=1, initial=0) <= most_bend
    plain[1:-1] = straight & touching[:-1] & touching[1:]
    return plain
