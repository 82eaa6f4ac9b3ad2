"""Patches of the plane of missing information and last gain, on each of which a policy is smooth.

The plane is cut into strips of missing information, and each strip along the gain.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Flags, Floats, Indices
from harq_env.lattice.correlated.grid import USUAL_LEVEL, MarkovLattice, carrying_snr
from harq_env.lattice.pieces import Pieces, joined
from harq_env.link import Link

PowersAt = Callable[[Floats, Floats], Floats]  # of missing information and gain, which broadcast

ROUGH_STRENGTH = 0.01  # a patch in which the `strength` bends by more than this may hold a jump
FAINT = 0.1  # times the carrying SNR: powers below this differ little in what they do
STRIP_PROBES = np.array([1e-7, 0.25, 0.5, 0.75, 1 - 1e-7])  # where in a strip the policy is asked
PROBED_GAINS = 32
STRIP_HALVINGS, GAIN_HALVINGS = 24, 8  # the first are many, for jumps close to 0
NARROWEST_STRIP = 2.0**-12  # as a share of its cell, or of its distance from 0 if that is less
MOST_STRIPS, MOST_ROUGH_PATCHES = 2048, 2**15
TOWARDS_ZERO = 4.0 ** np.arange(-12, 0)  # the lumped fades are cut at these shares of their top


class TooRoughError(Exception):
    """The policy has more jumps than are worth placing."""


class Patches(NamedTuple):
    """Each is a share of one strip's mass at one of the lattice's gains."""

    strips: Indices
    gains: Indices
    shares: Floats
    offsets: Floats  # of its middle from the gain's node, in steps
    powers: Floats


def strength(link: Link, powers: Floats) -> Floats:
    """The logarithm of a power, levelled off towards silence. No action scale enters."""
    return np.log(link.pathloss_to_noise * powers + FAINT * carrying_snr(link))


def smooth_strips(link: Link, lattice: MarkovLattice, strips: Pieces, at: PowersAt) -> Pieces:
    """Halve the strips in which the policy jumps at several gains.

    A jump that moves with the gain crosses a strip at one gain, where `smooth_patches` places it.
    """
    gains = np.geomspace(lattice.gains[0], lattice.gains[-1], PROBED_GAINS)
    smooth: list[Pieces] = []
    for _ in range(STRIP_HALVINGS):
        powers = at(strips.at(STRIP_PROBES)[..., None], gains)
        rough = _bends(lattice, strength(link, powers)).any(axis=1)
        # Next to 0 even a faint round decodes, so there it matters how faint.
        rough |= (strips.low == 0)[:, None] & (powers[:, 0] < powers[:, -1] / 4)
        narrowest = NARROWEST_STRIP * np.minimum(strips.low, lattice.cells.spacing)
        halved = (rough.sum(axis=1) > 1) & (strips.high - strips.low > narrowest)
        smooth.append(strips.where(~halved))
        strips = strips.where(halved).split(np.array([0, 0.5, 1]))
        if not halved.any():
            break
        if sum(each.cells.size for each in [*smooth, strips]) > MOST_STRIPS:
            raise TooRoughError
    return joined([*smooth, strips])


def gain_edges(lattice: MarkovLattice) -> Floats:
    """The gains between which the policy is first asked. The first few cut up the lumped fades."""
    tops = lattice.gains * np.exp(lattice.step / 2)
    return np.append(tops[0] * TOWARDS_ZERO, tops)


def smooth_patches(
    link: Link, lattice: MarkovLattice, missing: Floats, held: Flags, at: PowersAt, halve: bool
) -> Patches:
    """Cut the strips with these middles at the gains that they hold. Halve rough patches."""
    edges, lumped = gain_edges(lattice), TOWARDS_ZERO.size
    nodes = np.maximum(np.arange(edges.size - 1) - lumped + 1, 0)  # of each span between two edges
    strips, spans = held[:, nodes].nonzero()
    gains, low, high = nodes[spans], edges[spans], edges[spans + 1]
    at_edges = np.zeros((missing.size, edges.size))
    at_edges[strips, spans] = at_edges[strips, spans + 1] = 1
    rows, columns = at_edges.nonzero()
    at_edges[rows, columns] = at(missing[rows], edges[columns])
    at_low, at_high = at_edges[strips, spans], at_edges[strips, spans + 1]

    smooth = []
    for halvings in range(GAIN_HALVINGS + 1):
        middle = np.sqrt(low * high)
        powers = at(missing[strips], middle)
        rough = _bends(lattice, strength(link, np.column_stack([at_low, powers, at_high])))[:, 0]
        rough &= halve and halvings < GAIN_HALVINGS
        # A node's mass is even in ln g, but that of the lumped fades is even in g.
        lumped_shares = (high - low) / (edges[lumped] - edges[0])
        shares = np.where(gains > 0, 0.5**halvings, lumped_shares)
        offsets = np.where(gains > 0, np.log(middle / lattice.gains[gains]) / lattice.step, 0)
        smooth.append([each[~rough] for each in (strips, gains, shares, offsets, powers)])
        if not rough.any():
            break
        if rough.sum() > MOST_ROUGH_PATCHES:
            raise TooRoughError
        strips, gains = np.tile(strips[rough], 2), np.tile(gains[rough], 2)
        low, high = _halves(low, middle, high, rough)
        at_low, at_high = _halves(at_low, powers, at_high, rough)
    return Patches(*map(np.concatenate, zip(*smooth, strict=True)))


def _bends(lattice: MarkovLattice, strengths: Floats) -> Flags:
    """Along the second axis. A smooth policy bends four times as much on each coarser level."""
    allowed: float = ROUGH_STRENGTH * 4 ** max(USUAL_LEVEL - lattice.level, 0)
    return np.abs(np.diff(strengths, n=2, axis=1)) > allowed


def _halves(low: Floats, middle: Floats, high: Floats, chosen: Flags) -> tuple[Floats, Floats]:
    """The ends of all the lower halves, and then of all the upper ones."""
    return np.append(low[chosen], middle[chosen]), np.append(middle[chosen], high[chosen])
