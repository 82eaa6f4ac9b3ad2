"""The law of (missing information, last gain), and how far to trust it beside a policy's jumps."""

from typing import NamedTuple

import numpy as np

from harq_env.inputs import Flags, Floats, Indices

CUSP_CELLS = 2  # deep fades leave a cusp in the density at q, which is this wide on the lattice
WHOLE_CELL = 0.75  # a strip is a whole cell, or at most half of one


class Strips(NamedTuple):
    """Masses by last gain, each between two amounts of missing information within one cell."""

    cells: Indices
    low: Floats
    high: Floats
    masses: Floats  # a row for each strip

    def where(self, chosen: Flags) -> "Strips":
        return Strips._make(column[chosen] for column in self)

    def narrow(self, spacing: float) -> Flags:
        """Which are less than a whole cell."""
        return self.high - self.low < WHOLE_CELL * spacing

    def without_least(self, total: float) -> "Strips":
        """Without the least likely states, whose masses add up to less than this."""
        sizes = np.sort(np.abs(self.masses), axis=None)
        least_kept = sizes[np.searchsorted(np.cumsum(sizes[:-1]), total)]
        masses = np.where(np.abs(self.masses) < least_kept, 0, self.masses)
        return self._replace(masses=masses).where(np.any(masses, axis=1))


class JumpLedger:
    """The mass that may be on the wrong side of a jump of the policy, on every level alike.

    That happens in two ways. A jump lies in the cusp at q, where the density within a cell is not
    known. Or a message beside a jump creeps: its round is not silent, yet moves it less than a
    cell, and the lattice then spreads it over both sides. Trials found these two; there is no proof
    that there are no others.
    """

    def __init__(self, cells: int, start: int) -> None:
        self._in_cusp = np.abs(np.arange(cells) - start) <= CUSP_CELLS
        self._crept = np.zeros(cells)  # by cell, in the last round
        self.doubt, self.met_a_jump = 0.0, False

    def crept(self, cells: Indices, masses: Floats) -> None:
        """Note what a round has moved less than a cell, out of narrow strips."""
        self._crept = np.bincount(cells, np.abs(masses), self._crept.size).astype(np.float64)
        self.doubt += self._crept[0]  # there it may also decode, or not

    def cut(self, cells: Indices, jumping: Strips) -> None:
        """Note the cells in which the next round's policy is rough, and the strips with a jump."""
        masses = np.abs(jumping.masses).sum(axis=1)
        self.doubt += self._crept[np.unique(cells)].sum()
        self.doubt += masses[self._in_cusp[jumping.cells]].sum()
        self.met_a_jump |= bool(masses.any())


def slopes(masses: Floats) -> Floats:
    """How each mass changes along its row: van Leer's mean, which a jump beside it cannot upset.

    Without it, the mass on either side of a policy's jump has an error that `refine` may miss.
    """
    changes = np.diff(np.pad(masses, ((0, 0), (1, 1)), "edge"))
    before, after = changes[:, :-1], changes[:, 1:]
    shares = np.divide(after, before + after, out=np.zeros_like(after), where=before * after > 0)
    result: Floats = 2 * before * shares
    return result
