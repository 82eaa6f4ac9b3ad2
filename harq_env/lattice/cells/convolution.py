"""The lattices of receivers that take each round's information U as it comes.

Under incremental redundancy, what is missing goes from x to x − U, and the message decodes where
that is 0 or less. U does not depend on x, so with the kernel k of `kernel`, and cells i, j ≥ 0:

    mass'(j) = Σ_i mass(i)·k(i − j)
"""

import math

import numpy as np

from harq_env.episodes import DEPTH_NATS
from harq_env.inputs import Floats
from harq_env.lattice.cells.base import Lattice, support
from harq_env.lattice.cells.kernel import KernelTable
from harq_env.link import Link
from harq_env.physics import IncrementalRedundancy, NoCombining

COARSEST_CELLS = 128
KEPT_TABLE_ENTRIES = (
    2**24
)  # a lattice keeps about this many numbers in tables, or else a few tables
FEWEST_TABLES = 4


class ConvolutionLattice(Lattice):
    """Incremental redundancy: a round is one convolution, which drops the mass that decodes.

    Cell i holds the messages that miss between i·h and (i+1)·h nats, and q lies at a cell's centre.
    """

    def __init__(
        self, link: Link, receiver: IncrementalRedundancy | NoCombining, level: int
    ) -> None:
        super().__init__(link, level)
        self._decoder = receiver.decoder
        self._noisy = self._decoder.reach(1) > 0
        nats, depth = link.message_nats, DEPTH_NATS if self._noisy else 0.0
        self.start = round(max(4, round(COARSEST_CELLS * nats / (nats + depth))) * 2**level)
        self.spacing = nats / (self.start + 0.5)
        self.back = math.ceil(depth / self.spacing)  # cells by which noise can set a message back
        self.missing = (np.arange(self.start + 1 + self.back) + 0.5) * self.spacing
        self._tables: dict[int, KernelTable] = {}
        self._most_tables = max(KEPT_TABLE_ENTRIES // self.size**2, FEWEST_TABLES)

    def table(self, length: int) -> KernelTable:
        """The kernels of rounds of this length."""
        if length not in self._tables:
            if len(self._tables) >= self._most_tables:
                self._tables.popitem()
            self._tables[length] = KernelTable(
                self._link, self._decoder, length, self.spacing, self.back, self.size - 1
            )
        return self._tables[length]

    def kernels(self, round_: int, length: int, powers: Floats) -> Floats:
        return self.table(length).kernels(powers)

    def kernel_at(self, round_: int, length: int, snr: float) -> Floats:
        columns, block = self.table(length).given_snr(np.log([snr]))
        kernel = np.zeros(self.back + self.size)
        kernel[columns] = block[0]
        return kernel

    def forward(self, round_: int, mass: Floats, kernel: Floats) -> Floats:
        size = self.size
        moved = np.zeros(2 * size + self.back - 1)
        cells, moves = support(mass), support(kernel[::-1])
        part = np.convolve(mass[cells], kernel[::-1][moves])
        moved[cells.start + moves.start :][: part.size] = part
        left = moved[size - 1 : 2 * size - 1].copy()
        left[-1] += moved[2 * size - 1 :].sum()  # what fell off the far end stays in the last cell
        return left

    def onward(self, round_: int, value: Floats) -> Floats:
        windows = np.lib.stride_tricks.sliding_window_view(self._padded(value), self.size)
        return np.ascontiguousarray(windows[::-1])

    def backward(self, round_: int, value: Floats, kernel: Floats) -> Floats:
        return np.convolve(self._padded(value), kernel, mode="valid")

    def pairing(self, round_: int, mass: Floats, value: Floats) -> Floats:
        cells = support(mass)
        reached = self._padded(value)[cells.start : cells.stop + self.size + self.back - 1]
        return np.correlate(reached, mass[cells], mode="valid")[::-1]

    def typical_move(self, length: int, powers: Floats) -> Floats:
        mean = super().typical_move(length, powers)
        return mean + np.sqrt(2 * mean) if self._noisy else mean

    def _forward_sum(self, round_: int, masses: Floats, kernels: list[Floats]) -> Floats:
        """Several rows take each kernel as a matrix, which is quicker than a convolution each."""
        size, moved = self.size, np.zeros(masses.shape[1:])
        if len(moved) == 1:
            return super()._forward_sum(round_, masses, kernels)
        for by_row, kernel in zip(masses, kernels, strict=True):
            cells = support(np.count_nonzero(by_row, axis=0))
            padded = np.concatenate([kernel[::-1], np.zeros(size - 1)])
            from_cells = np.lib.stride_tricks.sliding_window_view(padded, size + self.back)[::-1]
            reach = cells.stop + self.back
            landed = by_row[:, cells] @ np.ascontiguousarray(from_cells[cells, :reach])
            moved[:, :reach] += landed[:, :size]
            moved[:, -1] += landed[:, size:].sum(axis=1)
        return moved

    def _padded(self, value: Floats) -> Floats:
        return np.concatenate([np.zeros(self.size - 1), value, np.full(self.back, value[-1])])


class RestartingLattice(Lattice):
    """No combining: one cell, at q. A kernel is the probability that its round fails."""

    def __init__(
        self, link: Link, receiver: IncrementalRedundancy | NoCombining, level: int
    ) -> None:
        super().__init__(link, level)
        self._one_round = ConvolutionLattice(link, receiver, level)
        self.missing, self.start = np.array([link.message_nats]), 0
        self.spacing = self._one_round.spacing

    @property
    def edges(self) -> tuple[Floats, Floats]:
        return self.missing, self.missing

    def kernels(self, round_: int, length: int, powers: Floats) -> Floats:
        inner = self._one_round
        short_moves = inner.kernels(round_, length, powers)[:, : inner.back + inner.start + 1]
        failures: Floats = short_moves.sum(axis=1, keepdims=True)
        return failures

    def kernel_at(self, round_: int, length: int, snr: float) -> Floats:
        inner = self._one_round
        short_moves = inner.kernel_at(round_, length, snr)[: inner.back + inner.start + 1]
        return np.array([short_moves.sum()])

    def forward(self, round_: int, mass: Floats, kernel: Floats) -> Floats:
        return mass * kernel

    def onward(self, round_: int, value: Floats) -> Floats:
        return value[None]

    def _forward_sum(self, round_: int, masses: Floats, kernels: list[Floats]) -> Floats:
        return np.asarray(np.sum(masses * np.array(kernels)[:, None], axis=0))
