"""The process of a policy whose NACKs have a few levels.

Such a policy sees the levels so far, and not the cell. It is a tree, with a node for each history
of levels, and each node holds a law over the cells. A NACK splits that law among its children.

The backward pass must then give one power to all the cells of a node. It takes the one that is best
on average, under the law that the last forward pass left there. That never raises the cost, so the
two passes in turn come to rest at a local optimum. Nothing shows that it is the global one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from harq_env.episodes import Layout, RoundReport, feedback_of, level_edges
from harq_env.inputs import TINY, Floats, Indices, Singles
from harq_env.lattice.backward import Best, Choices, Option, SolvableProcess
from harq_env.lattice.cells import lattice_of
from harq_env.lattice.power_grid import PowerGrid
from harq_env.lattice.process import Sending, forward_pass, time_after
from harq_env.lattice.schedules import Rounds
from harq_env.lattice.tally import ExactScore
from harq_env.link import Link, powers_for, round_energy, timing_of
from harq_env.policies import PolicyRunner
from harq_env.traffic import LinkOrTraffic

MOST_SCORED_NODES = 10_000  # 3 levels for 9 rounds, 8 for 5, or 16 for 4
MOST_SOLVED_NODES = 5_500  # 3 levels for 8 rounds, 4 for 7, 8 for 5, or 16 for 4
FINEST_TREE = 5


class Nodes(NamedTuple):
    """Nodes of one round, with a row for each."""

    numbers: Indices  # the levels so far, as digits: the earliest counts most
    observations: Singles
    times_left: Floats
    masses: Floats  # by cell

    def where(self, rows: Indices) -> "Nodes":
        return Nodes._make(column[rows] for column in self)


class LevelProcess(SolvableProcess[Nodes]):
    """Rounds that fade independently, with quantised feedback."""

    sees = "levels"

    def __init__(
        self, problem: LinkOrTraffic, level: int, coarser: ExactScore | None = None
    ) -> None:
        super().__init__(problem, level, coarser)
        link = self.link
        self._lattice, self._layout = lattice_of(link, level), Layout(link)
        self.spacing, self._count = self._lattice.spacing, link.nack_levels
        low, high = self._lattice.edges
        edges = level_edges(self._count, link.message_nats)[:, None]
        below = np.clip((edges - low) / np.maximum(high - low, 1e-12 * self.spacing), 0, 1)
        self._shares = np.diff(below, axis=0)  # of each cell's NACKs that have each level
        self._reached: list[Nodes] = []  # by round, in the last forward pass
        self._powers: list[Floats] = []  # by round and node, those that it followed

    @classmethod
    def why_not_scored(cls, problem: LinkOrTraffic) -> str | None:
        link = problem.base
        if tree_size(link) > MOST_SCORED_NODES:
            nodes = f"{tree_size(link):.3g} nodes"
            return f"the tree of NACKs has {nodes}, and the limit is {MOST_SCORED_NODES}"
        return None

    @classmethod
    def why_not_solved(cls, problem: LinkOrTraffic) -> str | None:
        link = problem.base
        if timing_of(link).chooses_lengths:
            return "for quantised feedback under a deadline"
        if tree_size(link) > MOST_SOLVED_NODES:
            return f"for a tree of {tree_size(link):.3g} nodes; the limit is {MOST_SOLVED_NODES}"
        return None

    @property
    def finest(self) -> int:
        return min(super().finest, FINEST_TREE)

    def first(self) -> Nodes:
        root, times = np.zeros(1, dtype=np.intp), np.array([self.timing.total])
        self._reached = [
            Nodes(root, self._layout.first[None], times, self._lattice.first_mass()[None])
        ]
        return self._reached[0]

    def decide(self, round_: int, law: Nodes, policy: PolicyRunner) -> Iterator[Sending]:
        if not law.numbers.size:
            return
        actions = policy(law.observations, round_ == 0)
        lengths = self.timing.length(list(actions.T), round_, law.times_left)
        pairs = np.column_stack(np.broadcast_arrays(lengths, law.times_left))
        for length, time_left in sorted(set(map(tuple, pairs.tolist()))):
            (rows,) = (pairs == (length, time_left)).all(axis=1).nonzero()
            masses, powers = law.masses[rows].sum(axis=1), powers_for(self.link, actions[rows, 0])
            yield Sending(masses, powers, int(length), time_left, (law.where(rows), actions[rows]))

    def transmit(self, round_: int, sending: Sending, last: bool) -> tuple[float, Any]:
        nodes, actions = sending.states
        kernels = self._lattice.kernels(round_, sending.length, np.asarray(sending.powers))
        pairs = zip(nodes.masses, kernels, strict=True)
        failed = np.array([self._lattice.forward(round_, *pair) for pair in pairs])
        return float(failed.sum()), (nodes._replace(masses=failed), actions)

    def observe(self, round_: int, landed: list[tuple[float, Any]]) -> Nodes:
        parts = [self._children(round_, time_left, *each) for time_left, each in landed]
        self._reached.append(Nodes._make(map(np.concatenate, zip(*parts, strict=True))))
        return self._reached[-1]

    def follow(self, policy: PolicyRunner, powers: list[Floats]) -> None:
        """Make the next backward pass improve on this tree, whose powers are by round and node."""
        forward_pass(self, policy, self.link.rounds - 1)
        self._powers = powers

    def shape(self, round_: int) -> tuple[int, ...]:
        return self._count**round_, self._lattice.size

    def expected(self, round_: int, length: int, grid: PowerGrid, ahead: Floats) -> Floats:
        nodes, kernels = self._reached[round_], grid.kernels(self._lattice, round_, length)
        pairings = np.zeros((kernels.shape[1], len(ahead)))
        for number, mass in zip(nodes.numbers, nodes.masses, strict=True):
            belief = mass / max(mass.sum(), TINY)
            pairings[:, number] = self._lattice.pairing(round_, belief, ahead[number])
        means: Floats = kernels @ pairings
        return means

    def settle(
        self, round_: int, time_left: float, grid: PowerGrid, options: list[Option], best: Best
    ) -> tuple[Choices, Floats]:
        ((length, costs, outages),), lattice = options, self._lattice
        powers, reached = self._powers[round_].copy(), self._reached[round_].numbers
        powers[reached] = best.powers[reached]  # the others may be reached after this pass
        kernels = lattice.kernels(round_, length, powers)
        values = np.array(
            [
                [lattice.backward(round_, *pair) for pair in zip(each, kernels, strict=True)]
                for each in (costs, outages)
            ]
        )
        values[0] += round_energy(self.link, powers[:, None], length)
        choices = Choices(powers, np.full(powers.size, float(length)))
        if not round_:
            return choices, values[:, 0, lattice.start]
        by_level = values.reshape(2, -1, self._count, lattice.size)
        return choices, np.einsum("vnlc,lc->vnc", by_level, self._shares)

    def _children(self, round_: int, time_left: float, failed: Nodes, actions: Floats) -> Nodes:
        """A node for each level that each of these NACKs can have."""
        rows, levels = (failed.masses @ self._shares.T).nonzero()
        parents = failed.where(rows)
        report = RoundReport(round_, (levels + 0.5) / self._count, 1.0, 1.0, True)
        flat, starts = parents.observations.reshape(-1), np.arange(rows.size) * self._layout.size
        self._layout.advance(flat, starts, list(actions[rows].T), report, time_left)
        return Nodes(
            parents.numbers * self._count + levels,
            parents.observations,
            np.full(rows.size, time_left),
            parents.masses * self._shares[levels],
        )


def tree_size(link: Link) -> int:
    """The number of nodes in the link's tree."""
    levels = feedback_of(link).levels or 1
    return sum(levels**round_ for round_ in range(link.rounds))


def unrolled(policy: PolicyRunner) -> Rounds:
    """The schedule that a policy amounts to where every NACK looks the same.

    A schedule has an exact score on more links than a policy has.
    """
    link = policy.link.base
    layout, timing = Layout(link), timing_of(link)
    observation, time_left = layout.first.copy(), timing.total
    powers, lengths = np.zeros(link.rounds), [0] * link.rounds
    for round_ in range(link.rounds):
        action = policy(observation[None], round_ == 0)[0].tolist()
        powers[round_] = link.power(action[0])
        lengths[round_] = int(timing.length(action, round_, time_left))
        time_left = time_after(timing, time_left, lengths[round_])
        if not time_left:
            break
        layout.advance(observation, 0, action, RoundReport(round_, 1.0, 1.0, 1.0, True), time_left)
    return Rounds(powers, tuple(lengths))
