"""Pieces of cells, small enough that a policy is smooth on each.

The policy is asked at five places in a piece. Where its action bends, the piece is split in eight,
up to four times. A feature that lies wholly between two of those places is not seen here: `probing`
looks for such features, by trial.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Flags, Floats, Indices
from harq_env.lattice.cells import Lattice

PROBES = np.array([1e-4, 0.25, 0.5, 0.75, 1 - 1e-4])  # where in a piece the policy is asked
ROUGH_ACTION = 1e-3  # a piece in which the action bends by more than this may hold a jump
PARTS, MOST_SPLITS = 8, 4  # so a jump is placed within 1/4096 of a cell
MOST_ROUGH = 1024  # a policy that is rough in more pieces than this is left at that resolution
# A policy may do something else when next to nothing is missing, so that cell is cut at these.
TOWARDS_ZERO = np.append(0.0, 2.0 ** np.arange(-30, 1))


class Pieces(NamedTuple):
    """Masses, each spread evenly between two amounts of missing information within one cell."""

    cells: Indices
    low: Floats
    high: Floats
    masses: Floats

    @classmethod
    def of(cls, lattice: Lattice, mass: Floats) -> "Pieces":
        """The cells that hold mass."""
        (cells,), (low, high) = mass.nonzero(), lattice.edges
        whole = cls(cells, low[cells], high[cells], mass[cells])
        first = np.abs(whole.low) < lattice.spacing / 4
        first &= whole.high > whole.low
        from_zero = whole.where(first)._replace(low=np.zeros(first.sum()))
        return joined([whole.where(~first), from_zero.split(TOWARDS_ZERO)])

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


def resolved(pieces: Pieces, actions_at: Callable[[Floats], Floats]) -> tuple[Pieces, Floats]:
    """Split pieces where the policy is rough. Return them all, and the action in each's middle.

    `actions_at` takes amounts of missing information, and gives a row of numbers for each.
    """
    smooth, actions = [], []
    for splits in range(MOST_SPLITS + 1):
        probed = actions_at(pieces.at(PROBES).ravel()).reshape(pieces.cells.size, PROBES.size, -1)
        rough = np.abs(np.diff(probed, n=2, axis=1)).max(axis=(1, 2)) > ROUGH_ACTION
        if splits == MOST_SPLITS or (splits and rough.sum() > MOST_ROUGH):
            rough[:] = False
        smooth.append(pieces.where(~rough))
        actions.append(probed[~rough, PROBES.size // 2])
        if not rough.any():
            break
        pieces = pieces.where(rough).split(np.linspace(0, 1, PARTS + 1))
    return joined(smooth), np.concatenate(actions)
