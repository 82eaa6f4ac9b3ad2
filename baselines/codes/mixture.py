"""The law from which a measurement draws its SNRs.

Only the rounds that fail count towards a score, so it favours those. A message has a level of
power, which now and then jumps as a policy's does, and an aim: to fail all its rounds, to fail
each next one, or none. A round's SNR has its level's law, times the chance that a guiding code
gives of meeting that aim. The density sums over all levels and aims, and is exact. So a poor guide
widens the intervals, but biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harq_env import Link
from harq_env.inputs import TINY, Code, Floats, Indices
from harq_env.physics import code_receiver, marginal_of

SILENT_SHARE = 2e-4  # a round that adds less than this share of the message counts as silent
CELLS, NODES = 256, 128  # of ln(SNR), and of the information gathered
FADES_IGNORED = 1e-9  # the probability of the gains above the last cell, at full power
# The shares that aim to fail all rounds, each next one, and none. Only the last can show a floor.
AIMS = np.array([0.58, 0.15, 0.27])
# Of the guide's curves. At √2 a chance gives way to its root, which is best for a yes-or-no result.
WIDENING = 1.3
UNEXPECTED = 1e-4  # the least chance that the guide gives a round of failing
LEVEL_STEP, MOST_LEVELS = 0.8, 40  # the first is in widths of the law of ln(gain)
JUMPS = 0.5  # in a message, on average
# Most levels lie around the constant power that meets the target, within this many steps.
USEFUL_STEPS = 1.5
STRAY_STARTS, STRAY_JUMPS = 0.08, 0.5  # the shares that go to any level alike
AT_A_TIME = 20_000  # messages, which keeps the memory flat


class Draws(NamedTuple):
    """By message and round: the SNR, and the log-density of the message's SNRs so far.

    The density is of ln(SNR). A silent round has its probability in that place.
    """

    snrs: Floats
    log_densities: Floats


def silent_snr(link: Link) -> float:
    """The SNRs below this are not told apart, so that a power of 0 has a likelihood too."""
    return SILENT_SHARE * min(link.message_nats / max(link.blocklengths), 1.0)


class Mixture:
    """The mixture for a link, under the guide's curves. Cell 0 holds the silent rounds."""

    def __init__(self, link: Link, guide: Code) -> None:
        self._link, self._guide = link, code_receiver(guide, link.message_nats)
        law, cap = marginal_of(link), link.pathloss_to_noise * link.max_power
        silent = silent_snr(link)
        top = max(cap * float(law.quantile(1 - FADES_IGNORED, 1.0)), 100 * silent)
        self._edges = np.linspace(math.log(silent), math.log(top), CELLS)
        self._snrs = np.exp(np.append(-np.inf, (self._edges[1:] + self._edges[:-1]) / 2))
        reach = np.array(guide.thresholds) + 6 * WIDENING * np.array(guide.deviations)
        self._nodes = np.linspace(0, max(reach.max(), link.message_nats), NODES)
        self._laws = self._laws_by_level(cap, silent)
        self._outages = self._outages_ahead(WIDENING)

        log_outages = np.log(self._outages_ahead(1.0)[0][:, 0] + TINY)
        useful = np.abs(log_outages - math.log(link.outage_target)).argmin()
        levels = np.arange(len(self._laws))
        bell = np.exp(-(((levels - useful) / USEFUL_STEPS) ** 2) / 2)
        self._starts, self._jumps = (
            (1 - stray) * bell / bell.sum() + stray / levels.size
            for stray in (STRAY_STARTS, STRAY_JUMPS)
        )
        self._jumping = JUMPS / link.rounds

    def draw(self, count: int, rng: Generator) -> Draws:
        """The SNRs of `count` messages."""
        sizes = np.diff([*range(0, count, AT_A_TIME), count])
        parts = [self._draw(size, rng) for size in sizes.tolist()]
        return Draws(*map(np.concatenate, zip(*parts, strict=True)))

    def _draw(self, count: int, rng: Generator) -> Draws:
        rounds, width = self._link.rounds, self._edges[1] - self._edges[0]
        snrs, log_densities = np.empty((2, count, rounds))
        aims = rng.choice(AIMS.size, count, p=AIMS)
        levels = rng.choice(self._starts.size, count, p=self._starts)
        # By message, the probability of each aim and level, given its SNRs so far
        belief = np.tile(np.outer(AIMS, self._starts), (count, 1, 1))
        gathered = np.zeros(count)
        for round_ in range(rounds):
            table, nodes = self._cell_probabilities(round_), self._node_of(gathered)
            cells = _chosen(table[nodes, :, aims, levels], rng)
            within = 1 - rng.random(count)
            snrs[:, round_] = np.exp(self._edges[cells]) * np.where(
                cells > 0, np.exp(-width * within), within / 2
            )
            belief *= table[nodes, cells]
            probabilities = belief.sum(axis=(1, 2))
            log_densities[:, round_] = np.log(probabilities / np.where(cells > 0, width, 1))
            gathered = self._guide.gathered(round_, gathered, snrs[:, round_])

            belief /= probabilities[:, None, None]
            belief += self._jumping * (belief.sum(axis=2, keepdims=True) * self._jumps - belief)
            landing = rng.choice(self._jumps.size, count, p=self._jumps)
            levels = np.where(rng.random(count) < self._jumping, landing, levels)
        return Draws(snrs, log_densities.cumsum(axis=1))

    def _laws_by_level(self, cap: float, silent: float) -> Floats:
        """By level and cell, the probability. The levels run from full power down to silence."""
        law = marginal_of(self._link)
        span = max(math.log(cap * self._link.antennas / silent), 1.0)
        step = max(LEVEL_STEP * law.spread, span / MOST_LEVELS)
        log_means = math.log(cap) - np.arange(0, span + step, step)
        # Each level stands for the powers down to the next, which a narrow law would leave out.
        offsets = np.linspace(0, step, math.ceil(step / law.spread), endpoint=False)
        gains = np.exp(self._edges - log_means[:, None] + offsets[:, None, None])
        below = np.mean(law.cdf(gains), axis=0)
        laws: Floats = np.maximum(np.diff(below, prepend=0.0), 1e-100)
        return laws

    def _outages_ahead(self, widening: float) -> list[Floats]:
        """Before each round and after the last: by level and node, the chance of an outage."""
        outages = [np.ones((len(self._laws), NODES))]
        for round_ in reversed(range(self._link.rounds)):
            failing, reached = self._moves(round_, widening)
            outages.insert(
                0, np.einsum("lc,nc,lnc->ln", self._laws, failing, outages[0][:, reached])
            )
        return outages

    def _cell_probabilities(self, round_: int) -> Floats:
        """By node, cell, aim and level."""
        failing, reached = self._moves(round_, WIDENING)
        later = self._outages[round_ + 1]
        later = np.maximum(later / np.maximum(later[:, :1], TINY), 1e-100).T[reached]
        chances = np.broadcast_arrays(failing[..., None] * later, failing[..., None], 1.0)
        table: Floats = np.stack(chances, axis=2) * self._laws.T[:, None, :]
        table /= table.sum(axis=1, keepdims=True)
        return table

    def _moves(self, round_: int, widening: float) -> tuple[Floats, Indices]:
        """By node and cell: the chance that the round fails, and the node that it reaches."""
        before = self._nodes[:, None]
        after = self._guide.gathered(round_, before, self._snrs)
        # Far out on a normal curve, this root is the same curve with a larger deviation.
        failing = np.exp(self._guide.log_failure(round_, before, after) / widening**2)
        return np.maximum(failing, UNEXPECTED), self._node_of(after)

    def _node_of(self, gathered: Floats) -> Indices:
        nodes: Indices = np.minimum(np.rint(gathered / self._nodes[1]), NODES - 1).astype(np.intp)
        return nodes


def _chosen(probabilities: Floats, rng: Generator) -> Indices:
    """For each row, a column drawn with the row's probabilities."""
    below = probabilities.cumsum(axis=1)
    drawn = rng.random((len(below), 1)) * below[:, -1:]
    columns: Indices = (below <= drawn).sum(axis=1)
    return columns
