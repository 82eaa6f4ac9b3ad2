"""The lattices of receivers whose state leaves the noise out: chase combining, and measured codes.

Node i stands for i·h nats gathered. An SNR takes each node to a place between two others, which
share its mass, and then the round fails with a probability that depends on the node reached. A
kernel is the law of the SNR itself.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats, Indices, Singles
from harq_env.lattice.cells.base import Lattice, support
from harq_env.lattice.cells.kernel import NEGLIGIBLE_MOVE
from harq_env.lattice.cells.quadrature import SnrNodes, most_snr
from harq_env.link import Link
from harq_env.physics import ChaseCombining, MeasuredCode, marginal_of

COARSEST_NODES = 64
# Panels of SNRs end at each node up to q, and in the tail beyond at one in this many.
FAR_STRIDE = 6
WITHIN_CELL = (np.arange(16) + 0.5) / 16 - 0.5  # where a cell's failure probability is averaged


class Moves(NamedTuple):
    """By node and SNR: the node below the place that is reached, and the share of the one above."""

    snrs: SnrNodes
    below: Indices
    share: Singles
    failing: Floats  # by node reached, with two more beyond the last, where all has decoded
    undecoded: Floats  # by node left: divides out the failure that earlier rounds have counted


class GatheringLattice(Lattice):
    """`beyond` is how far past q a message may get without decoding."""

    def __init__(self, link: Link, level: int, beyond: float) -> None:
        super().__init__(link, level)
        nats = link.message_nats
        within = round(max(4, round(COARSEST_NODES * nats / (nats + beyond))) * 2**level)
        self.spacing, self.start = nats / (within + 0.5), 0
        self._gathered = self.spacing * np.arange(within + 1 + math.ceil(beyond / self.spacing))
        self.missing = nats - self._gathered
        self._moves: dict[int, Moves] = {}

    @abstractmethod
    def _after(self, round_: int, gathered: Floats, snrs: Floats) -> Floats:
        """What is gathered after a round at each SNR."""

    @abstractmethod
    def _snr_for(self, round_: int, gathered: Floats) -> Floats:
        """The SNR at which a round gathers this much from nothing."""

    @abstractmethod
    def _failure(self, round_: int, gathered: Floats) -> Floats:
        """The probability that the round fails, with this much gathered after it."""

    @property
    def edges(self) -> tuple[Floats, Floats]:
        low, high = super().edges
        return low, np.minimum(high, self.missing[0])

    def kernels(self, round_: int, length: int, powers: Floats) -> Floats:
        snrs = self._moves_of(round_).snrs
        log_means = np.log(np.maximum(self._link.pathloss_to_noise * powers, 1e-100))
        masses = snrs.masses(log_means, 0, snrs.log_snrs.size)
        return np.column_stack([snrs.below(log_means), masses])

    def kernel_at(self, round_: int, length: int, snr: float) -> Floats:
        snrs = np.append(0.0, np.exp(self._moves_of(round_ * self.rounds_differ).snrs.log_snrs))
        place = np.interp(np.log1p(snr), np.log1p(snrs), np.arange(snrs.size), right=np.inf)
        shares: Floats = np.maximum(1 - np.abs(np.arange(snrs.size) - place), 0)
        return shares  # of the two nearest nodes

    def forward(self, round_: int, mass: Floats, kernel: Floats) -> Floats:
        return self._forward_one(round_, mass[None], [kernel])

    def _forward_sum(self, round_: int, masses: Floats, kernels: list[Floats]) -> Floats:
        return np.array([self._forward_one(round_, row, kernels) for row in masses.swapaxes(0, 1)])

    def _forward_one(self, round_: int, masses: Floats, kernels: list[Floats]) -> Floats:
        moves, cells = self._moves_of(round_), support(np.count_nonzero(masses, axis=0))
        flows: Floats = (masses[:, cells] / moves.undecoded[cells]).T @ np.array(kernels)
        below, upper = moves.below[cells].ravel(), (flows * moves.share[cells]).ravel()
        reached = np.bincount(below, flows.ravel() - upper, self.size + 2).astype(np.float64)
        reached[1:] += np.bincount(below, upper, self.size + 1)
        return (reached * moves.failing)[: self.size]

    def onward(self, round_: int, value: Floats) -> Floats:
        return self._values_after(round_, value, slice(None)).T

    def pairing(self, round_: int, mass: Floats, value: Floats) -> Floats:
        cells = support(mass)
        pairing: Floats = mass[cells] @ self._values_after(round_, value, cells)
        return pairing

    def _values_after(self, round_: int, value: Floats, cells: slice) -> Floats:
        """By node and SNR."""
        moves = self._moves_of(round_)
        worth, below = np.append(value, [0.0, 0.0]) * moves.failing, moves.below[cells]
        values: Floats = worth.take(below) + np.diff(worth).take(below) * moves.share[cells]
        return values / moves.undecoded[cells, None]

    def _failing(self, round_: int) -> Floats:
        places = np.maximum(self._gathered[:, None] + self.spacing * WITHIN_CELL, TINY)
        failing: Floats = self._failure(round_, places).mean(axis=1)
        failing[0] = self._failure(round_, np.array([TINY]))[0]
        return failing

    def _moves_of(self, round_: int) -> Moves:
        if round_ not in self._moves:
            law, last = marginal_of(self._link), self.size
            close = min(int(np.sum(self.missing > 0)) + FAR_STRIDE, last)
            nodes = [NEGLIGIBLE_MOVE, *range(1, close), *range(close, last, FAR_STRIDE), last]
            steps = np.array(nodes) * self.spacing
            with np.errstate(over="ignore"):
                kinks = np.log(np.minimum(self._snr_for(round_, steps), most_snr(self._link)))
            kinks[0] = min(kinks[0], kinks[-1] - 1)
            edges = np.union1d(np.arange(kinks[0], kinks[-1], law.panel / 2), kinks)
            snrs = SnrNodes(law, edges, order=2)
            after = self._after(
                round_, self._gathered[:, None], np.append(0, np.exp(snrs.log_snrs))
            )
            places = np.minimum(after / self.spacing, last)
            places[:, 0] = np.arange(last)
            below = places.astype(np.intp)
            failing = np.append(self._failing(round_), [0.0, 0.0])
            share, undecoded = (places - below).astype(np.float32), failing[:-2] + TINY**0.5
            self._moves[round_] = Moves(snrs, below, share, failing, undecoded)
        return self._moves[round_]


class ChaseLattice(GatheringLattice):
    """What is gathered is L·ln(1+Γ). Rounds 1…m all fail if one round at the SNR Γ_m would."""

    def __init__(self, link: Link, receiver: ChaseCombining, level: int) -> None:
        self._decoder, self._length = receiver.decoder, link.blocklengths[0]
        reachable = self._length * math.log1p(most_snr(link)) - link.message_nats
        super().__init__(link, level, max(min(-receiver.least_missing, reachable), 0.0))

    def _moves_of(self, round_: int) -> Moves:
        return super()._moves_of(0)  # the rounds are all alike

    def _after(self, round_: int, gathered: Floats, snrs: Floats) -> Floats:
        added: Floats = self._length * np.log1p(snrs * np.exp(-gathered / self._length))
        return gathered + added

    def _snr_for(self, round_: int, gathered: Floats) -> Floats:
        return np.expm1(gathered / self._length)

    def _failure(self, round_: int, gathered: Floats) -> Floats:
        missing, reach = self._link.message_nats - gathered, self._decoder.reach(self._length)
        amplitude = self._decoder.amplitude(-np.expm1(-gathered / self._length))
        needed = np.abs(missing) / amplitude  # the size of D that would change the outcome
        tail, near = np.zeros_like(needed), needed < reach
        tail[near] = np.exp(self._decoder.log_tail(self._length, needed[near], 1))
        return np.where(missing > 0, 1 - tail, tail)


class CodeLattice(GatheringLattice):
    """What is gathered is the code's I."""

    rounds_differ = True

    def __init__(self, link: Link, receiver: MeasuredCode, level: int) -> None:
        self._code = receiver
        super().__init__(link, level, -receiver.least_missing)

    def _after(self, round_: int, gathered: Floats, snrs: Floats) -> Floats:
        return self._code.gathered(round_, gathered, snrs)

    def _snr_for(self, round_: int, gathered: Floats) -> Floats:
        return self._code.snr_for(round_, 0.0, gathered)

    def _failure(self, round_: int, gathered: Floats) -> Floats:
        return np.exp(self._code.log_curve(round_, gathered))
