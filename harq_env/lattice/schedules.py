"""The process of a policy that sees only the round: a schedule, which is the paper's own case.

One law of the missing information goes through the rounds, and each is one step of the link's
lattice. What is left of its mass after m rounds is f_m, the paper's `Qn_En`.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import TINY, Floats
from harq_env.lattice.cells import lattice_of
from harq_env.lattice.process import DecisionProcess, Sending, forward_pass
from harq_env.lattice.tally import ExactScore, heard_shares, loss_weights
from harq_env.link import Link, error_floor, round_energy, with_floor
from harq_env.traffic import LinkOrTraffic


class Rounds(NamedTuple):
    """A schedule's powers and lengths, unchecked and in full precision, as a search needs them."""

    powers: Floats
    lengths: Sequence[int]


class Undecoded(NamedTuple):
    """A law, scaled to a mass of 1. On a strong link the mass itself would underflow."""

    scaled: Any
    log_mass: float
    time_left: float


class ScheduleProcess(DecisionProcess[Undecoded]):
    """Rounds that fade independently."""

    sees = "nothing"

    def __init__(
        self, problem: LinkOrTraffic, level: int, coarser: ExactScore | None = None
    ) -> None:
        super().__init__(problem, level, coarser)
        link = self.link
        self._lattice = lattice_of(self._with_its_lattice(link), level)
        self.spacing = self._lattice.spacing
        self._log_failures: list[float] = []

    def first(self) -> Undecoded:
        self._log_failures = []
        return Undecoded(self._start(), 0.0, self.timing.total)

    def decide(self, round_: int, law: Undecoded, policy: Rounds) -> Iterator[Sending]:
        power, length = policy.powers[round_], policy.lengths[round_]
        yield Sending(math.exp(law.log_mass), power, length, law.time_left, law)

    def transmit(self, round_: int, sending: Sending, last: bool) -> tuple[float, Any]:
        scaled, share = self._round(round_, sending)
        self._log_failures.append(sending.states.log_mass + math.log(share))
        return math.exp(self._log_failures[-1]), scaled

    def observe(self, round_: int, landed: list[tuple[float, Any]]) -> Undecoded:
        ((time_left, scaled),) = landed
        return Undecoded(scaled, self._log_failures[-1], time_left)

    def score(self, powers: Floats, lengths: Sequence[int]) -> ExactScore:
        """The score on this one level, for a search."""
        return self.score_of(forward_pass(self, Rounds(powers, lengths)))

    def log_failures(self, powers: Floats, lengths: Sequence[int]) -> Floats:
        """ln f_1 … ln f_M, however small."""
        forward_pass(self, Rounds(powers, lengths))
        return np.array(self._log_failures)

    def slopes(
        self, powers: Floats, nudged: Floats, lengths: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """(energy, outage), and what nudging each power does to them. Both are linear in f_m."""
        heard = heard_shares(self.link, powers.size)
        costs = heard * round_energy(self.link, powers, np.array(lengths))  # each paid with f_(m−1)
        weights = np.stack([np.append(costs[1:], 0.0), loss_weights(self.link, powers.size)])
        failures, changes = self.failure_slopes(powers, nudged, lengths, weights)
        changes[0] += heard * lengths * (nudged - powers) * np.append(1.0, failures[:-1])
        energy, outage = weights @ failures
        changes[1] *= 1 - error_floor(self.link)
        return np.array([costs[0] + energy, with_floor(self.link, outage)]), changes

    def failure_slopes(
        self, powers: Floats, nudged: Floats, lengths: Sequence[int], weights: Floats
    ) -> tuple[Floats, Floats]:
        """f_1 … f_M; and for each row w of `weights`, what nudging each power does to Σ w_m·f_m.

        This is the adjoint of the forward pass. It takes four steps of the lattice for each round,
        where a forward pass for each nudge takes M + 1.
        """
        lattice, pairs = self._lattice, np.stack([powers, nudged], axis=1)
        kernels = [lattice.kernels(m, length, pairs[m]) for m, length in enumerate(lengths)]
        masses = [lattice.first_mass()]
        for round_, (kernel, _) in enumerate(kernels):
            masses.append(lattice.forward(round_, masses[-1], kernel))
        values, changes = np.zeros((len(weights), lattice.size)), np.zeros_like(weights)
        for round_, (kernel, other) in reversed(list(enumerate(kernels))):
            values = values + weights[:, round_, None]
            changes[:, round_] = values @ lattice.forward(round_, masses[round_], other - kernel)
            if round_:
                values = np.stack([lattice.backward(round_, value, kernel) for value in values])
        return np.sum(masses[1:], axis=1), changes

    def _with_its_lattice(self, link: Link) -> Link:
        return link

    def _start(self) -> Any:
        return self._lattice.first_mass()

    def _round(self, round_: int, sending: Sending) -> tuple[Any, float]:
        """The scaled law after a round, and the share of the messages that fail it."""
        kernel = self._lattice.kernels(round_, sending.length, np.array([sending.powers]))[0]
        mass = self._lattice.forward(round_, sending.states.scaled, kernel)
        share = max(float(mass.sum()), TINY)
        return mass / share, share


class OneFadeProcess(ScheduleProcess):
    """Chase combining under one fade: m rounds fail if one at the sum of their powers does.

    So the state is that sum, and the lattice is that of a lone round.
    """

    def failure_slopes(
        self, powers: Floats, nudged: Floats, lengths: Sequence[int], weights: Floats
    ) -> tuple[Floats, Floats]:
        failures = self._failures(np.cumsum(powers))
        trials = np.cumsum(powers + np.diag(nudged - powers), axis=1)
        changes = np.array([self._failures(sums) - failures for sums in trials])
        return failures, weights @ changes.T

    def _with_its_lattice(self, link: Link) -> Link:
        return dataclasses.replace(link, combining="none")

    def _start(self) -> Any:
        return 0.0

    def _round(self, round_: int, sending: Sending) -> tuple[Any, float]:
        before: Undecoded = sending.states
        total = before.scaled + sending.powers
        failure = max(float(self._failures(np.array([total]))[0]), TINY)
        return total, failure / math.exp(before.log_mass)

    def _failures(self, total_powers: Floats) -> Floats:
        return self._lattice.kernels(0, self.link.blocklengths[0], total_powers)[:, 0]
