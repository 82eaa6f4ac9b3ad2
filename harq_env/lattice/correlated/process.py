"""The exact score under correlated Rayleigh fading, of a policy that may track the gain."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from harq_env.episodes import Layout
from harq_env.inputs import TINY, Flags, Floats, Indices
from harq_env.lattice.correlated.grid import (
    MOST_GAINS,
    USUAL_LEVEL,
    MarkovLattice,
    gain_count,
    markov_lattice,
)
from harq_env.lattice.correlated.patches import (
    NARROWEST_STRIP,
    Patches,
    TooRoughError,
    smooth_patches,
    smooth_strips,
)
from harq_env.lattice.pieces import Pieces
from harq_env.lattice.refining import PROMISED_ERROR, refine
from harq_env.lattice.tally import ExactScore, Tally, from_logs
from harq_env.link import Link
from harq_env.policies import PolicyRunner

Rule = Callable[[int, Floats, Floats], Floats]  # the powers, given the round, missing and gain

# Each round leaves out the least likely states, up to this share of the coarser level's outage.
LEFT_OUT = 1e-5
UNKNOWN_ERROR = 1.0  # of a policy whose jumps are too many to place
# A jump falls at another place in each level's cells, so two levels can agree by chance. In trials
# their distance then understated the error up to this many times.
JUMP_CAUTION = 5.0
CUSP_CELLS = 2  # deep fades leave a cusp in the density at q, which is this wide on the lattice
ASKED_AT_ONCE = 2**13  # observations: a network's layers then stay in cache


def tracking_score(runner: PolicyRunner, most_level: int = USUAL_LEVEL + 1) -> ExactScore:
    """The policy must be a fixed function of the round, what is missing and the last gain."""
    return _score(runner.link, partial(powers_of, runner), most_level)


@lru_cache(maxsize=64)
def tracked_schedule_score(link: Link, powers: tuple[float, ...]) -> ExactScore:
    """The score of checked powers."""

    def rule(round_: int, missing: Floats, gains: Floats) -> Floats:
        return np.full(np.broadcast(missing, gains).shape, powers[round_])

    return _score(link, rule, USUAL_LEVEL + 1)


def powers_of(runner: PolicyRunner, round_: int, missing: Floats, gains: Floats) -> Floats:
    """What a policy sends in these states, which broadcast."""
    layout, shape = Layout(runner.link), np.broadcast(missing, gains).shape
    missing, gains = (np.broadcast_to(each, shape).ravel() for each in (missing, gains))
    actions = np.empty(missing.size)
    for start in range(0, missing.size, ASKED_AT_ONCE):
        part = slice(start, start + ASKED_AT_ONCE)
        actions[part] = runner(layout.informed(round_, missing[part], gains[part]), round_ == 0)[
            :, 0
        ]
    return np.reshape(runner.link.power(actions), shape)


def _score(link: Link, rule: Rule, most_level: int) -> ExactScore:
    walks: list[_Walk] = []

    @cache
    def at_level(level: int) -> tuple[float, Floats]:
        lattice = markov_lattice(link, level)
        negligible = LEFT_OUT * walks[-1].tally.score(0.0).outage if walks else 0.0
        walks.append(_Walk(link, lattice, rule, negligible))
        return lattice.cells.spacing, walks[-1].run().logs()

    finest = min(USUAL_LEVEL + (gain_count(link, USUAL_LEVEL + 1) <= MOST_GAINS), most_level)
    try:
        refine(at_level, min(USUAL_LEVEL, finest))
        caution = JUMP_CAUTION if walks[-1].jumps.any() else 1.0
        score = from_logs(link, refine(at_level, finest, tolerance=PROMISED_ERROR / caution))
    except TooRoughError:
        unresolved = _Walk(link, markov_lattice(link, 1), rule, 0.0).run(halve=False)
        return unresolved.score(UNKNOWN_ERROR)
    doubt = walks[-1].doubtful() / max(score.outage, TINY)
    return score._replace(error=min(caution * score.error + doubt, UNKNOWN_ERROR))


class _Strips(NamedTuple):
    """Masses by last gain, each between two amounts of missing information."""

    cells: Indices
    low: Floats
    high: Floats
    masses: Floats  # a row for each strip

    def where(self, chosen: Flags) -> "_Strips":
        return _Strips(self.cells[chosen], self.low[chosen], self.high[chosen], self.masses[chosen])


class _Walk:
    """The law of (missing information, last gain), carried through the rounds on one lattice.

    The lattice spreads what a round sends over whole cells. That is wrong for a silent message
    beside a jump of the policy, which stays on its side. So silent strips stay strips.

    Attributes:
        jumps: By cell, the mass that has met a jump of the policy there.
    """

    def __init__(self, link: Link, lattice: MarkovLattice, rule: Rule, negligible: float) -> None:
        self._link, self._lattice, self._rule, self._negligible = link, lattice, rule, negligible
        self.tally, self.jumps = Tally(link), np.zeros(lattice.cells.size)
        self._creeping = 0.0  # the mass beside a jump that was neither silent nor moved away
        self._crept = np.zeros(lattice.cells.size)  # by cell, in the last round
        self._spread = np.zeros((lattice.cells.size, lattice.gains.size))  # over whole cells

    def run(self, halve: bool = True) -> Tally:
        lattice, nats = self._lattice, np.array([self._link.message_nats])
        strips = _Strips(np.array([lattice.cells.start]), nats, nats, np.ones((1, 1)))
        only = np.zeros(1, dtype=np.intp)
        patches = Patches(only, only, np.ones(1), np.zeros(1), self._rule(0, nats, np.ones(1)))
        strips = self._send(0, strips, patches, lattice.first_gains)
        for round_ in range(1, self._link.rounds):
            strips = self._likely(strips)
            if not strips.cells.size:
                break
            if halve:
                strips = self._smooth(round_, strips)
            middles = (strips.low + strips.high) / 2
            powers_at = partial(self._rule, round_)
            held = strips.masses != 0
            patches = smooth_patches(self._link, lattice, middles, held, powers_at, halve)
            strips = self._send(round_, strips, patches, lattice.transitions)
        return self.tally

    def doubtful(self) -> float:
        """The mass that the lattice may have put on the wrong side of a jump, at any level."""
        distances = np.abs(np.arange(self.jumps.size) - self._lattice.cells.start)
        return float(self._creeping + self.jumps[distances <= CUSP_CELLS].sum())

    def _likely(self, strips: _Strips) -> _Strips:
        """Without the least likely states."""
        sizes = np.sort(np.abs(strips.masses), axis=None)
        left_out = np.searchsorted(np.cumsum(sizes[:-1]), self._negligible)
        masses = np.where(np.abs(strips.masses) < sizes[left_out], 0, strips.masses)
        return strips._replace(masses=masses).where(np.any(masses, axis=1))

    def _smooth(self, round_: int, strips: _Strips) -> _Strips:
        count = strips.cells.size
        whole = Pieces(np.arange(count), strips.low, strips.high, np.ones(count))
        origins, low, high, shares = smooth_strips(
            self._link, self._lattice, whole, partial(self._rule, round_)
        )
        cells = strips.cells[origins]
        self._creeping += self._crept[np.unique(cells[shares < 1])].sum()
        jumping = np.unique(origins[shares <= NARROWEST_STRIP])
        np.add.at(self.jumps, strips.cells[jumping], np.abs(strips.masses[jumping]).sum(axis=1))
        masses, lattice = strips.masses[origins], self._lattice.cells
        offsets = ((low + high) / 2 - lattice.missing[cells]) / lattice.spacing
        sloped = ~self._narrow(strips)[origins, None] & (masses != 0)
        masses += sloped * _slopes(self._spread.T).T[cells] * offsets[:, None]
        return _Strips(cells, low, high, masses * shares[:, None])

    def _narrow(self, strips: _Strips) -> Flags:
        """Which are less than a whole cell."""
        return strips.high - strips.low < 0.75 * self._lattice.cells.spacing

    def _send(self, round_: int, strips: _Strips, patches: Patches, transitions: Floats) -> _Strips:
        """The messages that fail this round."""
        lattice, length = self._lattice, self._link.blocklengths[round_]
        own = patches.strips, patches.gains
        masses = (
            strips.masses[own] + _slopes(strips.masses)[own] * patches.offsets
        ) * patches.shares
        self.tally.send(round_, masses, patches.powers, length)

        sent = masses * lattice.sending_shares(patches.powers)
        silent = np.zeros_like(strips.masses)
        np.add.at(silent, own, masses - sent)
        still = strips._replace(masses=silent @ transitions)
        moved = np.zeros((lattice.cells.size, lattice.gains.size))
        sends, last, failing = sent != 0, round_ == self._link.rounds - 1, silent.sum()
        states = patches.gains[sends], strips.cells[patches.strips[sends]]
        sending = length, transitions, states, sent[sends], patches.powers[sends]
        if last:
            failing += lattice.failing(*sending)
        elif sends.any():
            moved += lattice.forward(*sending).T
        self.tally.fail(round_, failing + moved.sum(), last)

        narrow = self._narrow(strips)
        forecasts = (transitions @ lattice.gains)[patches.gains]
        moves = lattice.cells.typical_move(length, patches.powers * forecasts)
        creeps = narrow[patches.strips] & (moves > 0) & (moves < lattice.cells.spacing)
        self._crept = np.zeros(lattice.cells.size)
        np.add.at(self._crept, strips.cells[patches.strips[creeps]], np.abs(masses[creeps]))
        self._creeping += self._crept[0]  # there it may also decode, or not

        np.add.at(moved, still.cells[~narrow], still.masses[~narrow])
        self._spread = moved
        edges = lattice.cells.spacing * np.arange(lattice.cells.size + 1, dtype=np.float64)
        spread = _Strips(np.arange(lattice.cells.size), edges[:-1], edges[1:], moved)
        return _Strips._make(map(np.concatenate, zip(spread, still.where(narrow), strict=True)))


def _slopes(masses: Floats) -> Floats:
    """How each mass changes along its row: van Leer's mean, which a jump beside it cannot upset.

    Without it, the mass on either side of a policy's jump has an error that `refine` may miss.
    """
    changes = np.diff(np.pad(masses, ((0, 0), (1, 1)), "edge"))
    before, after = changes[:, :-1], changes[:, 1:]
    shares = np.divide(after, before + after, out=np.zeros_like(after), where=before * after > 0)
    slopes: Floats = 2 * before * shares
    return slopes
