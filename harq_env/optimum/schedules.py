"""The best schedule: its powers, and under a deadline its lengths.

Lengths are found by a local search. It moves slots between two rounds, or to and from spare time,
gives the most promising moves their own best powers, and stops when none helps. It starts from the
link's blocklengths and from even ones. Nothing shows that the result is the global optimum.

Where outages must be simulated, that would take minutes. There, three choices of lengths get their
best powers: the link's, the safest, and those that are best if the rounds fade independently.
"""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import PowerAxis
from harq_env.link import at_fixed_lengths, timing_of, with_independent_rounds
from harq_env.optimum.equal import schedule_on_target, typical_power
from harq_env.optimum.feasibility import feasible, safest_lengths
from harq_env.optimum.model import Model
from harq_env.optimum.search import Allocation, LocalOptimum, best_powers, descend, search_level
from harq_env.policies import Schedule

MOVES_TRIED = 6  # the most promising moves of each step get their own best powers
DESCENT_TOLERANCE, LEAST_GAIN = 1e-6, 2e-5  # in ln(energy)
EVERY_PAIR = 8  # with more rounds than this, slots move only between neighbours, or to spare time

Lengths = tuple[int, ...]


class Candidate(NamedTuple):
    lengths: Lengths  # of the rounds that are sent
    found: LocalOptimum


@lru_cache(maxsize=256)
def optimal_schedule(model: Model) -> Schedule:
    """The schedule of least energy that meets the target."""
    best = best_allocation(model)
    return schedule_on_target(
        model, Schedule(model.problem, best.powers, best.lengths), bool(best.price)
    )


@lru_cache(maxsize=256)
def best_allocation(model: Model) -> Allocation:
    """The same before its shift."""
    link = model.link
    if not timing_of(link).chooses_lengths:
        return best_powers(model)
    if not model.schedule_process:
        return _among_few_lengths(model)
    given = best_powers(model)
    search = _LengthSearch(model, given)
    best = search.improved(search.tried(link.blocklengths, given.powers))
    previous = math.inf
    for rounds in range(link.rounds, 0, -1):  # fewer rounds lose less time to the feedback
        other = search.improved(
            search.tried(timing_of(link).fillings()[rounds - 1], search.powers(best, rounds))
        )
        best = min(best, other, key=lambda each: each.found.merit)
        if other.found.merit > previous:
            break
        previous = other.found.merit
    unsent = link.rounds - len(best.lengths)
    powers = np.append(search.powers(best, len(best.lengths)), np.zeros(unsent))
    return Allocation(powers, best.lengths + (0,) * unsent, best.found.price, best.found.energy)


def _among_few_lengths(model: Model) -> Allocation:
    link = model.link
    options = [link.blocklengths, safest_lengths(model)]
    fresh = model.of(with_independent_rounds(link))
    if feasible(fresh):
        options.append(best_allocation(fresh).lengths)
    fixed = [model.of(at_fixed_lengths(link, lengths)) for lengths in dict.fromkeys(options)]
    best = min(map(best_powers, filter(feasible, fixed)), key=lambda each: each.energy)
    unsent = link.rounds - len(best.lengths)
    powers = np.append(best.powers, np.zeros(unsent))
    return best._replace(powers=powers, lengths=best.lengths + (0,) * unsent)


class _LengthSearch:
    def __init__(self, model: Model, given: Allocation) -> None:
        link = model.link
        self._link, self._deadline = link, int(timing_of(link).total)
        self._axis = PowerAxis(link, typical_power(model))
        self._process = model.schedule_lattice(search_level(model, given.powers))
        self._tried: dict[Lengths, Candidate] = {}

    def powers(self, candidate: Candidate, rounds: int) -> Floats:
        """Its powers, stretched over this many rounds."""
        point = candidate.found.point
        places = np.linspace(0, point.size - 1, rounds)
        return self._axis.capped(np.interp(places, np.arange(point.size), point))

    def tried(self, lengths: Lengths, powers: Floats) -> Candidate:
        """These lengths with their best powers."""
        if lengths not in self._tried:
            found = descend(self._process, self._axis, powers, lengths, DESCENT_TOLERANCE)
            outage = self._process.score(self._axis.capped(found.point), lengths).outage
            if outage > 1.01 * self._link.outage_target:
                found = found._replace(merit=math.inf)
            self._tried[lengths] = Candidate(lengths, found)
        return self._tried[lengths]

    def improved(self, best: Candidate) -> Candidate:
        """Move slots between the rounds while that helps: many at first, and at last one."""
        slots = max(self._deadline // self._link.slot // (4 * len(best.lengths)), 1)
        while slots and best.found.merit < math.inf:
            powers = self.powers(best, len(best.lengths))
            moves = self._moves(best.lengths, slots * self._link.slot)
            costs = {lengths: self._rough_cost(best, powers, lengths) for lengths in moves}
            for lengths in sorted(costs, key=costs.__getitem__)[:MOVES_TRIED]:
                other = self.tried(lengths, powers)
                if other.found.merit < best.found.merit - LEAST_GAIN:
                    best = other
                    break
            else:
                slots //= 2
        return best

    def _room(self, rounds: int) -> int:
        return self._deadline - self._link.feedback_delay * (rounds - 1)

    def _moves(self, lengths: Lengths, step: int) -> Iterator[Lengths]:
        link, rounds = self._link, len(lengths)
        for giver, taker in itertools.permutations(range(rounds + 1), 2):  # the last is spare time
            if rounds > EVERY_PAIR and abs(giver - taker) > 1 and rounds not in (giver, taker):
                continue
            moved = tuple(x + step * ((m == taker) - (m == giver)) for m, x in enumerate(lengths))
            spare = self._room(rounds) - sum(moved)
            # A message ends early only if no slot is left.
            ends = rounds == link.rounds or spare < link.feedback_delay + link.slot
            if min(moved) > 0 and spare >= 0 and ends:
                yield moved

    def _rough_cost(self, best: Candidate, powers: Floats, lengths: Lengths) -> float:
        """The Lagrangian at other lengths, if each round keeps its energy."""
        link = self._link
        powers = np.minimum(powers * best.lengths / lengths, link.max_power)
        score = self._process.score(powers, lengths)
        excess = math.log(max(score.outage / link.outage_target, 1e-9))
        return score.energy + best.found.price * link.outage_target * excess
