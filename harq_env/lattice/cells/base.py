"""The law of what the receiver still misses, kept as a mass in each cell of a lattice.

A round maps that mass linearly to the mass that has still not decoded: it is one of the integrals
in the paper's `Qn`. Sums are direct, since an FFT's rounding noise would swamp the tails that
outages live in. The error falls as the square of the cells' width h, which `refine` exploits.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from harq_env.inputs import Floats, Indices
from harq_env.link import Link
from harq_env.physics import marginal_of

STENCIL = np.arange(-2, 4)  # the powers of a grid, around one that is interpolated from them
SILENT_SNR = 1e-30  # a round this weak is silent on any lattice
KEPT_KERNEL_ENTRIES = 2**22  # 32 MB of kernels on that grid
MIXED_ENTRIES = 2**22  # of masses by kernel, at a time


class Lattice(ABC):
    """A receiver's lattice at one level of refinement, each of which halves h.

    A round's effect is linear in its kernel: a vector that depends on its length and its power.

    Attributes:
        missing: At the centre of each cell, in nats. One cell's edge is at 0.
        spacing: h.
        start: The cell of a new message.
        rounds_differ: Whether a kernel depends on its round, besides its length.
    """

    missing: Floats
    spacing: float
    start: int
    rounds_differ = False

    def __init__(self, link: Link, level: int) -> None:
        self._link, law = link, marginal_of(link)
        # The grid of powers tightens with the level, so that refinement sees its error too.
        self._power_step = min(law.panel / 2, 0.5 / law.steepness) / 2 ** (level / 2)
        self._kept: dict[tuple[int, int], dict[int, Floats]] = {}
        self._kept_entries = 0

    @abstractmethod
    def kernels(self, round_: int, length: int, powers: Floats) -> Floats:
        """A row for each power."""

    @abstractmethod
    def kernel_at(self, round_: int, length: int, snr: float) -> Floats:
        """The kernel of a round whose SNR is given, and above 0."""

    @abstractmethod
    def forward(self, round_: int, mass: Floats, kernel: Floats) -> Floats:
        """The mass that has not decoded after one more round."""

    @abstractmethod
    def onward(self, round_: int, value: Floats) -> Floats:
        """The matrix that takes a kernel to each cell's mean `value` after the round.

        Decoding is worth 0.
        """

    def backward(self, round_: int, value: Floats, kernel: Floats) -> Floats:
        """Those means, for one kernel."""
        means: Floats = kernel @ self.onward(round_, value)
        return means

    def pairing(self, round_: int, mass: Floats, value: Floats) -> Floats:
        """The vector whose product with any kernel is `value @ forward(mass, kernel)`."""
        vector: Floats = self.onward(round_, value) @ mass
        return vector

    def typical_move(self, length: int, powers: Floats) -> Floats:
        """About how many nats a round at each power moves a message by."""
        return length * np.log1p(self._link.pathloss_to_noise * powers)

    @property
    def size(self) -> int:
        return self.missing.size

    @property
    def edges(self) -> tuple[Floats, Floats]:
        """The least and the most that is missing in each cell."""
        return self.missing - self.spacing / 2, self.missing + self.spacing / 2

    def first_mass(self) -> Floats:
        """The law before the first round."""
        mass = np.zeros(self.size)
        mass[self.start] = 1.0
        return mass

    def forward_each(
        self, round_: int, length: int, cells: Indices, masses: Floats, powers: Floats, rows: int
    ) -> Floats:
        """`forward` for pieces with a power each, in `rows` laws whose cells are numbered on."""
        which, shares, kernels = self._mixtures(round_, length, powers)
        flows, moved = masses[:, None] * shares, []
        block = max(MIXED_ENTRIES // (len(kernels) * self.size), 1)
        for first in range(0, rows, block):
            start, width = first * self.size, min(block, rows - first) * self.size
            own = (cells >= start) & (cells < start + width) if rows > block else slice(None)
            slots = which[own] * width + (cells[own] - start)[:, None]
            by_power = np.bincount(slots.ravel(), flows[own].ravel(), len(kernels) * width)
            by_row = by_power.astype(np.float64, copy=False).reshape(len(kernels), -1, self.size)
            moved.append(self._forward_sum(round_, by_row, kernels))
        return np.maximum(np.concatenate(moved), 0)

    def failing_each(self, round_: int, length: int, cells: Indices, powers: Floats) -> Floats:
        """The probability that a round fails, from each of these cells at its own power."""
        which, shares, kernels = self._mixtures(round_, length, powers)
        failing = np.array(kernels) @ self.onward(round_, np.ones(self.size))
        return np.asarray(np.sum(shares * failing[which, cells[:, None]], axis=1).clip(0, 1))

    def _mixtures(
        self, round_: int, length: int, powers: Floats
    ) -> tuple[Indices, Floats, list[Floats]]:
        """Each power's kernel as a mixture of a few: by power, their numbers and their shares."""
        distinct = np.unique(powers)
        if distinct.size <= STENCIL.size:
            kernels = list(self.kernels(round_, length, distinct))
            return np.searchsorted(distinct, powers)[:, None], np.ones((powers.size, 1)), kernels
        floor = SILENT_SNR / self._link.pathloss_to_noise
        places = np.log(np.maximum(powers, floor) / self._link.max_power) / self._power_step
        nodes, shares = interpolation(places)
        lowest = int(nodes.min())
        used = np.bincount((nodes - lowest).ravel()) > 0
        kernels = self._grid_kernels(round_, length, (used.nonzero()[0] + lowest).tolist())
        return (np.cumsum(used) - 1)[nodes - lowest], shares, kernels

    def _forward_sum(self, round_: int, masses: Floats, kernels: list[Floats]) -> Floats:
        """By row, the sum of `forward` over the kernels, for masses by kernel, row and cell."""
        moved = np.zeros(masses.shape[1:])
        for by_row, kernel in zip(masses, kernels, strict=True):
            for row, mass in enumerate(by_row):
                moved[row] += self.forward(round_, mass, kernel)
        return moved

    def _grid_kernels(self, round_: int, length: int, nodes: list[int]) -> list[Floats]:
        """The kernels at the powers P·e^(node·step). They are kept, as policies reuse them."""
        if self._kept_entries > KEPT_KERNEL_ENTRIES:
            self._kept, self._kept_entries = {}, 0
        kept = self._kept.setdefault((round_ if self.rounds_differ else 0, length), {})
        if new := [node for node in nodes if node not in kept]:
            powers = self._link.max_power * np.exp(self._power_step * np.array(new))
            kernels = self.kernels(round_, length, powers)
            kept.update(zip(new, kernels, strict=True))
            self._kept_entries += kernels.size
        return [kept[node] for node in nodes]


def interpolation(places: Floats) -> tuple[Indices, Floats]:
    """For each place on a grid of whole numbers, the nodes around it and their Lagrange weights."""
    below = np.floor(places)
    distances = (places - below) - STENCIL[:, None]
    weights = np.empty_like(distances)
    for row, node in enumerate(STENCIL):
        others = node != STENCIL
        weights[row] = distances[others].prod(axis=0) / math.prod(node - STENCIL[others])
    return below.astype(np.intp)[:, None] + STENCIL, weights.T


def support(values: Floats | Indices) -> slice:
    """The entries from the first to the last that is not 0."""
    (filled,) = values.nonzero()
    return slice(filled[0], filled[-1] + 1) if filled.size else slice(0, 1)
