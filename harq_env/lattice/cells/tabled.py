"""The lattice of a code that follows a BLER table.

The chance that a round fails is no longer a factor for the node that it leaves times one for the
node that it reaches. So it is kept for each pair of them.
"""

import numpy as np

from harq_env.inputs import TINY, Floats, Singles
from harq_env.lattice.cells.base import support
from harq_env.lattice.cells.gathering import CodeLattice
from harq_env.link import Link
from harq_env.physics import MOST_WORTH, TabledCode


class TableLattice(CodeLattice):
    """`TabledCode.log_failure`, between nodes."""

    def __init__(self, link: Link, receiver: TabledCode, level: int) -> None:
        super().__init__(link, receiver, level)
        self._landings: dict[int, tuple[Singles, Singles]] = {}
        self.rounds_differ = link.combining != "chase"

    def kernels(self, round_: int, length: int, powers: Floats) -> Floats:
        return super().kernels(round_ * self.rounds_differ, length, powers)

    def _forward_one(self, round_: int, masses: Floats, kernels: list[Floats]) -> Floats:
        round_, cells = round_ * self.rounds_differ, support(np.count_nonzero(masses, axis=0))
        flows, below = masses[:, cells].T @ np.array(kernels), self._moves_of(round_).below[cells]
        lower, upper = ((flows * each[cells]).ravel() for each in self._landings_of(round_))
        reached = np.bincount(below.ravel(), lower, self.size + 2).astype(np.float64)
        reached[1:] += np.bincount(below.ravel(), upper, self.size + 1)
        return reached[: self.size]

    def _values_after(self, round_: int, value: Floats, cells: slice) -> Floats:
        round_, worth = round_ * self.rounds_differ, np.append(value, [0.0, 0.0])
        below, (lower, upper) = self._moves_of(round_).below[cells], self._landings_of(round_)
        values: Floats = worth.take(below) * lower[cells] + worth[1:].take(below) * upper[cells]
        return values

    def _landings_of(self, round_: int) -> tuple[Singles, Singles]:
        """By node and SNR, the chance of failing and landing just below the place, and above it."""
        if round_ not in self._landings:
            moves, before = self._moves_of(round_), self._moves_of(max(round_ - 1, 0))
            left, reached = np.ogrid[: self.size, : self.size + 2]
            stretched = np.clip(left + MOST_WORTH * (reached - left), 0, self.size)
            by_table = moves.failing / (before.failing[left] + TINY**0.5)
            at_best = moves.failing[stretched] / moves.undecoded[left]
            failing = np.minimum(np.maximum(by_table, at_best), 1).astype(np.float32)
            self._landings[round_] = (
                failing[left, moves.below] * (1 - moves.share),
                failing[left, moves.below + 1] * moves.share,
            )
        return self._landings[round_]
