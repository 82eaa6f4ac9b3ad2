"""The best tree over the levels of a NACK, by improving one round's nodes at a time.

That is a local optimum, reached from the best schedule.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harq_env.episodes import Layout
from harq_env.inputs import TINY, Floats, Singles
from harq_env.lattice import lattice_of, level_shares
from harq_env.link import Link
from harq_env.optimum.axis import Least, PowerAxis
from harq_env.optimum.equal import typical_power
from harq_env.optimum.plans import Priced, shifted
from harq_env.optimum.roots import log_excess
from harq_env.optimum.search import best_powers, search_level
from harq_env.policies import LinkPolicy

MOST_SOLVED_NODES = 5_500  # 3 levels for 8 rounds, 4 for 7, 8 for 5, or 16 for 4
POWER_STEP = 0.08
MOST_SWEEPS, SETTLED_OUTAGE, SETTLED_COST = 80, 3e-3, 2e-5  # the last two are in logarithms
FADED_PRICE = 1e-7  # price·ε over the energy, below which the target does not bind


class TreePolicy(LinkPolicy):
    """A power for each round and each history of levels."""

    def __init__(self, link: Link, powers: list[Floats]) -> None:
        """By round, `powers` has the nodes in order of their levels, the earliest counting most."""
        self.link, self._news = link, Layout(link).news
        self._table = link.action(np.concatenate(powers))

    def __repr__(self) -> str:
        return f"TreePolicy({self._table.size} nodes)"

    def _actions(self, observations: Singles) -> Floats:
        count = self.link.nack_levels
        rounds = observations[:, : self.link.rounds].argmax(axis=1)
        levels = np.rint(observations[:, self._news] * count).clip(1, count).astype(np.intp)
        nodes = np.zeros_like(rounds)
        for round_ in range(self.link.rounds - 1):  # node n's children are n·count + 1, 2, …
            nodes = np.where(round_ < rounds, nodes * count + levels[:, round_], nodes)
        actions: Floats = self._table[nodes]
        return actions


class TreePlan(NamedTuple):
    link: Link
    powers: list[Floats]
    priced: Priced

    def policy(self, shift: float) -> TreePolicy:
        return TreePolicy(self.link, [shifted(self.link, each, shift) for each in self.powers])


@lru_cache(maxsize=32)
def tree_plan(link: Link) -> TreePlan:
    """Sweep until the tree settles, and meanwhile move the price until the target is just met."""
    schedule, target = best_powers(link), link.outage_target
    tree = _Tree(link, schedule.powers)
    price, last_cost = schedule.price or 1e-3 * schedule.energy / target, math.inf
    gain, last_excess = 1.0, 0.0
    for _ in range(MOST_SWEEPS):
        cost, outage = tree.sweep(price)
        priced = Priced(price, cost - price * outage, outage)
        excess, cost = log_excess(outage, target), cost - price * target
        if excess < 0 and price * target < FADED_PRICE * priced.energy:
            return TreePlan(link, tree.powers, priced._replace(price=0.0))
        if abs(excess) < SETTLED_OUTAGE and abs(cost - last_cost) < SETTLED_COST * cost:
            break
        gain = gain / 2 if excess * last_excess < 0 else min(gain * 1.3, 2.0)  # damp a swing
        price *= math.exp(np.clip(gain * excess, -2, 2))
        last_cost, last_excess = cost, excess
    return TreePlan(link, tree.powers, priced)


class _Tree:
    def __init__(self, link: Link, schedule: Floats) -> None:
        self._link = link
        self._lattice = lattice = lattice_of(link, max(search_level(link, schedule), 1))
        self._shares, self._axis = level_shares(link, lattice), PowerAxis(link, typical_power(link))
        self._grid = self._axis.grid(POWER_STEP)
        self._options = self._axis.capped(self._grid)
        self._option_kernels = [self._kernels_at(m, self._options) for m in range(link.rounds)]
        self.powers = [np.full(link.nack_levels**m, power) for m, power in enumerate(schedule)]
        self._kernels = [self._kernels_at(m, powers) for m, powers in enumerate(self.powers)]

    def sweep(self, price: float) -> tuple[float, float]:
        """Give each node its best power, from the last round back. Return cost and outage."""
        link, lattice, masses = self._link, self._lattice, self._masses()
        lost = np.array([[price], [1.0]])
        # By node: from each cell on, the cost and the probability of an outage, if its round fails
        failing = np.broadcast_to(lost, (len(masses[-1]), 2, lattice.size))
        for round_ in reversed(range(link.rounds)):
            self._improve(round_, masses[round_], failing[:, 0])
            values = np.array(
                [
                    [lattice.backward(round_, value, kernel) for value in pair]
                    for pair, kernel in zip(failing, self._kernels[round_], strict=True)
                ]
            )
            values[:, 0] += self._energies(round_, self.powers[round_])
            if round_:
                by_level = values.reshape(-1, link.nack_levels, 2, lattice.size)
                heard = np.einsum("nlvc,lc->nvc", by_level, self._shares)
                failing = link.false_ack * lost + (1 - link.false_ack) * heard
        cost, outage = values[0, :, lattice.start].tolist()
        return cost, outage

    def _improve(self, round_: int, masses: Floats, values: Floats) -> None:
        pairings = [
            self._lattice.pairing(round_, *node) for node in zip(masses, values, strict=True)
        ]
        costs = self._option_kernels[round_] @ np.transpose(pairings)
        costs += self._energies(round_, self._options)
        best = self._axis.capped(Least.of(costs).points(self._grid))
        self.powers[round_] = np.where(masses.any(axis=1), best, self.powers[round_])
        self._kernels[round_] = self._kernels_at(round_, self.powers[round_])

    def _masses(self) -> list[Floats]:
        """By round and node, the law of what is missing, given that the node is reached."""
        masses = [self._lattice.first_mass()[None]]
        for round_, kernels in enumerate(self._kernels[:-1]):
            failed = [
                self._lattice.forward(round_, *node)
                for node in zip(masses[-1], kernels, strict=True)
            ]
            split = (np.array(failed)[:, None] * self._shares).reshape(-1, self._lattice.size)
            masses.append(split / np.maximum(split.sum(axis=1, keepdims=True), TINY))
        return masses

    def _energies(self, round_: int, powers: Floats) -> Floats:
        return self._link.blocklengths[round_] * (powers[:, None] + self._link.circuit_power)

    def _kernels_at(self, round_: int, powers: Floats) -> Floats:
        return self._lattice.kernels(round_, self._link.blocklengths[round_], powers)
