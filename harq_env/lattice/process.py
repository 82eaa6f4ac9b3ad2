"""A link as a finite decision process, and the forward pass that scores a policy on it.

A message's state is its round, its time left, and a cell of the lattice of what the receiver still
misses. Some processes add to that: the NACKs so far, the last gain, or a queue. An action is a
power p and a length L. It costs (p + c)·L, and moves the message a random number of cells towards
decoding. What decodes leaves. What has not when its rounds or its time run out is an outage.

The forward pass carries the law μ_m of the state through the rounds, under a policy π:

    μ_(m+1)(s') = Σ_s μ_m(s)·P(s' and no decoding | s, π(s))

That is the nested integral of the paper's `Qn`, taken one round at a time. The mass of μ_(m+1) is
its outage `Qn_En`, and Σ_m Σ_s μ_m(s)·cost(π(s)) its energy `eq:E`. Nothing is sampled, so the only
error is the lattice's, which `refining` removes. `backward` finds the best policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, NamedTuple

from harq_env.inputs import Real, Timing
from harq_env.lattice.cells import finest_level
from harq_env.lattice.tally import ExactScore, Tally
from harq_env.link import timing_of
from harq_env.traffic import LinkOrTraffic

Seen = Literal["nothing", "levels", "missing", "gain"]

SETTLED_ERROR = 1e-4  # refinement stops at this relative change in every outage and energy
LEFT_OUT = 1e-5  # a round may drop states up to this share of the coarser level's outage
ASKED_AT_ONCE = 2**13  # observations: a network's layers then stay in cache


class Sending(NamedTuple):
    """Messages with the same time left that send a round of one length, each at its own power."""

    masses: Real
    powers: Real
    length: int
    time_left: float
    states: Any  # where they are, in the process's own terms


class DecisionProcess[Law](ABC):  # Law: masses over its states, in the form that suits it
    """A link's states and transitions, at one level of refinement. `process_of` picks the class.

    Attributes:
        sees: What a policy may depend on, besides the round and the time left.
        spacing: h, the width of a cell in nats. Each level halves it.
        negligible: The mass that a round may leave out, to save work.
        tolerance: The relative error at which to stop refining.
        caution: How many times larger the error may be than the change from the last level.
        doubt: The mass that the forward pass may have misplaced in a way that no level shows.
    """

    sees: ClassVar[Seen]
    spacing: float
    tolerance, caution, doubt = SETTLED_ERROR, 1.0, 0.0

    def __init__(
        self, problem: LinkOrTraffic, level: int, coarser: ExactScore | None = None
    ) -> None:
        """`coarser` is the score of the same policy on the level before."""
        self.problem = problem
        self.link, self.level = problem.base, level
        self.negligible = LEFT_OUT * coarser.outage if coarser else 0.0
        self.timing: Timing = timing_of(self.link)

    @classmethod
    def why_not_scored(cls, problem: LinkOrTraffic) -> str | None:
        """What the problem has that rules out the forward pass, if anything."""
        return None

    @classmethod
    def why_not_solved(cls, problem: LinkOrTraffic) -> str | None:
        """What it has that rules out finding the best policy."""
        return None

    @property
    def finest(self) -> int:
        """The last level that is worth its time and memory."""
        return finest_level(self.link)

    @property
    def first_times(self) -> list[float]:
        """The times left with which a message can start."""
        return [self.timing.total]

    @abstractmethod
    def first(self) -> Law:
        """The law of a new message."""

    @abstractmethod
    def decide(self, round_: int, law: Law, policy: Any) -> Iterator[Sending]:
        """Ask the policy what the messages send."""

    @abstractmethod
    def transmit(self, round_: int, sending: Sending, last: bool) -> tuple[float, Any]:
        """The mass that fails the round, and where it lands. That is not used if it is `last`."""

    @abstractmethod
    def observe(self, round_: int, landed: list[tuple[float, Any]]) -> Law:
        """The next round's law, from the time left and the landing of each that failed."""

    def score_of(self, tally: Tally) -> ExactScore:
        """The score, after a forward pass."""
        sent, spent, outages = tally.by_round()
        return ExactScore(float(spent.sum()), outages, float(sent.sum()), decoded=tally.by_delay())


def forward_pass(process: DecisionProcess[Any], policy: Any, rounds: int | None = None) -> Tally:
    """What a policy sends and loses in each round, or in the first `rounds`."""
    link, law = process.link, process.first()
    tally = Tally(link)
    for round_ in range(link.rounds if rounds is None else rounds):
        going_on = []
        for sending in process.decide(round_, law, policy):
            time_left = time_after(process.timing, sending.time_left, sending.length)
            last = round_ == link.rounds - 1 or not time_left
            failed, landing = process.transmit(round_, sending, last)
            sent = tally.send(round_, sending.masses, sending.powers, sending.length)
            tally.decode(round_, sending.time_left, sending.length, sent - failed)
            tally.fail(round_, failed, last)
            if not last:
                going_on.append((time_left, landing))
        if not going_on:
            break
        law = process.observe(round_, going_on)
    return tally


def time_after(timing: Timing, time_left: float, length: int) -> float:
    """The time left after a round, or 0 if no other fits in it."""
    left, is_full = timing.after(time_left, length)
    return 0.0 if is_full else float(left)
