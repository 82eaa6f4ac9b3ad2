"""The best policy that knows the missing information, by backward induction on the lattice."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import first_time, lattice_of, time_after
from harq_env.link import Link
from harq_env.optimum.axis import Least, PowerAxis
from harq_env.optimum.equal import typical_power
from harq_env.optimum.lookup import Choices, LookupPolicy, Stage
from harq_env.optimum.plans import Priced, on_target, shifted
from harq_env.optimum.search import best_powers, search_level

MOST_SLOTS = 128  # the work grows as the square of a deadline's slots
LATTICE_ERROR, COARSEST = 0.005, 2  # the level of lattice
FINE_STEP, FINE_POWERS = 0.06, 64  # the grid of powers; a parabola refines the best of them
ROUGH_STEP, ROUGH_TOLERANCE = 0.15, 0.02
CACHED_ENTRIES = 2**24  # of the kernels for each round and length
PRICE_SHARE = 0.1  # about price·ε over the energy at equal power, as a first guess


class LookupPlan(NamedTuple):
    link: Link
    missing: Floats
    choices: dict[Stage, Choices]
    priced: Priced

    def policy(self, shift: float) -> LookupPolicy:
        choices = {
            stage: each._replace(powers=shifted(self.link, each.powers, shift))
            for stage, each in self.choices.items()
        }
        return LookupPolicy(self.link, self.missing, choices)


@lru_cache(maxsize=32)
def lookup_plan(link: Link) -> LookupPlan:
    """The plan at the price where the target is just met. It must be within reach."""
    if link.deadline is not None:  # with every time left and every length, each plan is dear
        induction = _Induction(link, _rough_level(link) + 1, ROUGH_STEP)
        return on_target(
            link, induction.plan, rough_plan(link).priced.price or _guess(link), ROUGH_TOLERANCE
        )
    schedule = best_powers(link)
    level = max(search_level(link, schedule.powers, LATTICE_ERROR), COARSEST)
    induction = _Induction(link, level, FINE_STEP, FINE_POWERS)
    return on_target(link, induction.plan, schedule.price or _guess(link))


@lru_cache(maxsize=64)
def rough_plan(link: Link) -> LookupPlan:
    """The same on coarser grids: much quicker, and with a price that is good to a few percent."""
    induction = _Induction(link, _rough_level(link), ROUGH_STEP)
    return on_target(link, induction.plan, _guess(link), ROUGH_TOLERANCE)


def _rough_level(link: Link) -> int:
    powers = np.full(link.rounds, typical_power(link))
    coarse, finer = (
        lattice_of(link, n).log_failures(powers, link.blocklengths)[-1] for n in (0, 1)
    )
    # Each level has a quarter of the last one's error.
    error = abs(coarse - finer) * 4 / 3
    return min(math.ceil(math.log(max(error / ROUGH_TOLERANCE, 1), 4)), 2)


def _guess(link: Link) -> float:
    return PRICE_SHARE * typical_power(link) * link.blocklengths[0] / link.outage_target


class _Induction:
    """At each stage and cell: the best of all the lengths that fit, and of a grid of powers."""

    def __init__(self, link: Link, level: int, step: float, *fewest: int) -> None:
        self._link, self._lattice = link, lattice_of(link, level)
        self._axis = PowerAxis(link, typical_power(link))
        self._grid = self._axis.grid(step, *fewest)
        self._powers = self._axis.capped(self._grid)
        self._kernels: dict[tuple[int, int], Floats] = {}
        self._times = [{first_time(link)}]  # by round, those that can be left
        for round_ in range(link.rounds - 1):
            options = [(t, n) for t in self._times[-1] for n in self._lengths(round_, t)]
            self._times.append({time_after(link, *option) for option in options} - {0})

    def plan(self, price: float) -> LookupPlan:
        link, lattice = self._link, self._lattice
        lost = np.outer([price, 1.0], np.ones(lattice.size))
        # By time left: from each cell on, the cost and the probability of an outage
        later: dict[float, Floats] = {}
        choices = {}
        for round_ in reversed(range(link.rounds)):
            failing = {
                t: link.false_ack * lost + (1 - link.false_ack) * v for t, v in later.items()
            }
            ahead = {
                time_left: [lattice.onward(round_, value) for value in values]
                for time_left, values in {**failing, 0: lost}.items()
            }
            later = {}
            for time_left in sorted(self._times[round_]):
                chosen, later[time_left] = self._choose(round_, time_left, ahead)
                choices[round_, time_left] = chosen
        cost, outage = later[first_time(link)][:, lattice.start].tolist()
        return LookupPlan(
            link, lattice.missing, choices, Priced(price, cost - price * outage, outage)
        )

    def _choose(
        self, round_: int, time_left: float, ahead: dict[float, list[Floats]]
    ) -> tuple[Choices, Floats]:
        """The best choice from each cell, with its cost and outage.

        `ahead` has the matrices that lead on to those two, by the time left after the round.
        """
        link, size = self._link, self._lattice.size
        lengths = self._lengths(round_, time_left)
        failing = [ahead.get(time_after(link, time_left, length), ahead[0]) for length in lengths]
        costs: Floats = np.empty((self._grid.size, len(lengths), size))
        for option, length in enumerate(lengths):
            energies = length * (self._powers[:, None] + link.circuit_power)
            expected = self._kernels_of(round_, length) @ failing[option][0]
            np.add(expected, energies, out=costs[:, option])
        costs = costs.reshape(self._grid.size, -1)
        least = Least.of(costs)
        by_length = least.values(costs).reshape(-1, size)
        best = by_length.argmin(axis=0)
        least = least.where(best * size + np.arange(size))

        outages = np.empty(size)
        for option in np.unique(best).tolist():
            (cells,), kernels = (
                (best == option).nonzero(),
                self._kernels_of(round_, lengths[option]),
            )
            outages[cells] = least.where(cells).values(kernels @ failing[option][1][:, cells])
        powers = self._axis.capped(least.points(self._grid))
        chosen = Choices(powers, np.array(lengths, dtype=np.float64)[best])
        return chosen, np.stack([by_length.min(axis=0), outages])

    def _lengths(self, round_: int, time_left: float) -> list[int]:
        if self._link.deadline is None:
            return [self._link.blocklengths[round_]]
        return list(range(self._link.slot, int(time_left) + 1, self._link.slot))

    def _kernels_of(self, round_: int, length: int) -> Floats:
        key = (round_ if self._lattice.rounds_differ else 0, length)
        if key not in self._kernels:
            kernels = self._lattice.kernels(round_, length, self._powers)
            if self._kernels and len(self._kernels) * kernels.size > CACHED_ENTRIES:
                self._kernels.popitem()
            self._kernels[key] = kernels
        return self._kernels[key]
