"""The law of one round's information U on a lattice of spacing h, at any power.

Entry d of a kernel is the probability that a round moves a message d cells towards decoding,
if the message lies anywhere in its cell with equal probability: E[hat(U/h − d)]. Given the SNR γ
that does not depend on the power. So one table over quadrature nodes in ln γ serves every power,
which only changes the nodes' weights. That sum is the paper's integral `f_U`.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice.cells.quadrature import SnrNodes, most_snr
from harq_env.link import Link
from harq_env.physics import Decoder, marginal_of

BLOCK_NODES = 128  # the table is built in blocks, and only where some power has weight
KEPT_BLOCK_ENTRIES = 2**22  # 32 MB of blocks per table
# A round whose information has a mean and a variance below this many cells counts as silent.
NEGLIGIBLE_MOVE = 1e-5


class KernelTable:
    """Kernels for rounds of one blocklength, over moves of −`back` … `forward` cells."""

    def __init__(
        self, link: Link, decoder: Decoder, length: int, spacing: float, back: int, forward: int
    ) -> None:
        self._law, self._decoder = marginal_of(link), decoder
        self._ratio, self._length, self._spacing = link.pathloss_to_noise, length, spacing
        self._back, self._forward = back, forward
        self._reach = decoder.reach(length)
        self._least_snr = NEGLIGIBLE_MOVE * min(spacing, spacing**2) / length
        self._nodes = SnrNodes(self._law, self._panel_edges(link), order=4)
        self._blocks: dict[int, tuple[slice, Floats]] = {}
        self._cached_entries = 0

    def kernels(self, powers: Floats) -> Floats:
        """One row for each power. What a row lacks of 1 decodes from any cell."""
        result = np.zeros((powers.size, self._back + self._forward + 1))
        log_means = np.log(np.maximum(self._ratio * powers, 1e-100))
        result[:, self._back] = self._nodes.below(log_means)
        first, last = self._nodes.weighted(log_means)
        for start in range(first.min() // BLOCK_NODES * BLOCK_NODES, last.max(), BLOCK_NODES):
            rows = np.flatnonzero((first < start + BLOCK_NODES) & (last > start))
            if rows.size:
                masses = self._nodes.masses(log_means[rows], start, start + BLOCK_NODES)
                columns, block = self._block(start)
                chosen = slice(None) if rows.size == powers.size else rows
                result[chosen, columns] += masses @ block
        return result

    def given_snr(self, log_snrs: Floats) -> tuple[slice, Floats]:
        """The kernel given each SNR, and the columns outside which they are all 0."""
        capacity = np.logaddexp(0, log_snrs[:, None])
        mean = self._length * capacity / self._spacing  # in cells, as is the amplitude
        amplitude = np.asarray(self._decoder.amplitude(-np.expm1(-capacity))) / self._spacing
        low = math.floor((mean - amplitude * self._reach).min())
        low = min(max(low, -self._back), self._forward)
        high = min(math.ceil((mean + amplitude * self._reach).max()), self._forward)
        distance = np.abs(np.arange(low - 1, high + 2) - mean)
        block = np.maximum(1 - distance[:, 1:-1], 0)
        if self._reach:
            # The hat is a second difference of max(·, 0), to whose mean noise adds its excess.
            scaled = distance / amplitude
            near = scaled < self._reach
            excess = np.zeros_like(scaled)
            excess[near] = np.exp(_log_excess(self._decoder, self._length)(scaled[near]))
            block = np.maximum(block + amplitude * np.diff(excess, n=2), 0)
        return slice(low + self._back, high + self._back + 1), block

    def _panel_edges(self, link: Link) -> Floats:
        """Panels in ln γ, narrow enough for both the fading's density and the decoder's noise."""
        length, spacing = self._length, self._spacing
        most = min(length * math.log1p(most_snr(link)), (self._forward + 1) * spacing + self._reach)
        low = math.log(self._least_snr)
        high = max(math.log(math.expm1(most / length)), low + 1)
        # The hat has a kink at each multiple of h, so panels end there, unless noise hides them.
        deviation = math.sqrt(2 * length) if self._reach else 0.0
        kinks, cell = [], 1
        while (information := cell * spacing) < most:
            kinks.append(math.log(math.expm1(information / length)))
            cell += max(1, int(min(deviation, math.sqrt(2 * information)) / spacing))
        return np.union1d(np.append(np.arange(low, high, self._law.panel), high), kinks)

    def _block(self, start: int) -> tuple[slice, Floats]:
        if start in self._blocks:
            return self._blocks[start]
        entry = self.given_snr(self._nodes.log_snrs[start : start + BLOCK_NODES])
        if self._cached_entries < KEPT_BLOCK_ENTRIES:
            self._blocks[start] = entry
            self._cached_entries += entry[1].size
        return entry


@lru_cache(maxsize=256)
def _log_excess(decoder: Decoder, length: int) -> Callable[[Floats], Floats]:
    """ln E[max(D − x, 0)], as cubic pieces with its exact values and slopes at their ends.

    The slope at 0 must cancel the hat's kink exactly. scipy.interpolate could do this, but takes
    several times longer to import than an exact score takes to compute.
    """
    knots = decoder.reach(length) * np.linspace(0, 1, 512) ** 1.5
    values = decoder.log_tail(length, knots, 2)
    slopes = -np.exp(decoder.log_tail(length, knots, 1) - values)
    widths = np.diff(knots)
    chords = np.diff(values) / widths
    cubic = (slopes[:-1] + slopes[1:] - 2 * chords) / widths**2
    square = (chords - slopes[:-1]) / widths - cubic * widths

    def interpolated(x: Floats) -> Floats:
        piece = np.searchsorted(knots[1:-1], x)
        t = x - knots[piece]
        result: Floats = values[piece] + t * (
            slopes[piece] + t * (square[piece] + t * cubic[piece])
        )
        return result

    return interpolated
