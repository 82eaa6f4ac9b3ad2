"""The lattice of correlated Rayleigh fading: a mass for each last gain and each cell.

Gains and powers lie on one grid in the logarithm. So the node of an SNR is the sum of theirs, and
one table of kernels given the SNR serves every product. The grid's step δ shrinks with the cells'
width h, so that `refine` sees both errors.
"""

import dataclasses
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from harq_env.inputs import Floats, Indices
from harq_env.lattice.cells import NOT_IN_A_LATTICE, ConvolutionLattice, interpolation, support
from harq_env.link import Link, timing_of
from harq_env.physics import GaussMarkov, IncrementalRedundancy, fading_of, receiver_of

USUAL_LEVEL = 2  # the coarsest at which a score can end: 256 cells
WIDEST_STEP = 0.3  # δ at level 0
STEP_IN_DEVIATIONS = 1.5  # and at most this many of the next ln g, after the mean gain
HIGHEST_GAIN, PER_ANTENNA = 27.0, 3.0  # together, exceeded with probability 1e-13 or less
MOST_TRACKED_ANTENNAS = 8  # beyond this, ln g is too narrow for δ
# At level 0, fades are lumped together below this share of the least gain that tells them apart.
# The error is about its square.
LUMPED_SHARE = 0.02
POWER_STRIDES = (1, 2, 3, 5)  # by level, in δ. Powers are interpolated to a high order.
WEAKEST_MOVE = 1e-3  # in cells. A weaker round is a mixture of this one and silence.
SUBNODES_PER_CELL = 8  # where no noise smooths a kernel, it is averaged over this many SNRs
MOST_GAINS, MOST_TRACKED_ROUNDS = (
    640,
    16,
)  # the work grows as the rounds, and as the square of the gains
# A move this unlikely at a given SNR, to the power N, is left out: deep fades cause far more.
UNLIKELY_MOVE = 1e-16
BLOCK_ENTRIES = 2**21  # cells are taken in blocks, whose arrays have about this many numbers


