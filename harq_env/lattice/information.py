"""The exact score of a policy that reads the missing information, and any time left."""

from collections import defaultdict
from functools import partial

import numpy as np

from harq_env.episodes import Layout
from harq_env.inputs import TINY, Floats
from harq_env.lattice.cells import Lattice
from harq_env.lattice.pieces import Pieces, joined, resolved
from harq_env.lattice.refining import PROMISED_ERROR, TOLERANCE, finest_level, lattice_of, refine
from harq_env.lattice.tally import ExactScore, Tally, first_time, from_logs, time_after
from harq_env.link import timing_of
from harq_env.policies import PolicyRunner

FINEST, FINEST_UNDER_DEADLINE = 5, 4  # levels: 4,096 and 2,048 cells
# The lattice spreads a piece over its cell, which is wrong if its round hardly moves it: a silent
# message stays where the policy is silent. So a piece that moves less than this share of its width
# stays a piece.
STILL = 0.01
# Close to 0, a piece that moves less than this many times its width is neither still nor gone.
# Its mass counts as error.
CREEPING, CLOSE_TO_ZERO = 6.0, 1 / 8  # the second is in cells


def informed_score(runner: PolicyRunner, most_level: int = FINEST) -> ExactScore:
    """The policy must be a fixed function of the round, what is missing and the time left."""
    link, walks = runner.link, []

    def at_level(level: int) -> tuple[float, Floats]:
        walks.append(_Walk(lattice_of(link, level), runner))
        return walks[-1].lattice.spacing, walks[-1].run().logs()

    if link.deadline is None:
        finest, tolerance = FINEST, TOLERANCE
    else:  # each time left has a lattice of its own
        finest, tolerance = FINEST_UNDER_DEADLINE, 0.9 * PROMISED_ERROR
    finest = min(finest, most_level, finest_level(link))
    score = from_logs(link, refine(at_level, finest, tolerance=tolerance))
    return score._replace(error=score.error + walks[-1].creeping / max(score.outage, TINY))


class _Walk:
    """The law of (time left, missing information), carried through the rounds on one lattice."""

    def __init__(self, lattice: Lattice, runner: PolicyRunner) -> None:
        self.lattice, self._ask, self._link = lattice, runner, runner.link
        self._layout, self._meaning = Layout(runner.link), timing_of(runner.link)
        self._tally, self.creeping = Tally(runner.link), 0.0

    def run(self) -> Tally:
        nats = np.array([self._link.message_nats])
        start = Pieces(np.array([self.lattice.start]), nats, nats, np.ones(1))
        waiting = {first_time(self._link): start}
        for round_ in range(self._link.rounds):
            waiting = self._round(round_, waiting)
        return self._tally

    def _round(self, round_: int, waiting: dict[float, Pieces]) -> dict[float, Pieces]:
        """From the messages that send this round, by time left, to those that send the next."""
        link, lattice = self._link, self.lattice
        moved: dict[float, Floats] = defaultdict(lambda: np.zeros(lattice.size))
        still: dict[float, list[Pieces]] = defaultdict(list)
        for time_left, whole in waiting.items():
            pieces, actions = resolved(whole, partial(self._actions, round_, time_left))
            powers, lengths = link.power(actions[:, 0]), actions[:, 1]
            self._tally.send(round_, pieces.masses, powers, lengths)
            for length in np.unique(lengths).astype(int).tolist():
                chosen, later = lengths == length, time_after(link, time_left, length)
                mass, kept = self._send(round_, length, pieces.where(chosen), powers[chosen])
                moved[later] += mass
                still[later].append(kept)
        following = {}
        for time_left, mass in moved.items():
            pieces = joined([Pieces.of(lattice, mass), *still[time_left]])
            last = round_ == link.rounds - 1 or not time_left
            self._tally.fail(round_, pieces.masses.sum(), last)
            if pieces.cells.size and not last:
                following[time_left] = pieces
        return following

    def _actions(self, round_: int, time_left: float, missing: Floats) -> Floats:
        """For each amount of missing information: the power's action, and the length."""
        observations = self._layout.informed(round_, missing, time_left=time_left)
        actions = self._ask(observations, round_ == 0)
        lengths = self._meaning.length(list(actions.T), round_, time_left)
        return np.column_stack([actions[:, 0], np.broadcast_to(lengths, missing.shape)])

    def _send(
        self, round_: int, length: int, pieces: Pieces, powers: Floats
    ) -> tuple[Floats, Pieces]:
        """The mass that moves and fails, and the pieces that stay where they are and fail."""
        lattice, widths = self.lattice, pieces.high - pieces.low
        moves = lattice.typical_move(length, powers)
        stays = moves <= STILL * np.where(widths < lattice.spacing * CLOSE_TO_ZERO * 2, widths, 0)
        close = (pieces.low >= 0) & (pieces.high <= CLOSE_TO_ZERO * lattice.spacing * 1.01)
        self.creeping += pieces.masses[close & ~stays & (moves < CREEPING * widths)].sum()
        kept, gone = pieces.where(stays), pieces.where(~stays)
        if stays.any():  # a measured code may decode even after a silent round
            silence = lattice.kernels(round_, length, np.zeros(1))[0]
            failing = lattice.backward(round_, np.ones(lattice.size), silence)
            kept = kept._replace(masses=kept.masses * failing[kept.cells])
        if stays.all():
            return np.zeros(lattice.size), kept
        return lattice.forward_each(round_, length, gone.cells, gone.masses, powers[~stays]), kept
