"""Nodes in ln γ over which the lattices integrate the fading: the paper's `f_Cn`, for any law.

The nodes are Gauss and Legendre's, in panels that end where the integrand has a kink. They are the
same at every power, which only sets their weights.
"""

import math

import numpy as np

from harq_env.inputs import Floats, Indices
from harq_env.link import Link
from harq_env.physics import GainLaw, marginal_of


class SnrNodes:
    """`order` Gauss nodes in each panel between these edges."""

    def __init__(self, law: GainLaw, edges: Floats, order: int) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(edges)[:, None] / 2
        self.log_snrs: Floats = (edges[:-1, None] + half * (1 + nodes)).ravel()
        self._law, self._widths = law, (half * weights).ravel()
        self._bounds = edges[0] + np.append(0.0, np.cumsum(self._widths))

    def below(self, log_means: Floats) -> Floats:
        """At each mean SNR, the probability of an SNR below all the panels."""
        return np.asarray(self._law.cdf(np.exp(self._bounds[0] - log_means)))

    def weighted(self, log_means: Floats) -> tuple[Indices, Indices]:
        """At each mean SNR, the first node that has weight, and the one after the last."""
        bottom, top = self._law.support
        first = np.searchsorted(self._bounds[1:], log_means + math.log(bottom))
        return first, np.searchsorted(self._bounds[:-1], log_means + math.log(top))

    def masses(self, log_means: Floats, start: int, stop: int) -> Floats:
        """By mean SNR and node, the node's probability."""
        log_gains = self.log_snrs[start:stop] - log_means[:, None]
        log_edges = self._bounds[start : stop + 1] - log_means[:, None]
        return self._law.masses(log_gains, self._widths[start:stop], log_edges)


def most_snr(link: Link) -> float:
    """Above any SNR that counts, even if all the rounds' powers add up."""
    return link.pathloss_to_noise * link.max_power * marginal_of(link).support[1] * 4 * link.rounds
