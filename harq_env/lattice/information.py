"""The process of a policy that sees the missing information, and any time left.

That is the whole state, so the backward pass finds the optimum. The forward pass cannot just ask
the policy at each cell's centre, since a policy may jump anywhere. It cuts the cells into `Pieces`,
on each of which the policy is smooth.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from harq_env.episodes import Layout
from harq_env.inputs import Floats, Indices
from harq_env.lattice.backward import Best, Choices, Option, SolvableProcess
from harq_env.lattice.cells import lattice_of
from harq_env.lattice.pieces import LINK_RESOLUTION, Pieces, joined, resolved
from harq_env.lattice.power_grid import PowerGrid
from harq_env.lattice.process import Sending
from harq_env.lattice.refining import PROMISED_ERROR
from harq_env.lattice.tally import ExactScore
from harq_env.link import powers_for, timing_of
from harq_env.policies import PolicyRunner
from harq_env.traffic import LinkOrTraffic

FINEST_INFORMED, FINEST_UNDER_DEADLINE = 5, 4  # levels: 4,096 and 2,048 cells
# Each time left has a law of its own, so the work grows with a deadline's slots: in the backward
# pass, as their square.
MOST_SCORED_SLOTS, MOST_SOLVED_SLOTS = 256, 128
# The lattice spreads a piece over its cell, which is wrong if its round hardly moves it: a silent
# message stays where the policy is silent. So a piece that moves less than this share of its width
# stays a piece.
STILL = 0.01
# Close to 0, a piece that moves less than this many times its width is neither still nor gone.
# Its mass counts as doubt.
CREEPING, CLOSE_TO_ZERO = 6.0, 1 / 8  # the second is in cells

ByTimeLeft = dict[float, Pieces]


class InformationProcess(SolvableProcess[ByTimeLeft]):
    """Rounds that fade independently. The last gain then tells nothing, so "csi" is served too."""

    sees = "missing"
    resolution = LINK_RESOLUTION
    lattice_lag = 0  # by which the lattice's level is below the process's

    def __init__(
        self, problem: LinkOrTraffic, level: int, coarser: ExactScore | None = None
    ) -> None:
        super().__init__(problem, level, coarser)
        link = self.link
        self.lattice, self._layout = lattice_of(link, level - self.lattice_lag), Layout(problem)
        self.spacing = self.lattice.spacing
        if self.timing.chooses_lengths:
            self.tolerance = 0.9 * PROMISED_ERROR

    @classmethod
    def why_not_scored(cls, problem: LinkOrTraffic) -> str | None:
        link = problem.base
        if (slots := timing_of(link).slots) > MOST_SCORED_SLOTS:
            return f"the deadline holds {slots} slots, and the limit is {MOST_SCORED_SLOTS}"
        return None

    @classmethod
    def why_not_solved(cls, problem: LinkOrTraffic) -> str | None:
        link = problem.base
        if (slots := timing_of(link).slots) > MOST_SOLVED_SLOTS:
            return f"for a deadline of {slots} slots; the limit is {MOST_SOLVED_SLOTS}"
        return None

    @property
    def finest(self) -> int:
        own = FINEST_UNDER_DEADLINE if self.timing.chooses_lengths else FINEST_INFORMED
        return min(super().finest, own)

    def first(self) -> ByTimeLeft:
        nats = np.array([self.link.message_nats])
        return {self.timing.total: Pieces(np.array([self.lattice.start]), nats, nats, np.ones(1))}

    def decide(self, round_: int, law: ByTimeLeft, policy: PolicyRunner) -> Iterator[Sending]:
        for time_left, whole in law.items():
            asked = partial(self._actions, policy, round_, time_left)
            pieces, actions = resolved(whole, asked, self.resolution)
            powers, lengths = powers_for(self.link, actions[:, 0]), actions[:, 1]
            for length in np.unique(lengths).astype(int).tolist():
                own = pieces.where(lengths == length)
                yield Sending(own.masses, powers[lengths == length], length, time_left, own)

    def transmit(self, round_: int, sending: Sending, last: bool) -> tuple[float, Any]:
        moved, kept = self._moved_and_kept(round_, sending, 1)
        return float(moved.sum() + kept.masses.sum()), (moved[0], kept)

    def observe(self, round_: int, landed: list[tuple[float, Any]]) -> ByTimeLeft:
        moved: dict[float, Floats] = defaultdict(lambda: np.zeros(self.lattice.size))
        kept: dict[float, list[Pieces]] = defaultdict(list)
        for time_left, (mass, pieces) in landed:
            moved[time_left] += mass
            kept[time_left].append(pieces)
        law = {
            t: joined([Pieces.of(self.lattice, moved[t], self.resolution), *kept[t]]) for t in moved
        }
        return {time_left: pieces for time_left, pieces in law.items() if pieces.cells.size}

    def shape(self, round_: int) -> tuple[int, ...]:
        return (self.lattice.size,)

    def lookahead(self, round_: int, values: Floats) -> Floats:
        return self.lattice.onward(round_, values)

    def expected(self, round_: int, length: int, grid: PowerGrid, ahead: Floats) -> Floats:
        means: Floats = grid.kernels(self.lattice, round_, length) @ ahead
        return means

    def settle(
        self, round_: int, time_left: float, grid: PowerGrid, options: list[Option], best: Best
    ) -> tuple[Choices, Floats]:
        lengths, outages = np.empty((2, self.lattice.size))
        for option in np.unique(best.options).tolist():
            (cells,), (length, _, ahead) = (best.options == option).nonzero(), options[option]
            by_power = self.expected(round_, length, grid, ahead[:, cells])
            lengths[cells], outages[cells] = length, best.minimum.where(cells).values(by_power)
        values = np.stack([best.costs, outages])
        return Choices(best.powers, lengths), values if round_ else values[:, self.lattice.start]

    def _actions(
        self, policy: PolicyRunner, round_: int, time_left: float, cells: Indices, missing: Floats
    ) -> Floats:
        """For each amount of missing information: the power's action, and the length."""
        actions = policy(self._layout.informed(round_, missing, time_left=time_left), round_ == 0)
        lengths = self.timing.length(list(actions.T), round_, time_left)
        return np.column_stack([actions[:, 0], np.broadcast_to(lengths, missing.shape)])

    def _moved_and_kept(self, round_: int, sending: Sending, rows: int) -> tuple[Floats, Pieces]:
        """What fails a round: the mass that moves, in this many rows, and the pieces that stay."""
        lattice, pieces, powers = self.lattice, sending.states, np.asarray(sending.powers)
        moves, widths = lattice.typical_move(sending.length, powers), pieces.high - pieces.low
        close_by = CLOSE_TO_ZERO * self.spacing
        stays = moves <= STILL * np.where(widths < 2 * close_by, widths, 0)
        creeps = (pieces.low >= 0) & (pieces.high <= 1.01 * close_by) & (moves < CREEPING * widths)
        doubtful = pieces.where(creeps & ~stays)
        self.doubt += doubtful.masses @ self._weights(round_, sending.time_left, doubtful)

        kept, gone = pieces.where(stays), pieces.where(~stays)
        moved = np.zeros((rows, lattice.size))
        if stays.any():  # a measured code may decode even after a silent round
            cells, silence = kept.cells % lattice.size, np.zeros(kept.cells.size)
            failing = lattice.failing_each(round_, sending.length, cells, silence)
            kept = kept._replace(masses=kept.masses * failing)
        if not stays.all():
            moved = lattice.forward_each(
                round_, sending.length, gone.cells, gone.masses, powers[~stays], rows
            )
        return moved, kept

    def _weights(self, round_: int, time_left: float, pieces: Pieces) -> Floats:
        """What each piece's mass counts for in the score."""
        return np.ones(pieces.cells.size)
