"""The law of the missing information, kept as a mass in each cell of a lattice.

Cell i holds the messages that miss between i·h and (i+1)·h nats, and q lies at a cell's centre.
A round is one convolution, which drops the mass that decodes. Sums are direct: an FFT's rounding
noise would swamp the tails that outages live in. The error falls as h², which `refine` exploits.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harq_env.arrays import Floats, Indices
from harq_env.episodes import DEPTH_NATS
from harq_env.link import Link
from harq_env.scoring.kernel import KernelTable

COARSEST_CELLS = 128  # each level doubles this
TOLERANCE = 1e-4  # refinement stops at this relative change in every outage and energy
PROMISED_ERROR = 1e-3  # a result with a larger error is not called exact
NEGLIGIBLE_LOG = math.log(1e-18)  # far below any target: not worth refining for
LEAST = 1e-300  # keeps logarithms finite
CHUNK_ENTRIES = 2**21  # kernels are made in chunks of 16 MB
CACHED_TABLES = 4


class Lattice:
    """A link's lattice at one level of refinement. The link's rounds must fade independently."""

    def __init__(self, link: Link, level: int) -> None:
        self.link = link
        nats, depth = link.message_nats, 0.0 if link.decoder == "shannon" else DEPTH_NATS
        self.start = max(4, round(COARSEST_CELLS * nats / (nats + depth))) * 2**level
        self.spacing = nats / (self.start + 0.5)
        self._back = math.ceil(depth / self.spacing)
        self.size = self.start + 1 + self._back
        self.missing = (np.arange(self.size) + 0.5) * self.spacing
        self._tables: dict[int, KernelTable] = {}
        # Coarse tables are small, and the optimisers return to every round's again and again.
        self._most_tables = link.rounds if level <= 2 else CACHED_TABLES

    def first_mass(self) -> Floats:
        """The law before the first round."""
        mass = np.zeros(self.size)
        mass[self.start] = 1.0
        return mass

    def kernels(self, round_: int, powers: Floats) -> Floats:
        """A kernel for each power."""
        length = self.link.blocklengths[round_]
        if length not in self._tables:
            if len(self._tables) >= self._most_tables:
                self._tables.popitem()
            self._tables[length] = KernelTable(
                self.link, length, self.spacing, self._back, self.size - 1
            )
        return self._tables[length].kernels(powers)

    def forward(self, mass: Floats, kernel: Floats) -> Floats:
        """The mass that has not decoded after one more round."""
        moved = np.zeros(2 * self.size + self._back - 1)
        cells, moves = _support(mass), _support(kernel[::-1])
        part = np.convolve(mass[cells], kernel[::-1][moves])
        moved[cells.start + moves.start :][: part.size] = part
        return self._cut(moved)

    def forward_each(self, round_: int, cells: Indices, masses: Floats, powers: Floats) -> Floats:
        """The same for pieces of mass that each have their own power."""
        moved = np.zeros(2 * self.size + self._back - 1)
        width = self.size + self._back
        chunks = 1 + cells.size * width // CHUNK_ENTRIES
        for chunk in np.array_split(np.arange(cells.size), chunks):
            levels, which = np.unique(powers[chunk], return_inverse=True)
            kernels = self.kernels(round_, levels)[:, ::-1]
            for cell, mass, row in zip(cells[chunk], masses[chunk], which, strict=True):
                moved[cell : cell + width] += mass * kernels[row]
        return self._cut(moved)

    def backward(self, value: Floats, kernels: Floats) -> Floats:
        """For each kernel and cell, the mean of `value` after the round; decoding is worth 0."""
        padded = np.concatenate([np.zeros(self.size - 1), value, np.full(self._back, value[-1])])
        if kernels.ndim == 1:
            return np.convolve(padded, kernels, mode="valid")
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.size)
        result: Floats = kernels @ np.ascontiguousarray(windows[::-1])
        return result

    def _cut(self, moved: Floats) -> Floats:
        """Drop what decoded, and keep what fell off the far end in the last cell."""
        mass = moved[self.size - 1 : 2 * self.size - 1].copy()
        mass[-1] += moved[2 * self.size - 1 :].sum()
        return mass


@lru_cache(maxsize=8)
def lattice_of(link: Link, level: int) -> Lattice:
    """The lattice, with the tables that it has built so far."""
    return Lattice(link, level)


class Refined(NamedTuple):
    """Logarithms extrapolated to h = 0."""

    logs: Floats
    error: float  # an estimate, relative
    level_errors: list[float]  # of each level's own values


def refine(
    link: Link, logs_on: Callable[[Lattice], Floats], finest: int, floor: float = NEGLIGIBLE_LOG
) -> Refined:
    """Halve h until Richardson's extrapolation of the values above `floor` settles."""
    levels, spacings, estimates = [], [], []
    for level in range(finest + 1):
        lattice = lattice_of(link, level)
        levels.append(logs_on(lattice))
        spacings.append(lattice.spacing)
        estimate = levels[-1]
        if level:
            # A step of more than 1 means that h is still too large for the h² law to hold.
            step = np.clip(levels[-1] - levels[-2], -1, 1)
            estimate = estimate + step / ((spacings[-2] / spacings[-1]) ** 2 - 1)
        estimates.append(estimate)
        if level >= 2 and _distance(estimates[-2], estimate, floor) < TOLERANCE:
            break
    errors = [_distance(values, estimates[-1], floor) for values in levels]
    return Refined(estimates[-1], _distance(estimates[-2], estimates[-1], floor), errors)


def _distance(one: Floats, other: Floats, floor: float) -> float:
    return float(np.abs(np.maximum(one, floor) - np.maximum(other, floor)).max())


def _support(values: Floats) -> slice:
    filled = np.flatnonzero(values)
    return slice(filled[0], filled[-1] + 1) if filled.size else slice(0, 1)
