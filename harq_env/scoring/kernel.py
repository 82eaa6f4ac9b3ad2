"""The law of one round's information U on a lattice of spacing h, at any power.

Entry d of a kernel is the probability that a round moves a message d cells towards decoding,
if the message lies anywhere in its cell with equal probability: E[hat(U/h − d)]. Given the SNR γ
that does not depend on the power. So one table over quadrature nodes in ln γ serves every power,
which only changes the nodes' weights.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from harq_env.arrays import Floats
from harq_env.link import Link
from harq_env.physics import Decoder, decoder_of, marginal_of

NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)  # in each panel of ln γ
BLOCK_NODES = 128  # the table is built in blocks, and only where some power has weight
CACHED_ENTRIES = 2**22  # 32 MB of blocks per table
# A round whose information has a mean and a variance below this many cells counts as silent.
NEGLIGIBLE_MOVE = 1e-5


class KernelTable:
    """Kernels for rounds of one blocklength, over moves of −`back` … `forward` cells."""

    def __init__(self, link: Link, length: int, spacing: float, back: int, forward: int) -> None:
        self._law, self._decoder = marginal_of(link), decoder_of(link)
        self._ratio, self._length, self._spacing = link.pathloss_to_noise, length, spacing
        self._back, self._forward = back, forward
        self._reach = self._decoder.reach(length)
        self._least_snr = NEGLIGIBLE_MOVE * min(spacing, spacing**2) / length
        edges = self._panel_edges(link)
        half = np.diff(edges)[:, None] / 2
        self._log_snr = (edges[:-1, None] + half * (1 + NODES)).ravel()
        self._widths = (half * NODE_WEIGHTS).ravel()
        self._blocks: dict[int, tuple[slice, Floats]] = {}
        self._cached_entries = 0

    def kernels(self, powers: Floats) -> Floats:
        """One row for each power. What a row lacks of 1 decodes from any cell."""
        result = np.zeros((powers.size, self._back + self._forward + 1))
        mean_snr = np.maximum(self._ratio * powers, 1e-100)
        result[:, self._back] = self._law.cdf(self._least_snr / mean_snr)
        log_mean = np.log(mean_snr)
        # The range of nodes on which each power has weight
        first = np.searchsorted(self._log_snr, log_mean + math.log(self._law.bottom))
        last = np.searchsorted(self._log_snr, log_mean + math.log(self._law.top))
        for start in range(first.min() // BLOCK_NODES * BLOCK_NODES, last.max(), BLOCK_NODES):
            rows = np.flatnonzero((first < start + BLOCK_NODES) & (last > start))
            if rows.size:
                nodes = slice(start, start + BLOCK_NODES)
                density = self._law.density_of_log(self._log_snr[nodes] - log_mean[rows, None])
                columns, block = self._block(start)
                chosen = slice(None) if rows.size == powers.size else rows
                result[chosen, columns] += (density * self._widths[nodes]) @ block
        return result

    def _panel_edges(self, link: Link) -> Floats:
        """Panels in ln γ, narrow enough for both the fading's density and the decoder's noise."""
        length, spacing = self._length, self._spacing
        most_snr = link.pathloss_to_noise * link.max_power * self._law.top
        most = min(length * math.log1p(most_snr), (self._forward + 1) * spacing + self._reach)
        low = math.log(self._least_snr)
        high = max(math.log(math.expm1(most / length)), low + 1)
        # The hat has a kink at each multiple of h, so panels end there, unless noise hides them.
        deviation = math.sqrt(2 * length) if self._reach else 0.0
        kinks, cell = [], 1
        while (information := cell * spacing) < most:
            kinks.append(math.log(math.expm1(information / length)))
            cell += max(1, int(min(deviation, math.sqrt(2 * information)) / spacing))
        return np.union1d(np.append(np.arange(low, high, self._law.spread / 2), high), kinks)

    def _block(self, start: int) -> tuple[slice, Floats]:
        """The kernels given γ at a block of nodes, and the columns outside which they are 0."""
        if start in self._blocks:
            return self._blocks[start]
        capacity = np.logaddexp(0, self._log_snr[start : start + BLOCK_NODES, None])
        mean = self._length * capacity / self._spacing  # in cells, as is the amplitude
        amplitude = self._decoder.amplitude(-np.expm1(-capacity)) / self._spacing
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
        entry = slice(low + self._back, high + self._back + 1), block
        if self._cached_entries < CACHED_ENTRIES:
            self._blocks[start] = entry
            self._cached_entries += block.size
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
