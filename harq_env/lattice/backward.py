"""The backward pass: the policy of least energy + λ·outage, at a price λ for an outage.

From the last round back, Bellman's equation gives the least cost from each state on:

    V_m(s) = min over (p, L) of (p + c)·L + Σ_s' P(s' and no decoding | s, p, L)·W_m(s')

W_m is λ where the round was the message's last, and otherwise a·λ + (1 − a)·V_(m+1), with a the
rate of false ACKs. The same sums without the energy give that policy's outage. The minimum is taken
over every length that fits and over a grid of powers, and a parabola places it between the nodes.

Where the policy sees the whole state, the result is the optimum up to the lattice's error, and
V_1 − λ·ε bounds the energy of every policy that meets ε. Where it sees less, see `levels`.
"""

from abc import abstractmethod
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import Floats, Indices
from harq_env.lattice.power_grid import GridMinimum, PowerGrid
from harq_env.lattice.process import DecisionProcess, time_after
from harq_env.lattice.tally import after_nack
from harq_env.link import error_floor, round_energy, with_floor

Moment = tuple[int, float]  # the round, and the time left


class Option(NamedTuple):
    """A length that a round may have, and the `lookahead` of what follows if it then fails."""

    length: int
    cost: Any
    outage: Any


class Best(NamedTuple):
    """For each thing that the policy may see: the cheapest option, its power, and its cost."""

    options: Indices
    minimum: GridMinimum
    powers: Floats
    costs: Floats


class Choices(NamedTuple):
    """What a policy sends at one moment, for each thing that it may see."""

    powers: Floats
    lengths: Floats


class Priced(NamedTuple):
    """The least of energy + price·outage, as a solver's own lattice has it."""

    price: float
    energy: float
    outage: float


class Solution(NamedTuple):
    """The result of a backward pass."""

    priced: Priced
    choices: dict[Moment, Choices]


class SolvableProcess[Law](DecisionProcess[Law]):
    """A process that also has a backward pass.

    Its values are arrays with a first axis of two: the cost from each state on, and the outage.
    """

    @abstractmethod
    def shape(self, round_: int) -> tuple[int, ...]:
        """Of an array over the states in which this round can fail."""

    def lookahead(self, round_: int, values: Floats) -> Any:
        """The values after a failure, made ready for `expected`. All lengths share this work."""
        return values

    @abstractmethod
    def expected(self, round_: int, length: int, grid: PowerGrid, ahead: Any) -> Floats:
        """By power, and by what the policy sees: the mean value after the round. Decoding is 0."""

    @abstractmethod
    def settle(
        self, round_: int, time_left: float, grid: PowerGrid, options: list[Option], best: Best
    ) -> tuple[Choices, Floats]:
        """The choices, and their values over the states in which the round before can fail.

        For the first round, the values are those of a new message.
        """


def backward_pass(process: SolvableProcess[Any], grid: PowerGrid, price: float) -> Solution:
    """The best choices at this price of an outage."""
    timing, choices = process.timing, {}
    at_stake = price * (1 - error_floor(process.link))  # the rest is lost either way
    later: dict[float, Floats] = {}  # the next round's values, by its time left
    for round_, times in reversed(list(enumerate(_times_left(process)))):
        lookahead = cache(partial(_lookahead, process, round_, at_stake, later))
        later = {}
        for time_left in times:
            options = [
                Option(length, *lookahead(time_after(timing, time_left, length)))
                for length in timing.choices(round_, time_left)
            ]
            best = _cheapest(process, round_, grid, options)
            choices[round_, time_left], later[time_left] = process.settle(
                round_, time_left, grid, options, best
            )
    cost, outage = later[timing.total].tolist()
    return Solution(
        Priced(price, cost - at_stake * outage, with_floor(process.link, outage)), choices
    )


def _lookahead(
    process: SolvableProcess[Any],
    round_: int,
    price: float,
    later: dict[float, Floats],
    time_left: float,
) -> list[Any]:
    """W_m, with this time left after the round, in the form that the process takes it."""
    values = np.multiply.outer([price, 1.0], np.ones(process.shape(round_)))
    if time_left in later:
        values = after_nack(process.link, values, later[time_left])
    return [process.lookahead(round_, each) for each in values]


def _cheapest(
    process: SolvableProcess[Any], round_: int, grid: PowerGrid, options: list[Option]
) -> Best:
    """The minimum in Bellman's equation: over the powers at each length, and then the lengths."""
    by_option = []
    for length, cost, _ in options:
        by_option.append(process.expected(round_, length, grid, cost))
        by_option[-1] += round_energy(process.link, grid.powers[:, None], length)
    costs = np.hstack(by_option) if len(options) > 1 else by_option[0]
    minimum = GridMinimum.of(costs)
    by_length = minimum.values(costs).reshape(len(options), -1)
    cheapest, seen = by_length.argmin(axis=0), by_length.shape[1]
    minimum = minimum.where(cheapest * seen + np.arange(seen))
    return Best(cheapest, minimum, grid.at(minimum), by_length.min(axis=0))


def _times_left(process: SolvableProcess[Any]) -> list[list[float]]:
    """By round, the times that a message can have left."""
    timing = process.timing
    times = [process.first_times]
    for round_ in range(process.link.rounds - 1):
        after = {time_after(timing, t, n) for t in times[-1] for n in timing.choices(round_, t)}
        times.append(sorted(after - {0}))
    return times
