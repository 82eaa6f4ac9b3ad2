"""The process of correlated Rayleigh fading, whose state is the cell and the last gain.

Without a line of sight, the last gain says all that there is about the next. So a round draws the
next gain from a row of the grid's transitions, and then moves the message as that SNR does.

A policy may jump along either axis. The forward pass cuts the cells into strips, and those along
the gain into patches, on each of which it is smooth. What a round sends is spread over whole cells
again. A silent strip stays a strip, since its messages stay on their side of any jump.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from harq_env.episodes import Layout, feedback_of
from harq_env.inputs import Floats
from harq_env.lattice.backward import Best, Choices, Option, SolvableProcess
from harq_env.lattice.correlated.grid import (
    MOST_GAINS,
    USUAL_LEVEL,
    gain_count,
    markov_lattice,
    why_no_markov_lattice,
)
from harq_env.lattice.correlated.patches import (
    NARROWEST_STRIP,
    Patches,
    PowersAt,
    TooRoughError,
    smooth_patches,
    smooth_strips,
)
from harq_env.lattice.correlated.strips import JumpLedger, Strips, slopes
from harq_env.lattice.pieces import Pieces
from harq_env.lattice.power_grid import PowerGrid
from harq_env.lattice.process import ASKED_AT_ONCE, Seen, Sending
from harq_env.lattice.refining import PROMISED_ERROR
from harq_env.lattice.schedules import Rounds
from harq_env.lattice.tally import ExactScore
from harq_env.link import Link, round_energy
from harq_env.policies import PolicyRunner
from harq_env.traffic import LinkOrTraffic

# A jump falls at another place in each level's cells, so two levels can agree by chance. In trials
# their distance then understated the error up to this many times.
JUMP_CAUTION = 5.0


class CorrelatedProcess(SolvableProcess[Strips]):
    """For a policy that is a fixed function of the round, what is missing and the last gain."""

    sees: ClassVar[Seen] = "gain"
    tolerance = PROMISED_ERROR

    def __init__(
        self, problem: LinkOrTraffic, level: int, coarser: ExactScore | None = None
    ) -> None:
        super().__init__(problem, level, coarser)
        link = self.link
        self.lattice = markov_lattice(link, level)
        self._cells = self.lattice.cells
        self.spacing = self._cells.spacing
        self._ledger = JumpLedger(self._cells.size, self._cells.start)
        self._spread = np.zeros((self._cells.size, self.lattice.gains.size))  # over whole cells

    @classmethod
    def why_not_scored(cls, problem: LinkOrTraffic) -> str | None:
        link = problem.base
        if cls.sees == "gain" and feedback_of(link).levels:
            reason: str | None = "and the feedback is quantised"
        else:
            reason = why_no_markov_lattice(link, adaptive=cls.sees == "gain")
        return reason and f"the rounds are correlated ({_memory_text(link)}) {reason}"

    @classmethod
    def why_not_solved(cls, problem: LinkOrTraffic) -> str | None:
        link = problem.base
        reason = why_no_markov_lattice(link, adaptive=True)
        if not reason and not feedback_of(link).tells_gain:
            reason = "unless the feedback is 'csi'"
        return reason and f"at {_memory_text(link)} {reason}"

    @property
    def finest(self) -> int:
        return USUAL_LEVEL + (gain_count(self.link, USUAL_LEVEL + 1) <= MOST_GAINS)

    def first(self) -> Strips:
        nats = np.array([self.link.message_nats])
        return Strips(np.array([self._cells.start]), nats, nats, np.ones((1, 1)))

    def decide(self, round_: int, law: Strips, policy: Any) -> Iterator[Sending]:
        strips = law.without_least(self.negligible)
        if not strips.cells.size:
            return
        strips, patches = self._patches(round_, strips, partial(self._powers, policy, round_))
        own = patches.strips, patches.gains
        masses = strips.masses[own] + slopes(strips.masses)[own] * patches.offsets
        length, states = self.link.blocklengths[round_], (strips, patches)
        yield Sending(masses * patches.shares, patches.powers, length, math.inf, states)

    def transmit(self, round_: int, sending: Sending, last: bool) -> tuple[float, Any]:
        lattice, transitions = self.lattice, self._transitions(round_)
        strips, patches = sending.states
        self._note_creeping(sending, transitions)
        sent = sending.masses * lattice.sending_shares(patches.powers)
        silent = np.zeros_like(strips.masses)
        np.add.at(silent, (patches.strips, patches.gains), sending.masses - sent)

        sends = sent != 0
        states = patches.gains[sends], strips.cells[patches.strips[sends]]
        round_sent = sending.length, transitions, states, sent[sends], patches.powers[sends]
        if last:
            return float(silent.sum()) + lattice.failing(*round_sent), None
        moved = np.zeros_like(self._spread)
        if sends.any():
            moved += lattice.forward(*round_sent).T
        still = strips._replace(masses=silent @ transitions)
        return float(silent.sum() + moved.sum()), (moved, still)

    def observe(self, round_: int, landed: list[tuple[float, Any]]) -> Strips:
        ((_, (self._spread, still)),) = landed
        narrow, size = still.narrow(self.spacing), self._cells.size
        np.add.at(self._spread, still.cells[~narrow], still.masses[~narrow])
        edges = self.spacing * np.arange(size + 1, dtype=np.float64)
        whole = Strips(np.arange(size), edges[:-1], edges[1:], self._spread)
        return Strips._make(map(np.concatenate, zip(whole, still.where(narrow), strict=True)))

    def power_grid(self, least_power: float) -> PowerGrid:
        """The lattice's own powers, down to this one. Below it, the only choice is silence."""
        least = math.log(least_power / self.link.max_power) / self.lattice.power_step
        nodes = np.arange(max(math.floor(least), self.lattice.weakest), 1, dtype=np.float64)
        return PowerGrid(nodes, self.lattice.powers)

    def shape(self, round_: int) -> tuple[int, ...]:
        return self.lattice.gains.size, self._cells.size

    def expected(self, round_: int, length: int, grid: PowerGrid, ahead: Floats) -> Floats:
        by_next_gain = self.lattice.backward(length, ahead, int(grid.points[0]))
        means: Floats = (self._transitions(round_) @ by_next_gain).reshape(grid.points.size, -1)
        return means

    def settle(
        self, round_: int, time_left: float, grid: PowerGrid, options: list[Option], best: Best
    ) -> tuple[Choices, Floats]:
        ((length, costs, outages),), transitions = options, self._transitions(round_)
        sending = [best.costs, best.minimum.values(self.expected(round_, length, grid, outages))]
        # Silence is on no logarithmic grid, yet it shows the gain, and lets a fade pass.
        waiting = (transitions @ np.stack([costs, outages])).reshape(2, -1)
        waiting[0] += round_energy(self.link, 0.0, length)
        waits, shape = waiting[0] <= best.costs, (len(transitions), self._cells.size)
        powers = np.where(waits, 0, best.powers).reshape(shape)
        values = np.where(waits, waiting, sending).reshape(2, *shape)
        choices = Choices(powers, np.array(float(length)))
        return choices, values if round_ else values[:, 0, self._cells.start]

    def _powers(self, policy: Any, round_: int, missing: Floats, gains: Floats) -> Floats:
        return powers_by_state(policy, round_, missing, gains)

    def _transitions(self, round_: int) -> Floats:
        return self.lattice.transitions if round_ else self.lattice.first_gains

    def _patches(self, round_: int, strips: Strips, at: PowersAt) -> tuple[Strips, Patches]:
        """Cut up the law until the policy is smooth on each part, or is given up as too rough."""
        if not round_:
            only = np.zeros(1, dtype=np.intp)
            return strips, Patches(only, only, np.ones(1), np.zeros(1), at(strips.low, np.ones(1)))
        halve = self.doubt < math.inf
        try:
            cut = self._smooth_strips(strips, at) if halve else strips
            middles, held = (cut.low + cut.high) / 2, cut.masses != 0
            return cut, smooth_patches(self.link, self.lattice, middles, held, at, halve)
        except TooRoughError:
            self.doubt = self._ledger.doubt = math.inf
            return self._patches(round_, strips, at)

    def _smooth_strips(self, strips: Strips, at: PowersAt) -> Strips:
        """Each part of a whole cell gets its mass by the density's slope across that cell."""
        count = strips.cells.size
        whole = Pieces(np.arange(count), strips.low, strips.high, np.ones(count))
        origins, low, high, shares = smooth_strips(self.link, self.lattice, whole, at)
        cells, masses = strips.cells[origins], strips.masses[origins]
        jumping = np.isin(np.arange(count), origins[shares <= NARROWEST_STRIP])
        self._ledger.cut(cells[shares < 1], strips.where(jumping))

        offsets = ((low + high) / 2 - self._cells.missing[cells]) / self.spacing
        sloped = ~strips.narrow(self.spacing)[origins, None] & (masses != 0)
        masses += sloped * slopes(self._spread.T).T[cells] * offsets[:, None]
        return Strips(cells, low, high, masses * shares[:, None])

    def _note_creeping(self, sending: Sending, transitions: Floats) -> None:
        strips, patches = sending.states
        forecasts = (transitions @ self.lattice.gains)[patches.gains]
        moves = self._cells.typical_move(sending.length, patches.powers * forecasts)
        creeps = strips.narrow(self.spacing)[patches.strips] & (moves > 0) & (moves < self.spacing)
        self._ledger.crept(strips.cells[patches.strips[creeps]], np.asarray(sending.masses)[creeps])
        self.doubt = self._ledger.doubt
        self.caution = JUMP_CAUTION if self._ledger.met_a_jump else 1.0


class CorrelatedScheduleProcess(CorrelatedProcess):
    """The same states, for a schedule. It may have several antennas."""

    sees = "nothing"

    def _powers(self, policy: Rounds, round_: int, missing: Floats, gains: Floats) -> Floats:
        return np.full(np.broadcast(missing, gains).shape, policy.powers[round_])


def powers_by_state(policy: PolicyRunner, round_: int, missing: Floats, gains: Floats) -> Floats:
    """What a policy sends in these states, which broadcast."""
    layout, shape = Layout(policy.link), np.broadcast(missing, gains).shape
    missing, gains = (np.broadcast_to(each, shape).ravel() for each in (missing, gains))
    actions = np.empty(missing.size)
    for start in range(0, missing.size, ASKED_AT_ONCE):
        part = slice(start, start + ASKED_AT_ONCE)
        observations = layout.informed(round_, missing[part], gains[part])
        actions[part] = policy(observations, round_ == 0)[:, 0]
    return np.reshape(policy.link.power(actions), shape)


def _memory_text(link: Link) -> str:
    return (
        f"correlation={link.correlation:g}" if link.doppler is None else f"doppler={link.doppler:g}"
    )
