"""All that can happen in a slot: `step` is called again for each branch of its draws and round."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from numpy.random import Generator

from harq_env.link import Link, error_floor
from harq_env.slots.calling import Node, StepCaller, Stepped
from harq_env.slots.slot import Outcome, Send

MOST_DRAWS, MOST_BRANCHES = 100, 100_000  # in one slot


class NotFinite(BaseException):
    """A scenario has no table, for the reason given. It passes through a step's own `except`."""


class Branch(NamedTuple):
    """One way through a slot. A slot without a round has all its draws before it."""

    opening: tuple[int, ...]  # the choices before the round
    before: float  # their probability
    after: float  # that of the draws after the round
    stepped: Stepped


class Script:
    """A `Chance` that follows given choices, and takes the first option wherever they end."""

    def __init__(self, link: Link) -> None:
        early = tuple(Outcome)[: 3 if link.false_ack or error_floor(link) else 2]
        self._outcomes = [early] * (link.rounds - 1) + [(Outcome.DECODED, Outcome.LOST)]
        self.choices: list[int] = []
        self.begin()

    def begin(self) -> None:
        self.options: list[int] = []  # how many there were at each choice
        self.probability = 1.0
        self.opening: tuple[tuple[int, ...], float] | None = None

    @property
    def rng(self) -> Generator:
        raise NotFinite("its step uses slot.rng, whose values cannot be listed as slot.draw's can")

    def pick(self, probabilities: Sequence[float]) -> int:
        choice = self._choice(len(probabilities))
        self.probability *= probabilities[choice]
        return choice

    def outcome(self, send: Send) -> int:
        self.opening = tuple(self.choices[: len(self.options)]), self.probability
        self.probability, outcomes = 1.0, self._outcomes[send.round]
        return outcomes[self._choice(len(outcomes))]

    def advance(self) -> bool:
        """Move on to the next branch, as an odometer does. False if there is none."""
        choices, options = self.choices, self.options
        del choices[len(options) :]
        while choices and choices[-1] + 1 >= options[len(choices) - 1]:
            choices.pop()
        if choices:
            choices[-1] += 1
        return bool(choices)

    def _choice(self, count: int) -> int:
        place = len(self.options)
        self.options.append(count)
        if place < len(self.choices):
            return min(self.choices[place], count - 1)
        if place >= MOST_DRAWS:
            raise NotFinite(f"one slot can make more than {MOST_DRAWS} draws")
        self.choices.append(0)
        return 0


def branches(caller: StepCaller, node: Node, action: int, script: Script) -> Iterator[Branch]:
    """Each of them in turn, sorted by their choices. Meanwhile `script` holds those."""
    script.choices = []
    for _ in range(MOST_BRANCHES):
        script.begin()
        stepped = caller.step(node, action, script)
        if script.opening is None:
            yield Branch(tuple(script.choices), script.probability, 1.0, stepped)
        else:
            yield Branch(*script.opening, script.probability, stepped)
        if not script.advance():
            return
    raise NotFinite(f"one slot has more than {MOST_BRANCHES:,} branches")