class MarkovLattice:
    """One level of refinement. Arrays over its states have a row for each gain.

    Power node k stands for P·exp(k·`power_step`), so the cap is node 0.

    Attributes:
        cells: The lattice of the missing information.
        gains: The nodes, rising. The first stands for all deeper fades too.
        step: δ.
        first_gains: The law of the first round's gain, as one row of transitions.
        transitions: By last gain and next gain, the probability.
        weakest: The lowest power node that is not mixed with silence.
    """

    def __init__(self, link: Link, level: int) -> None:
        fading, receiver = fading_of(link), receiver_of(link)
        assert isinstance(fading, GaussMarkov) and isinstance(receiver, IncrementalRedundancy)
        self._link, self._decoder, self.level = link, receiver.decoder, level
        self.cells = ConvolutionLattice(link, receiver, level - 1)
        self._coarsest_spacing = ConvolutionLattice(link, receiver, -1).spacing
        shrink = self.cells.spacing / self._coarsest_spacing
        self.step, self.gains = _widest_step(link) * shrink, _gains(link, shrink)
        self.first_gains = self._rows(self.gains[None] ** link.antennas * np.exp(-self.gains))
        self.transitions = self._rows(fading.gain_transitions(self.gains))

        self._stride = POWER_STRIDES[level]
        self.power_step = self._stride * self.step
        spacing, top_snr = self.cells.spacing, link.pathloss_to_noise * link.max_power
        weakest_snr = WEAKEST_MOVE * min(spacing, spacing**2) / max(link.blocklengths)
        self.weakest = min(math.floor(math.log(weakest_snr / top_snr) / self.power_step), -8)
        # Interpolation reaches two nodes below the weakest, and three above the cap.
        self._lowest = self.weakest - 2
        snr_nodes = np.arange(self._lowest * self._stride, 3 * self._stride + self.gains.size)
        self._log_snrs = math.log(top_snr * self.gains[0]) + self.step * snr_nodes
        self._tables: dict[int, Floats] = {}

    def powers(self, nodes: Floats) -> Floats:
        powers: Floats = self._link.max_power * np.exp(nodes * self.power_step)
        return powers

    def sending_shares(self, powers: Floats) -> Floats:
        """The share of a round at each power that is not taken as silence."""
        weakest: Any = np.array(self.weakest)
        shares: Floats = np.minimum(powers / self.powers(weakest), 1)
        return shares

    def forward(
        self,
        length: int,
        transitions: Floats,
        states: tuple[Indices, Indices],
        masses: Floats,
        powers: Floats,
    ) -> Floats:
        """The mass that fails a round, from masses at (row of `transitions`, cell).

        Interpolated powers can leave small negative masses. They cancel, and must not be clipped.
        """
        size, back = self.cells.size, self.cells.back
        table, (rows, cells) = self._table(length), states
        landed = np.zeros((self.gains.size, 2 * size + back))  # cell 0 is column size − 1
        nodes, shares = self._nodes(powers)
        shares = shares * masses[:, None]
        block = max(BLOCK_ENTRIES // (self.gains.size * int(np.ptp(nodes) + 1)), 1)
        for start in range(int(cells.min()), int(cells.max()) + 1, block):
            (here,) = ((cells >= start) & (cells < start + block)).nonzero()
            if not here.size:
                continue
            own, width = nodes[here], int(cells[here].max()) - start + 1
            low, count = int(own.min()), int(np.ptp(own)) + 1
            slots = (rows[here, None] * count + own - low) * width + cells[here, None] - start
            by_last = np.bincount(
                slots.ravel(), shares[here].ravel(), len(transitions) * count * width
            )
            by_next = transitions.T @ by_last.reshape(len(transitions), -1)
            for gain, sent in enumerate(by_next.reshape(-1, count, width)):
                kernels = table[self._snr_rows(gain, low, count), : back + start + width]
                moves = support(kernels.sum(axis=0))
                reached = _antidiagonal_sums(sent.T @ kernels[:, moves][:, ::-1].copy())
                landed[gain, start + size + back - moves.stop :][: reached.size] += reached
        left = landed[:, size - 1 : 2 * size - 1].copy()
        left[:, -1] += landed[:, 2 * size - 1 :].sum(axis=1)
        return left

    def failing(
        self,
        length: int,
        transitions: Floats,
        states: tuple[Indices, Indices],
        masses: Floats,
        powers: Floats,
    ) -> float:
        """The sum of what `forward` gives, for much less work."""
        (rows, cells), (nodes, shares) = states, self._nodes(powers)
        short_moves = np.cumsum(self._table(length), axis=1)[:, self.cells.back :]
        total = 0.0
        for node in np.unique(nodes).tolist():
            first = (node - self._lowest) * self._stride
            failures = transitions @ short_moves[first : first + self.gains.size]
            here, place = (nodes == node).nonzero()
            total += masses[here] * shares[here, place] @ failures[rows[here], cells[here]]
        return float(total)

    def backward(self, length: int, values: Floats, low: int) -> Floats:
        """By power node from `low` to 0, next gain and cell: the mean of `values` after a round."""
        size, back, table = self.cells.size, self.cells.back, self._table(length)
        padded = np.pad(np.pad(values, ((0, 0), (0, back)), "edge"), ((0, 0), (size - 1, 0)))
        result = np.empty((1 - low, self.gains.size, size))
        for gain, windows in enumerate(sliding_window_view(padded, size, axis=1)):
            kernels = table[self._snr_rows(gain, low, 1 - low)]
            moves = support(kernels.sum(axis=0))
            result[:, gain] = kernels[:, moves] @ np.ascontiguousarray(windows[::-1][moves])
        return result

    def _nodes(self, powers: Floats) -> tuple[Indices, Floats]:
        """For each power, the nodes around it and their shares."""
        places = np.log(powers / self._link.max_power) / self.power_step
        return interpolation(np.maximum(places, self.weakest))

    def _snr_rows(self, gain: int, low: int, count: int) -> slice:
        """The table's rows for one gain, at `count` power nodes from `low` up."""
        first = gain + (low - self._lowest) * self._stride
        return slice(first, first + count * self._stride, self._stride)

    def _rows(self, densities: Floats) -> Floats:
        """Probabilities, from densities of ln g. Below the grid those fall as g^N."""
        densities[:, 0] /= -math.expm1(-self.step * self._link.antennas)
        rows: Floats = densities / densities.sum(axis=1, keepdims=True)
        rows[rows < 1e-100] = 0  # subnormal products are slow
        return rows

    def _table(self, length: int) -> Floats:
        """By SNR node, the kernel. It is averaged under the hat that interpolates between nodes."""
        if length not in self._tables:
            count, given_snr = self._subnodes(length), self.cells.table(length).given_snr
            table = np.zeros((self._log_snrs.size, self.cells.size + self.cells.back))
            offsets = np.arange(1 - count, count) / count
            hat = (1 - np.abs(offsets)) / count
            for row, log_snr in zip(table, self._log_snrs, strict=True):
                columns, kernels = given_snr(log_snr + offsets * self.step)
                row[columns] = hat @ kernels
            self._tables[length] = np.where(table > UNLIKELY_MOVE**self._link.antennas, table, 0)
        return self._tables[length]

    def _subnodes(self, length: int) -> int:
        """How many SNRs per step resolve a kernel. All levels take the same number."""
        slope = min(length, self._link.message_nats)  # of the information against ln γ, at most
        blur = self._coarsest_spacing / SUBNODES_PER_CELL
        if self._decoder.reach(length):
            blur = max(blur, math.sqrt(slope))
        return math.ceil(_widest_step(self._link) * slope / blur)


def why_no_markov_lattice(link: Link, adaptive: bool = False) -> str | None:
    """For a link with correlated rounds: what it has that rules this lattice out, if anything.

    Policies that are `adaptive` to the NACKs are followed on one antenna only.
    """
    fading = fading_of(link)
    if not isinstance(fading, GaussMarkov):
        return "under Jakes' model, where every earlier gain matters"
    if not fading.gain_is_markov:
        return "with a line of sight"
    if link.antennas > (1 if adaptive else MOST_TRACKED_ANTENNAS):
        return (
            "with several antennas"
            if adaptive
            else f"with more than {MOST_TRACKED_ANTENNAS} antennas"
        )
    if not isinstance(receiver_of(link), IncrementalRedundancy):
        return "with a measured code" if link.code else f"with combining={link.combining!r}"
    if timing_of(link).chooses_lengths:
        return "under a deadline"
    if link.rounds > MOST_TRACKED_ROUNDS:
        return f"over more than {MOST_TRACKED_ROUNDS} rounds"
    if fading.frozen or gain_count(link, USUAL_LEVEL) > MOST_GAINS:
        return f"where a lattice would need more than {MOST_GAINS} gains"
    return None


def markov_lattice(link: Link, level: int) -> MarkovLattice:
    """The lattice of a link that has one, with the tables that it has built so far."""
    unused = {name: getattr(Link, name) for name in NOT_IN_A_LATTICE if name != "correlation"}
    return _lattice(dataclasses.replace(link, **unused), level)


_lattice = lru_cache(maxsize=8)(MarkovLattice)


def gain_count(link: Link, level: int) -> float:
    """About how many gains a level has."""
    shrink = 0.5**level
    span = math.log(_highest_gain(link) / (_lowest_gain(link) * shrink))
    return span / (_widest_step(link) * shrink)


def carrying_snr(link: Link) -> float:
    """The SNR at which all the rounds together carry the message, or 1 if that is less."""
    return math.expm1(min(link.message_nats / sum(link.blocklengths), math.log(2)))


def _widest_step(link: Link) -> float:
    deviation = math.sqrt(2 * (1 - link.correlation**2) / link.antennas)
    return min(WIDEST_STEP, STEP_IN_DEVIATIONS * deviation)


def _highest_gain(link: Link) -> float:
    return HIGHEST_GAIN + PER_ANTENNA * link.antennas


def _lowest_gain(link: Link) -> float:
    """Deeper fades carry next to nothing even at the cap, and all forecast the same."""
    carrying = carrying_snr(link) / (link.pathloss_to_noise * link.max_power)
    return LUMPED_SHARE * min(carrying, 1 - link.correlation**2)


def _gains(link: Link, shrink: float) -> Floats:
    lowest, step = _lowest_gain(link) * shrink, _widest_step(link) * shrink
    gains: Floats = np.exp(np.arange(math.log(lowest), math.log(_highest_gain(link)) + step, step))
    return gains


def _antidiagonal_sums(matrix: Floats) -> Floats:
    """Entry n is the sum of matrix[i, j] over i + j = n."""
    rows, columns = matrix.shape
    padded = np.zeros((rows, columns + rows))
    padded[:, :columns] = matrix
    sums: Floats = padded.ravel()[:-rows].reshape(rows, -1).sum(axis=0)
    return sums
