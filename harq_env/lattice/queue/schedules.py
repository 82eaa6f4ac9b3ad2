"""A schedule behind a queue, at any latency D.

A schedule does not see the queue, so a message's rounds go as on the link alone, with the same f_m.
All that then matters is the age a at which it starts: it has min(M, D − a) rounds. If it takes s of
them, and the next message arrived k slots after it, that one starts at the age

    a' = max(a + s − k, 0),    P(k) = λ·(1 − λ)^(k−1)

which is Lindley's recursion.
"""

from collections.abc import Sequence

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice.queue.chain import QueueChain, Services
from harq_env.lattice.schedules import ScheduleProcess
from harq_env.lattice.tally import ExactScore, Tally
from harq_env.traffic import Traffic

RELATIVE_NUDGE = 1e-6  # of each f_m, to find its weight in the long run
LEAST_NUDGED = 1e-30


class QueueScheduleProcess(ScheduleProcess):
    """Rounds that fade independently."""

    problem: Traffic

    def score_of(self, tally: Tally) -> ExactScore:
        latency = self.problem.latency
        sent, spent, outages = (each[:latency] for each in tally.by_round())
        ages, rounds = np.arange(latency), np.arange(sent.size)
        last = np.minimum(latency - ages, sent.size) - 1  # by age, the last round that it has
        starts, used = (rounds <= last[:, None]).nonzero()

        leaving, delivering = np.zeros((2, latency, latency))  # by age at the start, and at the end
        going_on = np.where(used < last[starts], np.append(sent, 0)[used + 1], 0)
        leaving[starts, starts + used] = sent[used] - going_on
        delivering[starts, starts + used] = -np.diff(outages, prepend=1.0)[used]
        services = Services(
            transitions=leaving @ self._next_ages(),
            energies=np.cumsum(spent)[last],
            rounds=np.cumsum(sent)[last],
            losses=outages[last],
            deliveries=np.maximum(delivering, 0),
        )
        return QueueChain(services).score()

    def slopes(
        self, powers: Floats, nudged: Floats, lengths: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """The score is not linear in the f_m here. Their weights come from nudging each."""
        failures = np.exp(self.log_failures(powers, lengths))

        def totals(powers: Floats, failures: Floats) -> Floats:
            score = self.score_of(Tally.of_schedule(self.link, powers, lengths, failures))
            return np.array([score.energy, score.outage])

        here, steps = totals(powers, failures), RELATIVE_NUDGE * np.maximum(failures, LEAST_NUDGED)
        weights = np.array([totals(powers, failures - step) - here for step in np.diag(steps)])
        _, changes = self.failure_slopes(powers, nudged, lengths, -weights.T / steps)
        changes[0] += [
            totals(powers + one, failures)[0] - here[0] for one in np.diag(nudged - powers)
        ]
        return here, changes

    def _next_ages(self) -> Floats:
        """By a message's age in its last slot, the law of the age at which the next one starts."""
        arrivals, ages = self.problem.arrival_probability, np.arange(self.problem.latency)
        empty_slots = ages[:, None] - ages  # between the two arrivals
        law = np.tril((1 - arrivals) ** np.maximum(empty_slots, 0))
        law[:, 1:] *= arrivals  # at the age 0 it may have arrived in any later slot
        return np.asarray(law)
